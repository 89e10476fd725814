//! Where the solver is told of machines' own shifts, which go on for ever.
//!
//! Work gathers after the plan's start, and after each far date that it waits for, such as the end
//! of a downtime in 2099. Shifts are laid out for some way from each of these origins. In between a
//! machine counts as on, which keeps bounds true, and a schedule stands only if it has no work there.

use std::ops::Range;

use crate::solver::MAX_DUE;
use crate::solver::shop::{OffTime, Schedule};

pub struct Horizon {
    /// In order, from 0.
    origins: Vec<i64>,
    /// For each machine, when it is off apart from its shifts.
    down: Vec<OffTime>,
}

impl Horizon {
    /// A release or the end of a downtime is far if nothing else comes in the `far` slots before it.
    pub fn new(releases: &[i64], down: Vec<OffTime>, far: i64) -> Self {
        let ends = down.iter().flat_map(OffTime::stretches).map(|down| down.end);
        let mut dates: Vec<_> = [0].iter().chain(releases).copied().chain(ends).collect();
        dates.sort_unstable();
        let far_dates = dates.windows(2).filter(|pair| pair[1] - pair[0] > far).map(|pair| pair[1]);
        Self { origins: [0].into_iter().chain(far_dates).collect(), down }
    }

    pub fn windows(&self, reach: i64) -> Vec<Range<i64>> {
        let window = |&origin: &i64| origin..origin.saturating_add(reach).min(2 * MAX_DUE);
        crate::cell::ranges::merged(self.origins.iter().map(window).collect())
    }

    /// The furthest that any of the schedule's work is from the origin before it.
    pub fn reach_of(&self, schedule: &Schedule) -> i64 {
        let mut reach = 0;
        for operation in schedule.operations() {
            let before = self.origins.partition_point(|&origin| origin < operation.end);
            // An operation that a downtime interrupts has work after several origins.
            let mut end = operation.end;
            for &origin in self.origins[..before].iter().rev() {
                reach = reach.max(end - origin);
                if origin <= operation.start {
                    break;
                }
                end = self.down[operation.machine].latest_start(origin, 1) + 1;
            }
        }
        reach
    }
}
