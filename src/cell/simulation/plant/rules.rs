//! Shops without a plan: a machine that is free takes one of the parts that wait for it.

use super::floor::{Dispatcher, Floor};

/// The usual settings: a later step takes three times its length, and a machine looks three operations ahead.
const LEAD_FACTOR: i64 = 3;
const LOOK_AHEAD: f64 = 3.0;

#[derive(Clone, Copy)]
pub enum Rule {
    FirstComeFirstServed,
    EarliestDueDate,
    /// Short operations first, of those whose jobs have little time to spare (Vepsalainen and Morton, 1987).
    ApparentTardinessCost,
}

impl Dispatcher for Rule {
    fn dispatch(&mut self, floor: &Floor, _: &[usize]) -> Vec<(usize, usize, usize)> {
        let (orders, mut started) = (&floor.week.orders, Vec::<(usize, usize, usize)>::new());
        let is_free =
            |&it: &usize| floor.machines[it].is_none() && !floor.week.is_down(it, floor.minute);
        for machine in (0..floor.machines.len()).filter(is_free) {
            let waits = |&order: &usize| {
                let (part, is_taken) =
                    (&floor.parts[order], started.iter().any(|it| it.1 == order));
                let task = orders[order].tasks.get(part.steps_done);
                task.is_some_and(|task| task.machines.contains(&machine))
                    && part.ready_at <= floor.minute
                    && !floor.is_in_a_machine(order)
                    && !is_taken
            };
            let left = |order: usize| &orders[order].tasks[floor.parts[order].steps_done..];
            let queue: Vec<_> = (0..orders.len()).filter(waits).collect();
            let mean = queue.iter().map(|&it| left(it)[0].planned).sum::<i64>() as f64
                / queue.len() as f64;
            let rank = |&order: &usize| match self {
                Self::FirstComeFirstServed => floor.parts[order].ready_at as f64,
                Self::EarliestDueDate => orders[order].due as f64,
                Self::ApparentTardinessCost => {
                    let (own, later) = (left(order)[0].planned, &left(order)[1..]);
                    let lead = own + LEAD_FACTOR * later.iter().map(|it| it.planned).sum::<i64>();
                    let slack = (orders[order].due - floor.minute - lead).max(0) as f64;
                    (own as f64).ln() + slack / (LOOK_AHEAD * mean)
                }
            };
            let chosen =
                queue.iter().copied().min_by(|one, other| rank(one).total_cmp(&rank(other)));
            started.extend(chosen.map(|order| (machine, order, floor.parts[order].steps_done)));
        }
        started
    }
}
