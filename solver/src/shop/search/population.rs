//! Several good schedules that are kept apart, and crossed by path relinking.
//!
//! A walk stays near where it starts. A schedule half-way between two good ones keeps every
//! order that they agree on, and is a far better start than either or a random one. Members must
//! differ by a distance that shrinks to nothing as the effort runs out.

use fastrand::Rng;

use super::Found;
use super::budget::Budget;
use super::walks::Walks;
use crate::shop::cost::{Cost, Fold};
use crate::shop::model::{Model, Pick};

/// Walks from the first plan become members until this share of the effort is spent, so a longer
/// search has more of them.
const FOUNDING_SHARE: f64 = 0.07;
const MOST_MEMBERS: usize = 30;
/// Making a child and comparing it with the members, for each step.
const UNITS_PER_STEP: usize = 50;

struct Member {
    cost: Cost,
    /// For each step.
    places: Vec<Place>,
}

#[derive(Clone, Copy, Default)]
struct Place {
    /// By start, among all steps and on its machine.
    rank: u32,
    position: u32,
    choice: u32,
}

/// The best that `walk` finds until `share` of the effort is spent, or a cost `is_enough`.
pub fn evolve(
    walks: &mut Walks,
    model: &Model,
    mut best: Found,
    share: f64,
    is_enough: impl Fn(Cost) -> bool,
    walk: impl Fn(&[Pick], &mut Budget, &mut Rng) -> Found + Sync,
) -> Vec<Pick> {
    let (began, first) = (walks.share_spent(), best.order.clone());
    // Once the members are founded: how far apart they were then.
    let (mut members, mut spread) = (Vec::<Member>::new(), None);
    while !is_enough(best.cost) && walks.is_before(share) {
        let results = walks.round(share, |_, budget: &mut Budget, rng: &mut Rng| {
            let start = if spread.is_some() { child(model, &members, rng) } else { first.clone() };
            budget.spend(UNITS_PER_STEP * first.len());
            walk(&start, budget, rng)
        });
        let done = (walks.share_spent() - began) / (share - began);
        for found in results {
            let new = Member::new(model, &found);
            match spread {
                None => members.push(new),
                Some(spread) => {
                    admit(&mut members, new, (spread as f64 * (1.0 - done) / 2.0) as u64)
                }
            }
            if found.cost < best.cost {
                best = found;
            }
        }
        if spread.is_none() && (done >= FOUNDING_SHARE || members.len() >= MOST_MEMBERS) {
            let distances = members[1..].iter().map(|member| member.distance(&members[0]));
            spread = Some(distances.sum::<u64>() / (members.len() as u64 - 1));
        }
    }
    best.order
}

/// The newcomer takes the place of the closest member if that is too close, and else of the worst,
/// unless it is worse than that.
fn admit(members: &mut [Member], new: Member, least_distance: u64) {
    let closest = members.iter().map(|member| member.distance(&new)).zip(0..).min();
    let worst = || (0..members.len()).max_by_key(|&index| members[index].cost);
    let rival = closest
        .filter(|&(distance, _)| distance <= least_distance)
        .map(|(_, index)| index)
        .or_else(worst);
    if let Some(rival) = rival.filter(|&rival| new.cost <= members[rival].cost) {
        members[rival] = new;
    }
}

/// A schedule between two members: each step at a weighted mean of its two ranks. Under a sum over
/// jobs it matters most which jobs go first, so half of the children take each job whole from one member.
fn child(model: &Model, members: &[Member], rng: &mut Rng) -> Vec<Pick> {
    let may_take_whole_jobs = model.criteria[0].measure.fold() != Fold::Worst;
    let one = rng.u32(..members.len() as u32) as usize;
    let other = (one + rng.u32(1..members.len() as u32) as usize) % members.len();
    let weight = rng.u64(30..=70);
    let takes_whole_jobs = may_take_whole_jobs && rng.bool();
    let weight_of_job =
        |_| if takes_whole_jobs { 100 * u64::from(rng.u64(..100) < weight) } else { weight };
    let weights: Vec<_> = model.jobs.iter().map(weight_of_job).collect();
    let places = members[one].places.iter().zip(&members[other].places).zip(0..);
    let mut ranked: Vec<_> = places
        .map(|((one, other), step)| {
            let weight = weights[model.steps[step as usize].job as usize];
            let choice = if rng.u64(..100) < weight { one.choice } else { other.choice };
            (
                weight * u64::from(one.rank) + (100 - weight) * u64::from(other.rank),
                Pick { step, choice },
            )
        })
        .collect();
    ranked.sort_by_key(|&(rank, _)| rank);
    model.with_parts_first(ranked.into_iter().map(|(_, pick)| pick).collect())
}

impl Member {
    fn new(model: &Model, found: &Found) -> Self {
        let (mut order, mut counts) = (found.order.clone(), vec![0; model.machines.len()]);
        let mut places = vec![Place::default(); order.len()];
        model.sort_by_start(&mut order);
        for (pick, rank) in order.into_iter().zip(0..) {
            let count = &mut counts[model.machine_of(pick)];
            places[pick.step as usize] = Place { rank, position: *count, choice: pick.choice };
            *count += 1;
        }
        Self { cost: found.cost, places }
    }

    /// About twice the moves of one step by one place that lead from one to the other.
    fn distance(&self, other: &Self) -> u64 {
        let moves = |(own, other): (&Place, &Place)| match own.choice == other.choice {
            true => u64::from(own.position.abs_diff(other.position)),
            false => 2,
        };
        self.places.iter().zip(&other.places).map(moves).sum()
    }
}
