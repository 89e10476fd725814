//! A steady replan for any shop: fit the new jobs in, and search from there.

use super::{Aim, idle};
use crate::shop::baseline::Baseline;
use crate::shop::bound::Bounds;
use crate::shop::cost::Measure;
use crate::shop::model::{Model, Pick};
use crate::shop::price::SLOT;
use crate::shop::{Options, first_plan, gaps, search};

/// In a review, a slot less for the latest job is worth this many slots of tardiness.
const WORST_JOB_WEIGHT: i128 = 4;
/// In mean operations. Ready work does not wait through idle time this long to save moves.
const LONG_IDLE: i64 = 8;

pub fn replan(
    model: &Model,
    baseline: &Baseline,
    aim: Aim,
    bounds: &Bounds,
    options: &Options,
) -> Vec<Pick> {
    let (in_gaps, prompt) = with_new_jobs(model, baseline, bounds);
    let kept = cheapest(model, baseline, [in_gaps, prompt.clone()].into_iter());
    if matches!(aim, Aim::Retime | Aim::Keep) {
        return kept;
    }
    let found = search::improve_steadily(model, kept.clone(), &prompt, baseline, bounds, options);
    let is_new = |step| baseline.place(step).is_none();
    let closed = [gaps::close(model, &found, is_new), gaps::close(model, &found, |_| true)];
    let best = cheapest(model, baseline, [kept.clone()].into_iter().chain(closed));
    if aim != Aim::Review {
        return gaps::close_long(model, &best, model.mean_duration().saturating_mul(LONG_IDLE));
    }
    // No one asked for this replan, so even a gain for the latest job must be worth the moves.
    let weighed = |order: &[Pick]| {
        let (mut cost, (priced, _)) = (baseline.cost(model, order), Baseline::priced_rank(model));
        if let Some(rank) = model.rank_of(Measure::MaxLateness).filter(|&rank| rank < priced) {
            let lateness = std::mem::take(&mut cost.0[rank]);
            cost.0[priced] += SLOT * (lateness + (WORST_JOB_WEIGHT - 1) * lateness.max(0));
        }
        cost.down_to(priced)
    };
    // Where no job is late, keeping a machine busy may use up half of the time to spare.
    idle::feed(model, if weighed(&best) < weighed(&kept) { best } else { kept }, |it| {
        it.max(it / 2)
    })
}

/// The order in hand, unchanged: with the new dated jobs in its idle time, and with them at the times
/// that a first plan would give them. New stock work delays nothing.
fn with_new_jobs(model: &Model, baseline: &Baseline, bounds: &Bounds) -> (Vec<Pick>, Vec<Pick>) {
    let mut by_urgency: Vec<_> = (0..model.dated_jobs).collect();
    by_urgency.sort_by_key(|&job| model.labels[model.jobs[job].steps.start]);
    let dated = baseline.new_steps(model, by_urgency.into_iter());
    let dated = dated.map(|step| Pick { step, choice: model.first_choice(step as usize) });
    let dated: Vec<_> = model.with_parts_first(dated.collect()).iter().map(|it| it.step).collect();
    let stock = || baseline.new_steps(model, model.dated_jobs..model.jobs.len());
    let in_gaps = gaps::fill(model, &baseline.order, dated.iter().copied().chain(stock()));
    if dated.is_empty() {
        return (in_gaps.clone(), in_gaps);
    }

    let mut is_new = vec![false; model.steps.len()];
    dated.iter().for_each(|&step| is_new[step as usize] = true);
    let first_plan = first_plan::best(model, bounds);
    let new = model.starts(&first_plan).filter(|(_, pick)| is_new[pick.step as usize]);
    let mut merged: Vec<_> = new.chain(model.starts(&baseline.order)).collect();
    merged.sort_by_key(|&(start, _)| start);
    let merged = model.with_parts_first(merged.into_iter().map(|(_, pick)| pick).collect());
    (in_gaps, gaps::fill(model, &merged, stock()))
}

/// The first of them on a tie.
fn cheapest(
    model: &Model,
    baseline: &Baseline,
    orders: impl Iterator<Item = Vec<Pick>>,
) -> Vec<Pick> {
    orders.min_by_key(|order| baseline.cost(model, order)).unwrap_or_default()
}
