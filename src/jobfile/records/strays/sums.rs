//! The work in the rows so far, by which a total can be told from an order.

use std::collections::VecDeque;

use foldhash::HashMap;

/// A subtotal that reaches back over more groups than these is taken for none.
const REMEMBERED_BREAKS: usize = 1000;

#[derive(Default)]
pub struct Sums {
    pub count: usize,
    pub all: f64,
    /// What `all` was at each row that was not an order.
    breaks: VecDeque<f64>,
    by_machine: HashMap<String, f64>,
    /// The last id, and the work in the rows that have had it without a break.
    job: (String, f64),
}

impl Sums {
    pub fn add(&mut self, id: &str, machine: &str, work: f64) {
        (self.count, self.all) = (self.count + 1, self.all + work);
        match self.by_machine.get_mut(machine) {
            Some(sum) => *sum += work,
            None => _ = self.by_machine.insert(machine.into(), work),
        }
        if self.job.0 != id {
            id.clone_into(&mut self.job.0);
            self.job.1 = 0.0;
        }
        self.job.1 += work;
    }

    pub fn add_break(&mut self) {
        if self.breaks.len() == REMEMBERED_BREAKS {
            self.breaks.pop_front();
        }
        self.breaks.push_back(self.all);
    }

    pub fn last_id(&self) -> &str {
        &self.job.0
    }

    /// Whether so much work is that of all rows, of those since a break, of the machine's, or of
    /// the last job's.
    pub fn has(&self, work: f64, machine: &str) -> bool {
        let since_breaks = self.breaks.iter().map(|before| self.all - before);
        let mut sums =
            since_breaks.chain([self.all, self.job.1]).chain(self.by_machine.get(machine).copied());
        work > 0.0 && sums.any(|sum| are_equal(sum, work))
    }

    pub fn knows_machine(&self, is_it: impl Fn(&str) -> bool) -> bool {
        self.by_machine.keys().take(crate::limits::MAX_MACHINES).any(|machine| is_it(machine))
    }
}

pub fn are_equal(one: f64, other: f64) -> bool {
    (one - other).abs() <= 1e-9 * one.abs().max(other.abs())
}
