//! A cell in TOML.

mod dates;
mod import_tables;
mod names;
mod resources;
pub mod shift;

use std::collections::BTreeMap;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use crate::api::cell::LatenessLimit;
use crate::cell::{ANY_FAMILY, Goal, Length, Time, time_zone};
use crate::config::parse_duration;
use crate::jobfile::{self, Unit};
use crate::{api, grpc};
use import_tables::{Columns, ImportTable, Priorities, Statuses};
use resources::Resource;

const MAX_FILE_BYTES: u64 = 16 << 20;
const ALL_MACHINES: &str = "*";

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CellFile {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    pub machines: Vec<String>,
    #[serde(deserialize_with = "names::in_any_case", skip_serializing_if = "Option::is_none")]
    pub pacing: Option<Pacing>,
    #[serde(skip_serializing_if = "Option::is_none")]
    slot_duration: Option<Written>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_zone: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    shifts: Vec<String>,
    #[serde(alias = "closed", skip_serializing_if = "Option::is_none")]
    closed_dates: Option<Vec<Written>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extra_hours: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub closed_hours: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    search_effort: Option<Written>,
    #[serde(alias = "manual", skip_serializing_if = "Option::is_none")]
    pub manual_machines: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retired_machines: Option<Vec<String>>,
    #[serde(deserialize_with = "names::in_any_case", skip_serializing_if = "Option::is_none")]
    pub order_lists: Option<OrderLists>,
    #[serde(deserialize_with = "names::in_any_case", skip_serializing_if = "Option::is_none")]
    pub goal: Option<Goal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    late_limit: Option<Written>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outside: Option<Vec<String>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    groups: BTreeMap<String, Vec<String>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    machine_shifts: BTreeMap<String, Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resources: Option<Vec<Resource>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub needs: Option<BTreeMap<String, Vec<String>>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    columns: Columns,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub statuses: Option<Statuses>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub priorities: Option<Priorities>,
    #[serde(skip_serializing_if = "ImportTable::is_empty")]
    pub import: ImportTable,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    changeovers: Vec<Changeover>,
    #[serde(skip_serializing_if = "Option::is_none")]
    downtime: Option<Vec<Downtime>>,
}

#[derive(Clone, Copy, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Pacing {
    /// As soon as they are planned
    Immediate,
    /// At their start time
    Clock,
    /// When all that ends before them is reported
    Handshake,
    /// As soon as their machine and their part are free
    Flow,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Changeover {
    machine: String,
    from: Option<Written>,
    to: Option<Written>,
    duration: Written,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Downtime {
    #[serde(default, skip_serializing_if = "String::is_empty")]
    id: String,
    machine: String,
    start: Written,
    end: Written,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    reason: String,
}

/// Text, a number or one of TOML's dates, as text.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "toml::Value", into = "toml::Value")]
struct Written(String);

/// A machine's or a group's downtime that is given in slots.
pub type Blocked = (String, Range<i64>);

impl CellFile {
    pub fn read(path: &Path) -> Result<Self> {
        let read = || {
            let mut bytes = Vec::new();
            std::fs::File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
            ensure!(
                bytes.len() as u64 <= MAX_FILE_BYTES,
                "the file is over the limit of {} MiB",
                MAX_FILE_BYTES >> 20
            );
            let decoded = jobfile::decode_text(&bytes).ok().filter(|(_, notes)| notes.is_empty());
            // There is no flag to settle a guess, and a wrong one would rename a machine for good.
            let (text, _) = decoded.context("the file is not in UTF-8; save it as that")?;
            toml::from_str::<Self>(&text)?.with_iso_dates().respelt(&[])
        };
        read().with_context(|| path.display().to_string())
    }

    pub fn slot_duration(&self) -> Result<Option<std::time::Duration>> {
        let parsed = self.slot_duration.as_ref().map(|text| parse_duration(&text.0));
        parsed.transpose().map_err(|problem| anyhow!("slot_duration: {problem}"))
    }

    pub fn lists_closed_dates(&self) -> bool {
        self.closed_dates.is_some()
    }

    pub fn has_late_limit(&self) -> bool {
        self.late_limit.is_some()
    }

    pub fn lists_downtime(&self) -> bool {
        self.downtime.is_some()
    }

    /// Local times are read in `zone`, which becomes the cell's.
    pub fn cell(&self, id: String, zone: &str) -> Result<(api::Cell, Vec<Blocked>)> {
        let rules = time_zone(zone).with_context(|| {
            format!("time_zone: {zone:?} is not an IANA zone such as Europe/Berlin")
        })?;
        let shifts = |key: &str, texts: &[String]| -> Result<Vec<_>> {
            texts.iter().map(|text| shift::parse(text).with_context(|| key.to_owned())).collect()
        };
        let dated = |key: &'static str, texts: &Option<Vec<String>>| -> Result<Vec<_>> {
            texts.iter().flatten().map(|text| shift::parse_dated(text).context(key)).collect()
        };
        let own_shifts = |(machine, texts): (&String, &Vec<String>)| {
            Ok(api::MachineShifts {
                machine: machine.clone(),
                shifts: shifts(&format!("machine_shifts.{machine}"), texts)?,
            })
        };
        let changeover = |(index, rule): (usize, &Changeover)| {
            rule.wire().with_context(|| format!("changeovers[{index}].duration"))
        };
        let effort = self.search_effort.as_ref().map(|text| parse_seconds(&text.0));
        let effort = effort.transpose().map_err(|problem| anyhow!("search_effort: {problem}"))?;
        let mut cell = api::Cell {
            id,
            machines: self.machines.clone(),
            pacing: self.pacing.map_or(api::Pacing::Unspecified, Pacing::wire).into(),
            slot_duration: self.slot_duration()?.map(TryInto::try_into).transpose()?,
            time_zone: zone.into(),
            shifts: shifts("shifts", &self.shifts)?,
            closed_dates: shift::closed_dates(
                self.closed_dates.iter().flatten().map(|date| date.0.as_str()),
            )
            .context("closed_dates")?,
            extra_hours: dated("extra_hours", &self.extra_hours)?,
            closed_hours: dated("closed_hours", &self.closed_hours)?,
            groups: self
                .groups
                .clone()
                .into_iter()
                .map(|(name, machines)| api::Group { name, machines })
                .collect(),
            changeovers: self
                .changeovers
                .iter()
                .enumerate()
                .map(changeover)
                .collect::<Result<_>>()?,
            machine_shifts: self.machine_shifts.iter().map(own_shifts).collect::<Result<_>>()?,
            search_effort: effort.map(TryInto::try_into).transpose()?,
            manual_machines: match self.manual_machines.as_deref() {
                Some([only]) if only == ALL_MACHINES => self.machines.clone(),
                named => named.unwrap_or_default().to_vec(),
            },
            retired_machines: self.retired_machines.clone().unwrap_or_default(),
            order_lists: OrderLists::wire(self.order_lists).into(),
            import_settings: self.import.wire(
                &self.columns,
                self.statuses.clone().unwrap_or_default(),
                self.priorities.clone().unwrap_or_default(),
            ),
            goal: self.goal.map_or(0, |goal| grpc::goal(goal).into()),
            lateness_limit: self
                .late_limit
                .as_ref()
                .map_or(Ok(None), |text| parse_late_limit(&text.0))
                .context("late_limit")?,
            outside: self.outside.clone().unwrap_or_default(),
            resources: self
                .resources
                .iter()
                .flatten()
                .map(Resource::wire)
                .collect::<Result<_>>()?,
            needs: self.wire_needs(),
            ..Default::default()
        };
        let mut blocked = Vec::new();
        for (index, downtime) in self.downtime.iter().flatten().enumerate() {
            match (downtime.start.0.parse::<i64>(), downtime.end.0.parse::<i64>()) {
                (Ok(start), Ok(end)) if start < end => {
                    blocked.push((downtime.machine.clone(), start..end))
                }
                (Ok(_), Ok(_)) => bail!("downtime[{index}].end: must be after the start"),
                (Err(_), Err(_)) => cell
                    .downtime
                    .push(downtime.wire(&rules).with_context(|| format!("downtime[{index}]"))?),
                _ => bail!("downtime[{index}]: start and end must both be slots or both be times"),
            }
        }
        Ok((cell, blocked))
    }

    fn wire_needs(&self) -> Vec<api::Needs> {
        let mut needs = self.needs.clone().unwrap_or_default();
        if let Some(of_all) = needs.remove(ALL_MACHINES) {
            for machine in &self.machines {
                let own = needs.entry(machine.clone()).or_default();
                own.extend(Vec::from_iter(of_all.iter().filter(|it| !own.contains(it)).cloned()));
            }
        }
        needs.into_iter().map(|(machine, resources)| api::Needs { machine, resources }).collect()
    }

    pub fn of(cell: &api::Cell, zone: &TimeZone) -> Self {
        let shifts = |shifts: &[api::Shift]| shifts.iter().map(shift::text).collect();
        let dated = |hours: &[api::DatedHours]| {
            (!hours.is_empty()).then(|| hours.iter().map(shift::dated_text).collect())
        };
        let pacing = [Pacing::Immediate, Pacing::Clock, Pacing::Handshake, Pacing::Flow]
            .into_iter()
            .find(|it| it.wire() == cell.pacing());
        let downtime: Vec<_> =
            cell.downtime.iter().map(|downtime| Downtime::of(downtime, zone)).collect();
        let (import, columns, statuses, priorities) =
            ImportTable::of(cell.import_settings.clone().unwrap_or_default());
        Self {
            id: None,
            columns,
            statuses: Some(statuses).filter(|it| !it.is_empty()),
            priorities: Some(priorities).filter(|it| !it.is_empty()),
            import,
            goal: grpc::goal_from(cell.goal).ok().filter(|goal| !goal.is_default()),
            late_limit: cell.lateness_limit.map(|limit| Written(late_limit_text(limit))),
            outside: Some(cell.outside.clone()).filter(|names| !names.is_empty()),
            resources: (!cell.resources.is_empty())
                .then(|| cell.resources.iter().map(Resource::of).collect()),
            needs: (!cell.needs.is_empty()).then(|| {
                cell.needs.iter().map(|it| (it.machine.clone(), it.resources.clone())).collect()
            }),
            machines: cell.machines.clone(),
            manual_machines: Some(cell.manual_machines.clone()).filter(|names| !names.is_empty()),
            retired_machines: Some(cell.retired_machines.clone()).filter(|names| !names.is_empty()),
            order_lists: [OrderLists::WholeRoutes, OrderLists::OpenSteps]
                .into_iter()
                .find(|&it| OrderLists::wire(Some(it)) == cell.order_lists()),
            pacing,
            slot_duration: cell.slot_duration.map(Written::duration),
            time_zone: Some(cell.time_zone.clone()),
            shifts: shifts(&cell.shifts),
            closed_dates: (!cell.closed_dates.is_empty())
                .then(|| cell.closed_dates.iter().cloned().map(Written).collect()),
            extra_hours: dated(&cell.extra_hours),
            closed_hours: dated(&cell.closed_hours),
            search_effort: cell.search_effort.map(Written::duration),
            groups: cell
                .groups
                .iter()
                .map(|group| (group.name.clone(), group.machines.clone()))
                .collect(),
            machine_shifts: cell
                .machine_shifts
                .iter()
                .map(|own| (own.machine.clone(), shifts(&own.shifts)))
                .collect(),
            changeovers: cell.changeovers.iter().map(Changeover::of).collect(),
            downtime: Some(downtime).filter(|downtime| !downtime.is_empty()),
        }
    }
}

pub fn late_limit_text(limit: LatenessLimit) -> String {
    match limit {
        LatenessLimit::LateLimit(time) => Written::duration(time).0,
        LatenessLimit::LateLimitSlots(slots) => slots.to_string(),
    }
}

/// A time or a number of slots, or "none".
pub fn parse_late_limit(text: &str) -> Result<Option<LatenessLimit>> {
    let length = (text != "none").then(|| jobfile::parse_length(text.trim(), Unit::Slots));
    Ok(length.transpose().map_err(|problem| anyhow!("{text:?}: {problem}"))?.map(grpc::late_limit))
}

/// A number of seconds, or a duration with its unit.
pub fn parse_seconds(text: &str) -> Result<std::time::Duration, String> {
    match text.trim().parse() {
        Ok(seconds) => std::time::Duration::try_from_secs_f64(seconds)
            .map_err(|_| format!("{text:?} is not a length of time in seconds")),
        Err(_) => parse_duration(text),
    }
}

#[derive(Clone, Copy, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum OrderLists {
    /// A list leaves the route of a started job alone
    Unset,
    /// A list has every step of a started job
    WholeRoutes,
    /// A list has only the open steps, and what has dropped off it is done
    OpenSteps,
}

impl OrderLists {
    pub fn wire(lists: Option<Self>) -> api::OrderLists {
        match lists {
            None | Some(Self::Unset) => api::OrderLists::Unspecified,
            Some(Self::WholeRoutes) => api::OrderLists::WholeRoutes,
            Some(Self::OpenSteps) => api::OrderLists::OpenSteps,
        }
    }
}

impl Pacing {
    pub fn wire(self) -> api::Pacing {
        match self {
            Self::Immediate => api::Pacing::Immediate,
            Self::Clock => api::Pacing::Clock,
            Self::Handshake => api::Pacing::Handshake,
            Self::Flow => api::Pacing::Flow,
        }
    }
}

impl Changeover {
    fn wire(&self) -> Result<api::Changeover> {
        let length = jobfile::parse_length(self.duration.0.trim(), Unit::Slots)
            .map_err(|problem| anyhow!("{:?}: {problem}", self.duration.0))?;
        let family = |family: &Option<Written>| {
            family.as_ref().map_or(ANY_FAMILY, |name| &name.0).to_owned()
        };
        Ok(api::Changeover {
            machine: self.machine.clone(),
            from_family: family(&self.from),
            to_family: family(&self.to),
            length: Some(match length {
                Length::Slots(slots) => api::changeover::Length::DurationSlots(slots),
                Length::Micros(micros) => api::changeover::Length::Duration(grpc::duration(micros)),
            }),
        })
    }

    fn of(rule: &api::Changeover) -> Self {
        let duration = match rule.length {
            Some(api::changeover::Length::Duration(time)) => Written::duration(time),
            Some(api::changeover::Length::DurationSlots(slots)) => Written(slots.to_string()),
            None => Written("0".into()),
        };
        let [from, to] =
            [&rule.from_family, &rule.to_family].map(|name| Some(Written(name.clone())));
        Self { machine: rule.machine.clone(), from, to, duration }
    }
}

impl Downtime {
    /// A date alone is that whole day, at either end.
    fn wire(&self, zone: &TimeZone) -> Result<api::Downtime> {
        let time = |key: &str, text: &Written| {
            let time = jobfile::parse_time(&text.0, zone, key == "end")
                .map_err(|problem| anyhow!("{key}: {:?}: {problem}", text.0));
            time.map(|time| Some(grpc::nearest_timestamp(time)))
        };
        let Self { id, machine, start, end, reason } = self.clone();
        Ok(api::Downtime {
            id,
            machine,
            start_time: time("start", &start)?,
            end_time: time("end", &end)?,
            reason,
        })
    }

    /// With offsets, since a local time may come twice.
    fn of(downtime: &api::Downtime, zone: &TimeZone) -> Self {
        let api::Downtime { id, machine, start_time, end_time, reason } = downtime.clone();
        let [start, end] = [start_time, end_time].map(|time| {
            let time = time
                .and_then(|time| grpc::time_from(time, String::new).ok())
                .unwrap_or(Time(0))
                .timestamp();
            Written(time.display_with_offset(zone.to_offset(time)).to_string())
        });
        Self { id, machine, start, end, reason }
    }
}

impl Written {
    fn duration(duration: prost_types::Duration) -> Self {
        Self(format!("{:#}", jiff::SignedDuration::new(duration.seconds, duration.nanos)))
    }
}

impl TryFrom<toml::Value> for Written {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        Ok(Self(match value {
            toml::Value::String(text) => text,
            toml::Value::Integer(number) => number.to_string(),
            toml::Value::Float(number) => number.to_string(),
            toml::Value::Datetime(moment) => moment.to_string(),
            other => {
                return Err(format!(
                    "expected text, a number or a date, not this {}",
                    other.type_str()
                ));
            }
        }))
    }
}

impl From<Written> for toml::Value {
    fn from(Written(text): Written) -> Self {
        let number = text.parse::<i64>().ok().filter(|number| number.to_string() == text);
        number.map_or(Self::String(text), Self::Integer)
    }
}
