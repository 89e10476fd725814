//! A cell's machines, and all that is said about them.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Goal, Needs, Resource};
use crate::cell::calendar::MAX_SHIFTS;
use crate::cell::{Length, Machine, Shift, Time};
use crate::error::{Result, invalid, quoted};
use crate::limits::MAX_MACHINES;

/// Matches any other family in a changeover.
pub const ANY_FAMILY: &str = "*";
const DEFAULT_EFFORT: Duration = Duration::from_secs(1);
const NAMES_IN_A_MESSAGE: usize = 12;

/// These keep a whole cell within one message.
pub const MAX_GROUPS: usize = 1000;
pub const MAX_CHANGEOVERS: usize = 5000;
pub const MAX_DOWNTIME: usize = 1000;
const MAX_GROUP_MEMBERS: usize = 10_000;
const MAX_MACHINE_SHIFTS: usize = 5000;
/// Counting a group's rule once for each of its machines.
const MAX_RESOLVED_CHANGEOVERS: usize = 200_000;

/// Wherever a `machine` is named below, a group may be.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Shop {
    pub machines: Vec<String>,
    pub groups: Vec<Group>,
    pub changeovers: Vec<Changeover>,
    pub machine_shifts: Vec<MachineShifts>,
    pub downtime: Vec<Downtime>,
    pub effort_micros: Option<i64>,
    pub import: Import,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub manual_machines: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub retired_machines: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub order_lists: Option<OrderLists>,
    #[serde(skip_serializing_if = "Goal::is_default")]
    pub goal: Goal,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub late_limit: Option<Length>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub outside: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub resources: Vec<Resource>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub needs: Vec<Needs>,
}

/// What an order list has of a job that has started.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OrderLists {
    WholeRoutes,
    /// A step or a job that is no longer on the list is done.
    OpenSteps,
}

/// How job files are read, in the words of the flags. Planning does not depend on it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Import {
    pub columns: BTreeMap<String, String>,
    pub date_order: String,
    pub decimal_mark: String,
    pub duration_unit: String,
    pub sheet: String,
    pub skips_hidden: bool,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub statuses: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub priorities: BTreeMap<String, i32>,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub waits: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub same_step: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub day_length: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub routings: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Group {
    pub name: String,
    pub machines: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Changeover {
    pub machine: String,
    pub from: String,
    pub to: String,
    pub length: Length,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MachineShifts {
    pub machine: String,
    pub shifts: Vec<Shift>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Downtime {
    pub id: String,
    /// Or a resource, of which one is then away.
    pub machine: String,
    pub times: Range<Time>,
    pub reason: String,
}

/// The machines that each machine's or group's name stands for.
pub struct Directory<'a> {
    shop: &'a Shop,
    by_name: BTreeMap<&'a str, Vec<Machine>>,
}

impl Shop {
    pub fn with_machines(machines: Vec<String>) -> Self {
        Self { machines, ..Self::default() }
    }

    /// No more of it than says which machines there are, and when each is meant to work.
    pub fn machines_and_shifts(&self) -> Self {
        Self {
            groups: self.groups.clone(),
            machine_shifts: self.machine_shifts.clone(),
            ..Self::with_machines(self.machines.clone())
        }
    }

    pub fn all(&self) -> impl ExactSizeIterator<Item = Machine> + use<> {
        Machine::first(self.machines.len())
    }

    /// Empty for a machine that the cell does not have, which only a damaged record can name.
    pub fn name(&self, machine: Machine) -> &str {
        self.machines.get(machine.index()).map_or("", String::as_str)
    }

    pub fn machine(&self, name: &str, field: impl FnOnce() -> String) -> Result<Machine> {
        let unknown =
            || format!("unknown machine {}; the cell has {}", quoted(name), listed(&self.machines));
        self.all()
            .find(|&machine| self.name(machine) == name)
            .ok_or_else(|| invalid(&field(), unknown()))
    }

    /// Whether a step with this name for its machine is outside work.
    pub fn is_outside(&self, name: &str) -> bool {
        name.is_empty() || self.outside.iter().any(|place| place == name)
    }

    pub fn effort(&self) -> Duration {
        self.effort_micros
            .map_or(DEFAULT_EFFORT, |micros| Duration::from_micros(micros.unsigned_abs()))
    }

    pub fn directory(&self) -> Directory<'_> {
        let mut by_name: BTreeMap<_, _> =
            self.all().map(|machine| (self.name(machine), vec![machine])).collect();
        let members = |group: &Group| -> Vec<_> {
            group
                .machines
                .iter()
                .filter_map(|name| by_name.get(name.as_str()))
                .flatten()
                .copied()
                .collect()
        };
        let groups: Vec<_> =
            self.groups.iter().map(|group| (group.name.as_str(), members(group))).collect();
        by_name.extend(groups);
        Directory { shop: self, by_name }
    }

    /// Whether the name is the machine's own, or that of a group which has it.
    pub fn stands_for(&self, name: &str, machine: Machine) -> bool {
        let own = self.name(machine);
        let has_it =
            |group: &Group| group.name == name && group.machines.iter().any(|it| it == own);
        name == own || self.groups.iter().any(has_it)
    }

    /// Of two at once, the one that ends later.
    pub fn downtime_at(&self, machine: Machine, time: Time) -> Option<&Downtime> {
        let under_way = self.downtime.iter().filter(|it| it.times.contains(&time));
        under_way.filter(|it| self.stands_for(&it.machine, machine)).max_by_key(|it| it.times.end)
    }

    /// The machines that some names of machines and groups stand for.
    pub(super) fn named_in(&self, names: &[String], field: &str) -> Result<BTreeSet<Machine>> {
        let directory = (!names.is_empty()).then(|| self.directory());
        let mut machines = BTreeSet::new();
        for (directory, name) in directory.iter().cycle().zip(names) {
            machines.extend(directory.require(name, || field.into())?);
        }
        Ok(machines)
    }

    /// The first field that needs a slot duration.
    pub fn timed_field(&self) -> Option<String> {
        let changeover = self.changeovers.iter().position(|rule| rule.length.is_timed());
        (changeover.map(|index| format!("cell.changeovers[{index}].duration")))
            .or(self.machine_shifts.first().map(|_| "cell.machine_shifts".into()))
            .or(self
                .resources
                .iter()
                .find(|it| !it.shifts.is_empty())
                .map(|_| "cell.resources.shifts".into()))
            .or(self.downtime.first().map(|_| "cell.downtime".into()))
            .or(self.late_limit.filter(|it| it.is_timed()).map(|_| "cell.late_limit".into()))
    }

    /// Checks that names are distinct and lead somewhere.
    pub fn validate(&self) -> Result<()> {
        let total = |counts: &mut dyn Iterator<Item = usize>| counts.sum::<usize>();
        for (field, count, most) in [
            ("machines", self.machines.len(), MAX_MACHINES),
            ("groups", self.groups.len(), MAX_GROUPS),
            (
                "groups.machines",
                total(&mut self.groups.iter().map(|it| it.machines.len())),
                MAX_GROUP_MEMBERS,
            ),
            ("changeovers", self.changeovers.len(), MAX_CHANGEOVERS),
            (
                "machine_shifts",
                total(&mut self.machine_shifts.iter().map(|it| it.shifts.len())),
                MAX_MACHINE_SHIFTS,
            ),
            ("downtime", self.downtime.len(), MAX_DOWNTIME),
            ("outside", self.outside.len(), MAX_MACHINES),
            ("manual_machines", self.manual_machines.len(), MAX_MACHINES),
            ("retired_machines", self.retired_machines.len(), MAX_MACHINES),
        ] {
            at_most(field, count, most)?;
        }
        if self.machines.is_empty() {
            return Err(invalid("cell.machines", "a cell needs at least one"));
        }
        self.validate_names()?;
        let directory = self.directory();
        self.validate_resources(&directory)?;
        self.validate_changeovers(&directory)?;
        self.validate_off_time(&directory)
    }

    fn validate_names(&self) -> Result<()> {
        let mut folded = HashSet::new();
        if let Some(name) = self.machines.iter().find(|name| !folded.insert(name.to_lowercase())) {
            let problem =
                format!("{} comes twice; names must differ in more than case", quoted(name));
            return Err(invalid("cell.machines", problem));
        }
        for (index, group) in self.groups.iter().enumerate() {
            let field = |name: &str| format!("cell.groups[{index}].{name}");
            if !folded.insert(group.name.to_lowercase()) {
                let problem =
                    format!("{} is a machine's or another group's name", quoted(&group.name));
                return Err(invalid(&field("name"), problem));
            }
            let mut members = HashSet::new();
            for name in &group.machines {
                if !members.insert(self.machine(name, || field("machines"))?) {
                    return Err(invalid(
                        &field("machines"),
                        format!("{} comes twice", quoted(name)),
                    ));
                }
            }
            if members.is_empty() {
                return Err(invalid(&field("machines"), "a group needs at least one"));
            }
        }
        let places = self.outside.iter().map(|name| ("cell.outside", name));
        for (field, name) in
            places.chain(self.resources.iter().map(|it| ("cell.resources", &it.name)))
        {
            if !folded.insert(name.to_lowercase()) {
                let problem = format!(
                    "{} is already the name of a machine, a group, a place or a resource",
                    quoted(name)
                );
                return Err(invalid(field, problem));
            }
        }
        Ok(())
    }

    fn validate_changeovers(&self, directory: &Directory) -> Result<()> {
        let (mut rules, mut resolved) = (HashSet::new(), 0);
        for (index, rule) in self.changeovers.iter().enumerate() {
            let field = format!("cell.changeovers[{index}]");
            resolved += directory.require(&rule.machine, || format!("{field}.machine"))?.len();
            if !rules.insert((&rule.machine, &rule.from, &rule.to)) {
                return Err(invalid(&field, "an earlier one has the same machine and families"));
            }
        }
        at_most(
            "changeovers, counted for each machine of a group",
            resolved,
            MAX_RESOLVED_CHANGEOVERS,
        )
    }

    fn validate_off_time(&self, directory: &Directory) -> Result<()> {
        let mut with_shifts = HashSet::new();
        for (index, own) in self.machine_shifts.iter().enumerate() {
            let field = |name: &str| format!("cell.machine_shifts[{index}].{name}");
            let machines = directory.require(&own.machine, || field("machine"))?;
            if let Some(&machine) = machines.iter().find(|&&machine| !with_shifts.insert(machine)) {
                let problem = format!("{} already has its own shifts", quoted(self.name(machine)));
                return Err(invalid(&field("machine"), problem));
            }
            if !(1..=MAX_SHIFTS).contains(&own.shifts.len()) {
                return Err(invalid(
                    &field("shifts"),
                    format!("{} needs 1 to {MAX_SHIFTS}", quoted(&own.machine)),
                ));
            }
        }
        let mut ids = HashSet::new();
        for (index, downtime) in self.downtime.iter().enumerate() {
            let field = |name: &str| format!("cell.downtime[{index}].{name}");
            if !self.has_resource(&downtime.machine) {
                directory.require(&downtime.machine, || field("machine"))?;
            }
            if downtime.times.is_empty() {
                return Err(invalid(&field("end_time"), "must be after the start"));
            }
            if !downtime.id.is_empty() && !ids.insert(&downtime.id) {
                return Err(invalid(&field("id"), "an earlier one has the same id"));
            }
        }
        Ok(())
    }
}

impl Directory<'_> {
    /// None for an unknown name.
    pub fn machines(&self, name: &str) -> &[Machine] {
        self.by_name.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn is_group(&self, name: &str) -> bool {
        self.machines(name).first().is_some_and(|&first| self.shop.name(first) != name)
    }

    pub fn require(&self, name: &str, field: impl FnOnce() -> String) -> Result<&[Machine]> {
        Some(self.machines(name)).filter(|machines| !machines.is_empty()).ok_or_else(|| {
            let mut known = listed(&self.by_name.keys().collect::<Vec<_>>());
            if !self.shop.outside.is_empty() {
                known += &format!(", and outside {}", listed(&self.shop.outside));
            }
            invalid(
                &field(),
                format!("unknown machine or group {}; the cell has {known}", quoted(name)),
            )
        })
    }
}

pub fn at_most(field: &str, count: usize, most: usize) -> Result<()> {
    match count <= most {
        true => Ok(()),
        false => Err(invalid(&format!("cell.{field}"), format!("{count} is more than {most}"))),
    }
}

/// `"saw", "lathe" and "booth"`, cut short where there are many.
pub fn listed(names: &[impl AsRef<str>]) -> String {
    let mut shown: Vec<_> =
        names.iter().take(NAMES_IN_A_MESSAGE).map(|name| quoted(name.as_ref())).collect();
    let last = match names.len() - shown.len() {
        0 => shown.pop().unwrap_or_default(),
        more => format!("{more} more"),
    };
    if shown.is_empty() { last } else { format!("{} and {last}", shown.join(", ")) }
}
