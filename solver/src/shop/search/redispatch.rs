//! Dispatching again, with labels that know the queues that the last schedule had.
//!
//! A first plan's labels count only a job's own work, so a machine may run dry while the parts that it
//! needs wait elsewhere. Here each label moves towards the latest end that the job's next step allows
//! in the schedule at hand. That changes a large schedule everywhere at once, which no move does.

use fastrand::Rng;

use super::Found;
use super::budget::Budget;
use super::graph::Graph;
use crate::shop::first_plan::{self, Rule};
use crate::shop::model::{Model, Pick};
use crate::shop::timing::Timing;

const UNITS_PER_CHOICE: usize = 40;
/// These are tried first, and the best is kept.
const CHANGEOVER_WEIGHTS: [i64; 7] = [1, 2, 4, 8, 16, 32, 64];
/// After so many schedules with no new best it goes back to that, and after so many it ends.
const EXCURSION: u32 = 8;
const PATIENCE: u32 = 40;

/// `from` is the first plan. `None` if that already meets the bound.
pub fn walk(
    model: &Model,
    from: &[Pick],
    bound: i64,
    budget: &mut Budget,
    rng: &mut Rng,
) -> Option<Found> {
    let found = |order: Vec<Pick>| Found {
        cost: Timing::after(model, &order).cost(model, model.dated_jobs),
        order,
    };
    let first = Some(found(from.to_vec())).filter(|first| first.cost.0 > bound)?;
    let mut best = (first, Rule::plain(model));
    let ((mut last, mut rule), mut graph, mut since_best) = (best.clone(), Graph::new(model), 0);
    let mut weights = CHANGEOVER_WEIGHTS.into_iter().filter(|_| model.has_changeovers());
    while best.0.cost.0 > bound && since_best < PATIENCE && !budget.is_spent() {
        since_best += 1;
        if let Some(weight) = weights.next() {
            rule.changeover_weight = weight;
        } else {
            if since_best % EXCURSION == 0 || rule.changeover_weight != best.1.changeover_weight {
                (last, rule) = best.clone();
            }
            graph.load(&last.order);
            let halvings = rng.u32(1..6);
            for (label, step) in rule.labels.iter_mut().zip(0..) {
                *label += (graph.needed_by(&graph[step]) - last.cost.0 - *label) >> halvings;
            }
        }
        last = found(first_plan::dispatch_by(model, &rule));
        budget.spend(UNITS_PER_CHOICE * model.choices.len());
        if last.cost < best.0.cost {
            (best, since_best) = ((last.clone(), rule.clone()), 0);
        }
    }
    Some(best.0)
}
