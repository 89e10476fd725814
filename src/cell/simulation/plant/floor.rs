//! What really happens on the shop floor, minute by minute, whoever hands out the work.

use super::week::{BOOTH, CHANGEOVER, MACHINES, TENDED, Week};

/// Far beyond the end of any week's work.
const LAST_MINUTE: i64 = 30_000;

pub trait Dispatcher {
    /// Hears which machines have just finished, and gives each operation that starts now as its
    /// machine, its order and its step.
    fn dispatch(&mut self, floor: &Floor, finished: &[usize]) -> Vec<(usize, usize, usize)>;
}

pub struct Floor<'a> {
    pub week: &'a Week,
    pub minute: i64,
    /// For each machine: its order, and the minutes of work left.
    pub machines: [Option<(usize, i64)>; MACHINES.len()],
    pub parts: Vec<Part>,
    colour: Option<u8>,
}

pub struct Part {
    pub steps_done: usize,
    pub ready_at: i64,
    pub end: Option<i64>,
}

impl<'a> Floor<'a> {
    /// Gives each order's lateness in minutes.
    pub fn run(week: &'a Week, dispatcher: &mut impl Dispatcher) -> Vec<i64> {
        let parts =
            week.orders.iter().map(|it| Part { steps_done: 0, ready_at: it.release, end: None });
        let mut floor = Self {
            week,
            minute: 0,
            machines: Default::default(),
            parts: parts.collect(),
            colour: None,
        };
        let mut finished = Vec::new();
        while floor.parts.iter().any(|part| part.end.is_none()) {
            floor.the_cell_never_deadlocks();
            for (machine, order, step) in dispatcher.dispatch(&floor, &finished) {
                floor.no_part_is_in_two_machines(machine, order, step);
                floor.nothing_goes_to_a_machine_that_is_off(machine);
                floor.no_assembly_lacks_a_part(order, step);
                floor.start(machine, order, step);
                floor.an_operator_is_there_for_it(machine);
            }
            finished = floor.work_a_minute();
        }
        floor
            .parts
            .iter()
            .zip(&week.orders)
            .map(|(part, order)| part.end.unwrap() - order.due)
            .collect()
    }

    pub fn is_in_a_machine(&self, order: usize) -> bool {
        self.machines.iter().flatten().any(|&(running, _)| running == order)
    }

    fn the_cell_never_deadlocks(&self) {
        assert!(self.minute < LAST_MINUTE, "the work never ends");
    }

    fn no_part_is_in_two_machines(&self, machine: usize, order: usize, step: usize) {
        assert!(!self.is_in_a_machine(order), "a part is in two machines");
        assert!(self.machines[machine].is_none(), "a machine has two parts");
        assert_eq!(step, self.parts[order].steps_done, "a step is out of order");
        assert!(
            self.minute >= self.parts[order].ready_at,
            "the part is not released, or is still wet"
        );
        assert!(self.week.orders[order].tasks[step].machines.contains(&machine));
    }

    fn nothing_goes_to_a_machine_that_is_off(&self, machine: usize) {
        assert!(!self.week.is_down(machine, self.minute), "{} is down", MACHINES[machine]);
    }

    fn no_assembly_lacks_a_part(&self, order: usize, step: usize) {
        let order = &self.week.orders[order];
        let has_parts = order.parts.iter().all(|&part| self.parts[part].end.is_some());
        assert!(has_parts || step + 1 < order.tasks.len(), "a part is missing");
    }

    /// A machine that is down lets its operator go.
    fn an_operator_is_there_for_it(&self, machine: usize) {
        let is_at_work =
            |&it: &usize| self.machines[it].is_some() && !self.week.is_down(it, self.minute);
        let present = self.week.operators_at(self.minute).filter(|_| TENDED.contains(&machine));
        let needed = TENDED.filter(is_at_work).count() as u32;
        assert!(present.is_none_or(|present| needed <= present), "too few operators");
    }

    fn start(&mut self, machine: usize, order: usize, step: usize) {
        let task = &self.week.orders[order].tasks[step];
        let mut work = task.real;
        if machine == BOOTH {
            let before = std::mem::replace(&mut self.colour, task.colour);
            work += CHANGEOVER * i64::from(before.is_some() && before != task.colour);
        }
        self.machines[machine] = Some((order, work));
    }

    fn work_a_minute(&mut self) -> Vec<usize> {
        let mut finished = Vec::new();
        for (machine, running) in self.machines.iter_mut().enumerate() {
            let Some((order, left)) = running.as_mut() else { continue };
            *left -= i64::from(!self.week.is_down(machine, self.minute));
            if *left == 0 {
                let (part, tasks) = (&mut self.parts[*order], &self.week.orders[*order].tasks);
                part.ready_at = self.minute + 1 + tasks[part.steps_done].rest;
                part.steps_done += 1;
                part.end = (part.steps_done == tasks.len()).then_some(self.minute + 1);
                *running = None;
                finished.push(machine);
            }
        }
        self.minute += 1;
        finished
    }
}
