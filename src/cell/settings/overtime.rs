//! Extra hours that only some machines work. The cell is open then, and its other machines are off.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Shop;
use crate::cell::{Calendar, Hours, Machine, Time, ranges};
use crate::error::Result;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Overtime {
    /// The machines are sorted.
    worked: Vec<(Vec<Machine>, Range<Time>)>,
    /// When the cell would be closed without it. Sorted, and none touches the next.
    otherwise_closed: Vec<Range<Time>>,
}

impl Overtime {
    pub fn of(shop: &Shop, hours: &Hours) -> Result<Self> {
        let mut overtime = Self::default();
        if hours.machine_hours.is_empty() {
            return Ok(overtime);
        }
        let Some(without) = Calendar::new(&Hours { machine_hours: Vec::new(), ..hours.clone() })?
        else {
            return Ok(overtime);
        };
        let directory = shop.directory();
        for own in &hours.machine_hours {
            let mut machines =
                directory.require(&own.machine, || "cell.extra_hours".into())?.to_vec();
            machines.sort_unstable();
            let times = own.in_zone(&without.zone());
            overtime
                .otherwise_closed
                .extend(without.ruler_from(times.start).closed_within(times.clone()));
            overtime.worked.push((machines, times));
        }
        overtime.otherwise_closed = ranges::merged(overtime.otherwise_closed);
        Ok(overtime)
    }

    /// Leaves out what is over by then.
    pub fn since(&self, time: Time) -> Self {
        Self {
            worked: self.worked.iter().filter(|(_, times)| times.end > time).cloned().collect(),
            otherwise_closed: self
                .otherwise_closed
                .iter()
                .filter(|times| times.end > time)
                .cloned()
                .collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.worked.is_empty()
    }

    pub fn reaches_beyond(&self, time: Time) -> bool {
        self.worked.iter().any(|(_, times)| times.end > time)
    }

    pub fn memory_bytes(&self) -> usize {
        let worked = self.worked.iter().map(|(machines, _)| 96 + 2 * machines.len());
        worked.sum::<usize>() + size_of_val(self.otherwise_closed.as_slice())
    }

    /// When the machine does not work, if these are the gaps between its own shifts.
    pub fn time_off(&self, machine: Machine, mut gaps: Vec<Range<Time>>) -> Vec<Range<Time>> {
        if self.is_empty() {
            return gaps;
        }
        let own =
            self.worked.iter().filter(|(machines, _)| machines.binary_search(&machine).is_ok());
        let own = ranges::merged(own.map(|(_, times)| times.clone()).collect());
        gaps.extend_from_slice(&self.otherwise_closed);
        ranges::merged(gaps).into_iter().flat_map(|gap| ranges::without(gap, &own)).collect()
    }
}
