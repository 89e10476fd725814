//! A revision's operations as a chart, and as CSV.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::output::{Out, or_blank, word};
use super::{gantt, tables};
use crate::cell::{Machine, OffHours, Timeline};
use crate::cli::client;
use crate::present::chart::{Bar, Caption, Chart, Phase};
use crate::present::export;
use crate::solver::shop::OffTime;
use crate::{api, grpc};

pub fn chart(
    cell: &api::Cell,
    schedule: &api::Schedule,
    operations: &[api::Operation],
    late: &[api::JobStatus],
) -> Result<Chart> {
    let (settings, first_slot) = (client::settings_of(cell)?, schedule.first_slot);
    let end = match operations.last() {
        Some(last) if (operations.len() as i64) < schedule.operation_count => last.slot + 1,
        _ => first_slot + schedule.makespan,
    };
    // The cell's settings are those of its latest revision, and maybe of no other.
    let is_latest = cell.status.as_ref().is_some_and(|status| status.revision == schedule.revision);
    let start = schedule
        .start_time
        .filter(|_| is_latest)
        .and_then(|time| grpc::time_from(time, String::new).ok());
    let timeline =
        settings.calendar.clone().zip(start).map(|(calendar, start)| Timeline { calendar, start });
    let off_hours = start.map(|start| OffHours::of(&settings, start)).unwrap_or_default();
    let off = |machine: Machine| {
        let own = operations.iter().filter(|it| it.machine == cell.machines[machine.index()]);
        let bars = own.map(|it| it.slot - first_slot..it.end_slot - first_slot);
        let off = timeline.as_ref().map(|timeline| {
            off_hours.slots_to_draw(machine, &mut timeline.ruler(), 0..end - first_slot, bars)
        });
        let shifted = off
            .iter()
            .flat_map(OffTime::stretches)
            .map(|off| first_slot + off.start..first_slot + off.end);
        OffTime::new(&shifted.collect::<Vec<_>>())
    };
    let mut chart = gantt::chart(&cell.machines, first_slot..end, operations.len(), off);
    let machines: HashMap<_, _> =
        cell.machines.iter().zip(Machine::first(cell.machines.len())).collect();
    let late: HashSet<_> = late
        .iter()
        .filter_map(|status| Some((&status.batch_id, &status.job.as_ref()?.id)))
        .collect();
    for operation in operations {
        let Some(&machine) = machines.get(&operation.machine) else { continue };
        let bar = Bar {
            machine,
            slots: operation.slot..operation.end_slot.max(operation.slot + 1),
            changeover: operation.changeover_slots,
            phase: Phase::Planned,
            is_late: late.contains(&(&operation.batch_id, &operation.job_id)),
        };
        chart.add(bar, || Caption { job_id: operation.job_id.clone(), ..Caption::default() });
    }
    Ok(chart.timed(timeline, first_slot))
}

pub fn csv(out: Out, cell: &api::Cell, operations: &[api::Operation]) -> Result<()> {
    let zone = client::zone_of(cell)?;
    let is_wide = operations
        .iter()
        .any(|it| it.end_slot > it.slot + 1 || !it.step_name.is_empty() || !it.family.is_empty());
    let row = |step: &api::Operation| {
        let mut row = vec![
            export::text(&step.batch_id),
            export::text(&step.job_id),
            step.operation.to_string(),
            export::text(&step.machine),
            step.slot.to_string(),
            word(step.state().as_str_name(), 2),
            or_blank((step.sequence > 0).then_some(step.sequence)),
            tables::local(step.start_time, &zone),
            tables::local(step.end_time, &zone),
            or_blank(step.report_time.map(|_| word(step.outcome().as_str_name(), 1))),
            tables::local(step.report_time, &zone),
        ];
        if is_wide {
            row.extend(export::step(
                step.end_slot,
                step.changeover_slots,
                &step.step_name,
                &step.family,
            ));
        }
        row
    };
    let mut header = vec![
        "batch_id",
        "job_id",
        "operation",
        "machine",
        "slot",
        "state",
        "sequence",
        "start_time",
        "end_time",
        "outcome",
        "report_time",
    ];
    header.extend(export::STEP_HEADER.iter().filter(|_| is_wide));
    let texts = operations.iter().flat_map(|step| {
        [&step.batch_id, &step.job_id, &step.machine, &step.step_name, &step.family]
            .map(String::as_str)
    });
    Ok(export::csv(out, texts, &header, operations.iter().map(row))?)
}
