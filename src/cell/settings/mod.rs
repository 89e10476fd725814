//! What a planner chooses about a cell.

mod goal;
mod off_hours;
mod overtime;
mod resources;
mod roster;
mod shop;
mod workable;
mod working_time;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

pub use goal::Goal;
pub use off_hours::{OffHours, WEEK_MICROS};
use overtime::Overtime;
pub use resources::{
    MAX_NEEDS, MAX_RESOURCE_COUNT, MAX_RESOURCE_SHIFTS, MAX_RESOURCES, Needs, Resource,
    validate_needs,
};
pub use roster::{Roster, Station};
pub use shop::{
    ANY_FAMILY, Changeover, Downtime, Group, Import, MAX_CHANGEOVERS, MAX_DOWNTIME, MAX_GROUPS,
    MachineShifts, OrderLists, Shop, at_most, listed,
};
pub use working_time::WorkingTime;

use super::{Calendar, Hours, Length, Machine, MachineHours, Shift};
use crate::error::{Reason, Result, invalid, quoted};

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
    Flow,
}

impl Pacing {
    /// Whether a machine gets no operation before it has reported the last, which may come back.
    pub fn awaits_reports(self) -> bool {
        matches!(self, Self::Handshake | Self::Flow)
    }
}

#[derive(Debug)]
pub struct Settings {
    pub id: String,
    pub shop: Shop,
    pub pacing: Pacing,
    pub hours: Hours,
    /// `hours` ready for use, if they have a slot duration.
    pub calendar: Option<Arc<Calendar>>,
    pub roster: Arc<Roster>,
    manual: BTreeSet<Machine>,
    retired: BTreeSet<Machine>,
    overtime: Overtime,
}

/// New values for some of the settings.
#[derive(Clone, Debug, Default)]
pub struct Update {
    pub pacing: Option<Pacing>,
    pub slot_micros: Option<Option<i64>>,
    pub time_zone: Option<String>,
    pub shifts: Option<Vec<Shift>>,
    pub closed_dates: Option<Vec<Date>>,
    pub extra_hours: Option<Vec<Range<DateTime>>>,
    pub machine_hours: Option<Vec<MachineHours>>,
    pub closed_hours: Option<Vec<Range<DateTime>>>,
    pub machines: Option<Vec<String>>,
    pub groups: Option<Vec<Group>>,
    pub changeovers: Option<Vec<Changeover>>,
    pub machine_shifts: Option<Vec<MachineShifts>>,
    pub downtime: Option<Vec<Downtime>>,
    pub effort_micros: Option<Option<i64>>,
    pub import: Option<Import>,
    pub manual_machines: Option<Vec<String>>,
    pub retired_machines: Option<Vec<String>>,
    pub order_lists: Option<Option<OrderLists>>,
    pub goal: Option<Goal>,
    pub late_limit: Option<Option<Length>>,
    pub outside: Option<Vec<String>>,
    pub resources: Option<Vec<Resource>>,
    pub needs: Option<Vec<Needs>>,
}

impl Settings {
    /// The one that a new database has.
    pub fn default_cell() -> Result<Self> {
        let shop = Shop::with_machines(vec!["A".into(), "B".into()]);
        Self::new(DEFAULT_CELL.into(), shop, Pacing::Immediate, Hours::default())
    }

    pub fn new(id: String, shop: Shop, pacing: Pacing, hours: Hours) -> Result<Self> {
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        // A name of dots alone could not be a path segment on the board.
        if id.len() > MAX_NAME_BYTES || !id.bytes().all(allowed) || id.bytes().all(|b| b == b'.') {
            let rule = "1 to 64 letters, digits, '-', '_' or '.'";
            return Err(invalid("cell.id", format!("{} is not {rule}", quoted(&id))));
        }
        shop.validate()?;
        let calendar = Calendar::new(&hours)?.map(Arc::new);
        if matches!(pacing, Pacing::Clock | Pacing::Flow) && calendar.is_none() {
            return Err(invalid("cell.slot_duration", "clock pacing needs one, and so does flow"));
        }
        if let Some(field) = shop.timed_field().filter(|_| calendar.is_none()) {
            return Err(invalid("cell.slot_duration", format!("{field} needs one")));
        }
        let manual = shop.named_in(&shop.manual_machines, "cell.manual_machines")?;
        let retired = shop.named_in(&shop.retired_machines, "cell.retired_machines")?;
        let (overtime, roster) = (Overtime::of(&shop, &hours)?, Arc::new(Roster::of(&shop)));
        let settings =
            Self { id, shop, pacing, hours, calendar, roster, manual, retired, overtime };
        settings.require_workable()?;
        if !settings.manual.is_empty() {
            settings.require_flow("has manual_machines")?;
        }
        if settings.shop.order_lists.is_some() {
            settings.require_flow("has a setting for order_lists")?;
        }
        Ok(settings)
    }

    /// A new cell, with the defaults where the update says nothing.
    pub fn create(id: String, update: Update) -> Result<Self> {
        let (shop, hours, roster, manual, retired, overtime) = Default::default();
        Self {
            id,
            shop,
            pacing: Pacing::Immediate,
            hours,
            calendar: None,
            roster,
            manual,
            retired,
            overtime,
        }
        .updated(update)
    }

    pub fn updated(&self, update: Update) -> Result<Self> {
        let (hours, shop) = (self.hours.clone(), self.shop.clone());
        if update.slot_micros == Some(None) && hours.slot_micros.is_some() {
            return Err(invalid("cell.slot_duration", "can be changed but not removed"));
        }
        if update.machines.as_ref().is_some_and(|machines| !machines.starts_with(&shop.machines)) {
            let problem =
                format!("cannot be changed, but more can follow {}", listed(&shop.machines));
            return Err(invalid("cell.machines", problem));
        }
        let hours = Hours {
            slot_micros: update.slot_micros.unwrap_or(hours.slot_micros),
            time_zone: update.time_zone.unwrap_or(hours.time_zone),
            shifts: update.shifts.unwrap_or(hours.shifts),
            closed_dates: update.closed_dates.unwrap_or(hours.closed_dates),
            extra_hours: update.extra_hours.unwrap_or(hours.extra_hours),
            machine_hours: update.machine_hours.unwrap_or(hours.machine_hours),
            closed_hours: update.closed_hours.unwrap_or(hours.closed_hours),
        };
        let shop = Shop {
            machines: update.machines.unwrap_or(shop.machines),
            groups: update.groups.unwrap_or(shop.groups),
            changeovers: update.changeovers.unwrap_or(shop.changeovers),
            machine_shifts: update.machine_shifts.unwrap_or(shop.machine_shifts),
            downtime: update.downtime.unwrap_or(shop.downtime),
            effort_micros: update.effort_micros.unwrap_or(shop.effort_micros),
            import: update.import.unwrap_or(shop.import),
            manual_machines: update.manual_machines.unwrap_or(shop.manual_machines),
            retired_machines: update.retired_machines.unwrap_or(shop.retired_machines),
            order_lists: update.order_lists.unwrap_or(shop.order_lists),
            goal: update.goal.unwrap_or(shop.goal),
            late_limit: update.late_limit.unwrap_or(shop.late_limit),
            outside: update.outside.unwrap_or(shop.outside),
            resources: update.resources.unwrap_or(shop.resources),
            needs: update.needs.unwrap_or(shop.needs),
        };
        Self::new(self.id.clone(), shop, update.pacing.unwrap_or(self.pacing), hours)
    }

    /// Whether work that is already accepted gets the same plan under both, as long as the cell's
    /// hours and the downtime are the same within it.
    pub fn plans_alike(&self, other: &Self) -> bool {
        let [own, others] = [self, other].map(|Self { pacing, hours, shop, .. }| {
            let rules = (&shop.groups, &shop.changeovers, &shop.machine_shifts, shop.effort());
            (pacing, hours.slot_micros, &hours.time_zone, rules, shop.goal, shop.late_limit)
        });
        own == others
            && self.roster == other.roster
            && self.retired == other.retired
            && self.overtime == other.overtime
    }

    /// Whether it is sent nothing, because a person chooses its work.
    pub fn is_manual(&self, machine: Machine) -> bool {
        self.manual.contains(&machine)
    }

    pub fn is_retired(&self, machine: Machine) -> bool {
        self.retired.contains(&machine)
    }

    pub fn has_retired_machines(&self) -> bool {
        !self.retired.is_empty()
    }

    pub fn machines_in_use(&self) -> impl Iterator<Item = Machine> {
        self.shop.all().filter(|&machine| !self.is_retired(machine))
    }

    pub fn zone(&self) -> TimeZone {
        super::time_zone(&self.hours.time_zone).unwrap_or(TimeZone::UTC)
    }

    /// `what` is something that only a flow cell does, as "keeps facts".
    pub fn require_flow(&self, what: &str) -> Result<()> {
        if self.pacing == Pacing::Flow {
            return Ok(());
        }
        let pacing = format!("{:?}", self.pacing).to_lowercase();
        Err(Reason::NeedsFlow.because(format!(
            "cell {:?} has {pacing} pacing, and only a flow cell {what}",
            self.id
        )))
    }

    pub fn require_calendar(&self, field: &str) -> Result<()> {
        let problem =
            format!("{field}: cell {:?} has no slot duration to turn it into slots", self.id);
        self.calendar.as_ref().map(drop).ok_or(Reason::NoSlotDuration.because(problem))
    }
}

/// Checks the name of a machine, a group or a family.
pub fn validate_name(name: &str, field: impl FnOnce() -> String) -> Result<()> {
    if (1..=MAX_NAME_BYTES).contains(&name.len())
        && name.trim() == name
        && !name.contains(char::is_control)
    {
        return Ok(());
    }
    let rule = "1 to 64 bytes without control characters or spaces around them";
    Err(invalid(&field(), format!("{} is not {rule}", quoted(name))))
}
