//! Cells, for people.

use std::time::Duration;

use anyhow::Result;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::output::{self, Out, or_blank, word};
use super::tables;
use crate::api::cell::LatenessLimit;
use crate::cellfile::shift;
use crate::cli::client::zone_of;
use crate::present::words;
use crate::{api, grpc};

const MACHINES_NAMED: usize = 4;

pub fn list(out: Out, cells: &[api::Cell]) -> Result<()> {
    let machines = |cell: &api::Cell| match cell.machines.len() {
        ..=MACHINES_NAMED => cell.machines.join(", "),
        many => words::count(many, "machine"),
    };
    let row = |cell: &api::Cell| {
        let status = cell.status.clone().unwrap_or_default();
        let (pacing, open) =
            (word(cell.pacing().as_str_name(), 1), words::grouped(status.open_operation_count));
        [
            cell.id.clone(),
            machines(cell),
            pacing,
            words::grouped(status.late_job_count),
            open,
            status.description,
        ]
    };
    let header = ["cell", "machines", "pacing", "late jobs", "open operations", "state"];
    output::table(out, header, cells.iter().map(row))
}

pub fn one(out: Out, cell: &api::Cell) -> Result<()> {
    let status = cell.status.clone().unwrap_or_default();
    writeln!(out, "Cell {}: {}", cell.id, status.description)?;
    let slot = cell
        .slot_duration
        .and_then(|slot| jiff::SignedDuration::try_from(Duration::try_from(slot).ok()?).ok());
    let shifts =
        |shifts: &[api::Shift]| shifts.iter().map(shift::text).collect::<Vec<_>>().join("; ");
    let zone = zone_of(cell)?;
    let groups = cell
        .groups
        .iter()
        .map(|group| ("group", format!("{}: {}", group.name, group.machines.join(", "))));
    let own_shifts = cell
        .machine_shifts
        .iter()
        .map(|own| ("shifts", format!("{}: {}", own.machine, shifts(&own.shifts))));
    let resources = cell.resources.iter().map(|resource| {
        let shifts = resource.shifts.iter().filter_map(|it| {
            Some(format!("; {} in {}", it.count, shift::text(it.shift.as_ref()?)))
        });
        ("resource", format!("{}: {}{}", resource.name, resource.count, shifts.collect::<String>()))
    });
    let needs = cell
        .needs
        .iter()
        .map(|it| ("needs", format!("{}: {}", it.machine, it.resources.join(", "))));
    let downtime = cell.downtime.iter().map(|it| ("down", downtime(it, &zone)));
    let dated = |hours: &[api::DatedHours]| hours.iter().map(shift::dated_text).collect::<Vec<_>>();
    let worst = status.worst_delay.map(grpc::signed_micros).filter(|&micros| micros > 0);
    let late = (status.job_count > 0).then(|| {
        let worst = or_blank(worst.map(|micros| format!(", at worst by {}", words::span(micros))));
        format!(
            "{} of {}{worst}",
            words::grouped(status.late_job_count),
            words::count(status.job_count, "job")
        )
    });
    let changeovers = (!cell.changeovers.is_empty()).then(|| {
        format!("{}; --format toml lists them", words::count(cell.changeovers.len(), "rule"))
    });
    let open = [
        words::count(status.open_job_count, "job"),
        words::count(status.open_operation_count, "operation"),
    ];
    let settings = [
        ("pacing", word(cell.pacing().as_str_name(), 1)),
        ("manual", cell.manual_machines.join(", ")),
        ("outside", cell.outside.join(", ")),
        ("retired", cell.retired_machines.join(", ")),
        (
            "lists",
            or_blank((cell.order_lists != 0).then(|| word(cell.order_lists().as_str_name(), 2))),
        ),
        ("slot", or_blank(slot.map(|slot| format!("{slot:#}, in {}", cell.time_zone)))),
        ("shifts", shifts(&cell.shifts)),
        ("extra", dated(&cell.extra_hours).join(", ")),
        ("closed", [runs_of(&cell.closed_dates), dated(&cell.closed_hours)].concat().join(", ")),
        ("changeover", or_blank(changeovers)),
        ("goal", goal(cell)),
        (
            "job files",
            or_blank(
                cell.import_settings.as_ref().map(|_| "own settings; --format toml lists them"),
            ),
        ),
        (
            "search",
            or_blank(cell.search_effort.map(|effort| words::length(1, grpc::micros_from(effort)))),
        ),
    ];
    let state = [
        ("late", or_blank(late)),
        ("open work", open.join(", ")),
        ("frontier", format!("slot {}, revision {}", status.frontier, status.revision)),
    ];
    for (name, value) in settings
        .into_iter()
        .chain(groups)
        .chain(own_shifts)
        .chain(resources)
        .chain(needs)
        .chain(downtime)
        .chain(state)
    {
        if !value.is_empty() {
            writeln!(out, "  {name:<10} {value}")?;
        }
    }
    writeln!(out)?;
    let row = |machine: api::MachineStatus| {
        let [head, reported] =
            [machine.head_sequence, machine.reported_sequence].map(|sequence| sequence.to_string());
        [machine.machine, head, reported, machine.subscriber_count.to_string(), machine.description]
    };
    output::table(
        out,
        ["machine", "released", "reported", "subscribers", "state"],
        status.machines.into_iter().map(row),
    )
}

pub fn downtime(downtime: &api::Downtime, zone: &TimeZone) -> String {
    let [start, end] =
        [downtime.start_time, downtime.end_time].map(|time| tables::local(time, zone));
    let id = if downtime.id.is_empty() { String::new() } else { format!(" (id {})", downtime.id) };
    format!("{}: {start} to {end}{id} {}", downtime.machine, downtime.reason).trim_end().into()
}

/// With three or more days in a row as FIRST..LAST.
fn runs_of(dates: &[String]) -> Vec<String> {
    let follows = |before: &String, date: &String| {
        before.parse::<Date>().ok().and_then(|it| it.tomorrow().ok()) == date.parse().ok()
    };
    let run = |run: &[String]| match run {
        [first, _, .., last] => format!("{first}..{last}"),
        short => short.join(", "),
    };
    dates.chunk_by(follows).map(run).collect()
}

/// Nothing for the usual one.
fn goal(cell: &api::Cell) -> String {
    let limit = cell.lateness_limit.map(|limit| match limit {
        LatenessLimit::LateLimit(time) => words::length(1, grpc::micros_from(time)),
        LatenessLimit::LateLimitSlots(slots) => words::count(slots, "slot"),
    });
    let goal = grpc::goal_from(cell.goal).ok().filter(|goal| !goal.is_default());
    let limit = or_blank(limit.map(|limit| format!(", with a late limit of {limit}")));
    or_blank(goal.map(|goal| format!("{}{limit}", goal.name())))
}
