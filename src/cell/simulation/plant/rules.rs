//! Shops without a plan: a machine that is free takes one of the parts that wait for it.

use super::floor::{Dispatcher, Floor};

pub enum Rule {
    FirstComeFirstServed,
    EarliestDueDate,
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
            let chosen = (0..orders.len()).filter(waits).min_by_key(|&order| match self {
                Self::FirstComeFirstServed => floor.parts[order].ready_at,
                Self::EarliestDueDate => orders[order].due,
            });
            started.extend(chosen.map(|order| (machine, order, floor.parts[order].steps_done)));
        }
        started
    }
}
