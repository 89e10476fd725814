//! What a planner chooses about a cell.

use std::sync::Arc;

use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::{Calendar, Hours};
use crate::error::{Reason, Result, invalid, quoted};
use crate::solver::Machine;

pub const DEFAULT_CELL: &str = "default";
const MAX_NAME_BYTES: usize = 64;

pub fn cell_or_default(id: &str) -> &str {
    if id.is_empty() { DEFAULT_CELL } else { id }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Pacing {
    Immediate,
    Clock,
    Handshake,
}

#[derive(Debug)]
pub struct Settings {
    pub id: String,
    pub machines: [String; 2],
    pub pacing: Pacing,
    pub hours: Hours,
    /// `hours` ready for use, if they have a slot duration.
    pub calendar: Option<Arc<Calendar>>,
}

/// New values for some of the settings.
#[derive(Debug, Default)]
pub struct Update {
    pub pacing: Option<Pacing>,
    pub slot_micros: Option<Option<i64>>,
    pub time_zone: Option<String>,
    pub shifts: Option<Vec<super::Shift>>,
    pub closed_dates: Option<Vec<jiff::civil::Date>>,
}

impl Settings {
    pub fn new(id: String, machines: [String; 2], pacing: Pacing, hours: Hours) -> Result<Self> {
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        // A name of dots alone could not be a path segment on the board.
        if id.len() > MAX_NAME_BYTES || !id.bytes().all(allowed) || id.bytes().all(|b| b == b'.') {
            let rule = "1 to 64 letters, digits, '-', '_' or '.'";
            return Err(invalid("cell.id", format!("{} is not {rule}", quoted(&id))));
        }
        for name in &machines {
            let fits = (1..=MAX_NAME_BYTES).contains(&name.len());
            if !fits || name.trim() != name || name.contains(char::is_control) {
                let rule = "1 to 64 bytes without control characters or spaces around them";
                return Err(invalid("cell.machines", format!("{} is not {rule}", quoted(name))));
            }
        }
        if machines[0].to_lowercase() == machines[1].to_lowercase() {
            return Err(invalid("cell.machines", "the two names must differ in more than case"));
        }
        let calendar = Calendar::new(&hours)?.map(Arc::new);
        if pacing == Pacing::Clock && calendar.is_none() {
            return Err(invalid("cell.slot_duration", "clock pacing needs one"));
        }
        Ok(Self { id, machines, pacing, hours, calendar })
    }

    pub fn updated(&self, update: Update) -> Result<Self> {
        let old = self.hours.clone();
        if update.slot_micros == Some(None) && old.slot_micros.is_some() {
            return Err(invalid("cell.slot_duration", "can be changed but not removed"));
        }
        let hours = Hours {
            slot_micros: update.slot_micros.unwrap_or(old.slot_micros),
            time_zone: update.time_zone.unwrap_or(old.time_zone),
            shifts: update.shifts.unwrap_or(old.shifts),
            closed_dates: update.closed_dates.unwrap_or(old.closed_dates),
        };
        let pacing = update.pacing.unwrap_or(self.pacing);
        Self::new(self.id.clone(), self.machines.clone(), pacing, hours)
    }

    pub fn name(&self, machine: Machine) -> &str {
        &self.machines[machine.index()]
    }

    pub fn zone(&self) -> TimeZone {
        super::time_zone(&self.hours.time_zone).unwrap_or(TimeZone::UTC)
    }

    pub fn machine(&self, name: &str, field: impl FnOnce() -> String) -> Result<Machine> {
        Machine::BOTH.into_iter().find(|&machine| self.name(machine) == name).ok_or_else(|| {
            let ([first, second], cell) = (&self.machines, &self.id);
            let known = format!("cell {cell:?} has {first:?} and {second:?}");
            invalid(&field(), format!("unknown machine {}; {known}", quoted(name)))
        })
    }

    pub fn require_calendar(&self, field: &str) -> Result<()> {
        let problem =
            format!("{field}: cell {:?} has no slot duration to turn it into slots", self.id);
        self.calendar.as_ref().map(drop).ok_or(Reason::NoSlotDuration.because(problem))
    }
}
