//! Taking back the moves of a tabu walk that its result does not need.

use super::budget::Budget;
use super::graph::Graph;
use crate::shop::model::{Model, Pick};

/// Returns steps to their machines in `from`, and swaps neighbours back into its order, wherever that
/// keeps the maximum lateness of `found`. Both are schedules of the dated jobs.
pub fn towards(model: &Model, from: &[Pick], found: &[Pick], budget: &mut Budget) -> Vec<Pick> {
    let mut ranks = vec![0; from.len()];
    from.iter().enumerate().for_each(|(rank, pick)| ranks[pick.step as usize] = rank);
    let mut graph = Graph::new(model);
    graph.load(found);
    let (target, mut has_changed) = (graph.max_lateness(), true);
    while std::mem::take(&mut has_changed) {
        budget.spend(from.len());
        for &pick in from.iter().rev() {
            while let Some((pick, behind)) = step_back(&graph, pick, &ranks)
                && !budget.is_spent()
            {
                let old = graph[pick.step];
                budget.spend(graph.relocate(pick, behind) + model.dated_jobs);
                if graph.max_lateness() > target {
                    budget.spend(graph.relocate(Pick { choice: old.choice, ..pick }, old.before));
                    break;
                }
                has_changed = true;
            }
        }
    }
    let mut order = Vec::new();
    graph.save(&mut order);
    order
}

/// A move that brings the step nearer to where it was, and closes no cycle.
fn step_back(graph: &Graph, was: Pick, ranks: &[usize]) -> Option<(Pick, u32)> {
    let node = &graph[was.step];
    if node.choice != was.choice {
        let machine = graph.model.machine_of(was);
        let lane = &graph.lanes[machine];
        let done = lane.partition_point(|&other| graph[other].end <= graph.ready(node));
        return Some((was, done.checked_sub(1).map_or(graph.ends_of(machine), |last| lane[last])));
    }
    let was_overtaking = *ranks.get(node.after as usize)? < ranks[was.step as usize];
    (was_overtaking && !graph.job_may_lead_to(was.step, node.after)).then_some((was, node.after))
}
