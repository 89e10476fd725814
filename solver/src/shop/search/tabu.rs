//! Tabu search on the maximum lateness: always take the best move, but undo none for a while.

use fastrand::Rng;

use super::Found;
use super::budget::Budget;
use super::graph::Graph;
use super::moves::{Move, Neighbourhood};
use crate::shop::cost::Cost;
use crate::shop::model::{Model, Pick};

/// For how many moves undoing one is forbidden.
const TENURE: std::ops::Range<u32> = 7..12;
const PATIENCE_PER_STEP: u32 = 25;
const TABU_BITS: u32 = 12;

/// The moves with no new best after which a walk has done what it can.
pub fn patience(steps: usize) -> u32 {
    PATIENCE_PER_STEP.saturating_mul(steps as u32)
}

/// One walk after another, each from the best so far. `None` if `from` already meets the bound.
pub fn persist(
    model: &Model,
    from: &[Pick],
    bound: i64,
    budget: &mut Budget,
    rng: &mut Rng,
) -> Option<Found> {
    let mut best =
        Some(walk(model, from, bound, 0, budget, rng)).filter(|first| first.lateness() > bound)?;
    while best.lateness() > bound && !budget.is_spent() {
        best = walk(model, &best.order, bound, patience(from.len()), budget, rng);
    }
    Some(best)
}

/// Ends at the bound, or after `patience` moves with no new best.
pub fn walk(
    model: &Model,
    from: &[Pick],
    bound: i64,
    patience: u32,
    budget: &mut Budget,
    rng: &mut Rng,
) -> Found {
    let mut graph = Graph::new(model);
    graph.load(from);
    budget.spend(8 * from.len() + (1 << TABU_BITS) / 4);
    let (mut order, mut best) = (from.to_vec(), graph.max_lateness());
    let (mut neighbourhood, mut tabu) = (Neighbourhood::new(rng), TabuList::new());
    let (mut lateness, mut since_best) = (best, 0);
    while best > bound && since_best < patience && !budget.is_spent() {
        neighbourhood.explore(&graph, lateness, rng);
        budget.spend(2 * neighbourhood.steps_timed + model.dated_jobs + 50);
        since_best += 1;
        let Some(chosen) = tabu.choose(&neighbourhood, rng) else { break };
        tabu.forbid_undoing(&chosen, &neighbourhood.path, &graph, rng);
        budget.spend(graph.relocate(chosen.pick, chosen.behind));
        lateness = graph.max_lateness();
        if lateness < best {
            (best, since_best) = (lateness, 0);
            graph.save(&mut order);
            graph.aim_at(best);
            budget.spend(2 * order.len());
        }
    }
    Found { order, cost: Cost::only(best) }
}

fn any(moves: &[Move], rng: &mut Rng) -> Option<Move> {
    (!moves.is_empty()).then(|| moves[rng.u32(..moves.len() as u32) as usize])
}

/// What recent moves took apart: one step before another, or a step on one of its choices.
struct TabuList {
    now: u64,
    /// By a hash of the pair. Few entries are in force at once, so they seldom collide.
    until: Vec<u64>,
}

impl TabuList {
    fn new() -> Self {
        Self { now: 0, until: vec![0; 1 << TABU_BITS] }
    }

    /// The best move that is allowed, or that promises a new best. Failing those, any.
    fn choose(&self, neighbourhood: &Neighbourhood, rng: &mut Rng) -> Option<Move> {
        let (mut chosen, mut ties) = (None::<Move>, 0);
        for candidate in &neighbourhood.moves {
            let least = chosen.map_or(i64::MAX, |chosen| chosen.excess);
            // A change of machine is judged too kindly to be trusted with breaking the rule.
            let is_promising = candidate.excess < 0 && candidate.to.is_some();
            if candidate.excess > least
                || (!is_promising && self.forbids(candidate, &neighbourhood.path))
            {
                continue;
            }
            ties = if candidate.excess < least { 1 } else { ties + 1 };
            if ties == 1 || rng.u32(..ties) == 0 {
                chosen = Some(*candidate);
            }
        }
        chosen.or_else(|| any(&neighbourhood.moves, rng))
    }

    fn forbids(&self, candidate: &Move, path: &[u32]) -> bool {
        let is_tabu = |(first, second)| self.until[slot(first, second)] > self.now;
        match candidate.to {
            None => is_tabu((candidate.pick.step, !candidate.pick.choice)),
            Some(_) => {
                reversed_pairs(candidate, path).any(|(first, second)| is_tabu((second, first)))
            }
        }
    }

    fn forbid_undoing(&mut self, chosen: &Move, path: &[u32], graph: &Graph, rng: &mut Rng) {
        self.now += 1;
        let until = self.now + u64::from(rng.u32(TENURE));
        if chosen.to.is_none() {
            let longer = until + u64::from(rng.u32(..=path.len().min(64) as u32));
            self.until[slot(chosen.pick.step, !graph[chosen.pick.step].choice)] = longer;
        }
        reversed_pairs(chosen, path)
            .for_each(|(first, second)| self.until[slot(first, second)] = until);
    }
}

/// The pairs of steps, in their present order, that a move would turn round.
fn reversed_pairs(chosen: &Move, path: &[u32]) -> impl Iterator<Item = (u32, u32)> {
    let (from, to, step) = (chosen.from, chosen.to.unwrap_or(chosen.from), chosen.pick.step);
    let passed = if from < to { &path[from + 1..=to] } else { &path[to..from] };
    passed.iter().map(move |&other| if from < to { (step, other) } else { (other, step) })
}

fn slot(first: u32, second: u32) -> usize {
    let pair = u64::from(first) << 32 | u64::from(second);
    (pair.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - TABU_BITS)) as usize
}
