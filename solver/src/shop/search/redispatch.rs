//! Dispatching again, with labels that know the queues that the last schedule had.
//!
//! A first plan's labels count only a job's own work, so a machine may run dry while the parts that it
//! needs wait elsewhere. Here each label moves towards the latest end that the job's next step allows
//! in the schedule at hand. That changes a large schedule everywhere at once, which no move does.

use fastrand::Rng;

use super::Found;
use super::budget::Budget;
use super::graph::Graph;
use crate::shop::cost::Cost;
use crate::shop::first_plan::{self, Rule};
use crate::shop::model::Model;

const UNITS_PER_CHOICE: usize = 40;
/// These are tried first, and the best is kept.
const CHANGEOVER_WEIGHTS: [i64; 7] = [1, 2, 4, 8, 16, 32, 64];
/// After so many schedules with no new best it goes back to that, and after so many it ends.
const EXCURSION: u32 = 8;
const PATIENCE: u32 = 40;

/// Starts from `rule`, and ends early once the criterion of that `rank` is at its `floor`.
pub fn walk(
    model: &Model,
    rule: &Rule,
    (rank, floor): (usize, Cost),
    budget: &mut Budget,
    rng: &mut Rng,
) -> Found {
    let dispatch = |rule: &Rule| {
        let order = first_plan::dispatch_by(model, rule);
        Found { cost: model.cost(&order), order }
    };
    let mut best = (dispatch(rule), rule.clone());
    let ((mut last, mut rule), mut graph, mut since_best) = (best.clone(), Graph::new(model), 0);
    let mut weights = CHANGEOVER_WEIGHTS.into_iter().filter(|_| model.has_changeovers());
    while best.0.cost.0[rank] > floor.0[rank] && since_best < PATIENCE && !budget.is_spent() {
        since_best += 1;
        if let Some(weight) = weights.next() {
            rule.changeover_weight = weight;
        } else {
            if since_best % EXCURSION == 0 || rule.changeover_weight != best.1.changeover_weight {
                (last, rule) = best.clone();
            }
            graph.load(&last.order);
            let (halvings, lateness) = (rng.u32(1..6), graph.max_lateness());
            for (label, step) in rule.labels.iter_mut().zip(0..) {
                if !model.job_of(step as usize).is_expedited {
                    *label += (graph.needed_by(&graph[step]) - lateness - *label) >> halvings;
                }
            }
        }
        last = dispatch(&rule);
        budget.spend(UNITS_PER_CHOICE * model.choices.len());
        if last.cost < best.0.cost {
            (best, since_best) = ((last.clone(), rule.clone()), 0);
        }
    }
    best.0
}
