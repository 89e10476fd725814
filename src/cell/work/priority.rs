//! What makes one job, or one operation, go before others.

use crate::cell::Machine;
use crate::solver::shop::MAX_WEIGHT;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Priority {
    /// `None` counts as 1.
    pub weight: Option<u16>,
    pub is_expedited: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pin {
    pub operation: u32,
    pub machine: Machine,
    /// Once the part is ready, the machine gets nothing else first.
    pub is_next: bool,
}

impl Priority {
    pub fn checked_weight(weight: i64) -> Result<u16, &'static str> {
        match weight {
            1..=MAX_WEIGHT => Ok(weight as u16),
            _ => Err("is not a whole number from 1 to 1,000"),
        }
    }

    /// Takes what a new list says differently from the last, so that it undoes nothing else that a
    /// planner has set.
    pub fn following(self, last: Self, listed: Self) -> Self {
        Self {
            weight: if listed.weight == last.weight { self.weight } else { listed.weight },
            is_expedited: match listed.is_expedited == last.is_expedited {
                true => self.is_expedited,
                false => listed.is_expedited,
            },
        }
    }
}
