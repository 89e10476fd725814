//! Where a flow cell's next revision starts. Its slots follow the clock, and what holds a machine or
//! a part is known from when each operation really went out and was reported.

use super::rests::after_slots;
use super::send::present_slot;
use crate::cell::dispatch::Start;
use crate::cell::{
    Carried, Cell, HeldPart, JobRef, Machine, OffHours, Pacing, Plan, Time, Timeline,
};

/// The few moments that a report and a release take do not cost an operation another slot.
const MOST_LAG_MICROS: i64 = Time::SECOND;

/// `None` without a plan or without times, and a cell that flows has both.
pub(super) fn start_of_next_plan(cell: &Cell, earliest: Time) -> Option<Start> {
    let (plan, is_flow) = (cell.plan.as_deref()?, cell.settings.pacing == Pacing::Flow);
    let calendar = cell.settings.calendar.clone()?;
    let (shop, slot_micros) = (&cell.settings.shop, calendar.slot_micros);
    let left: Vec<_> = shop.all().map(|machine| cell.work_left(machine, earliest)).collect();

    // The bucket scheduler needs both machines free, so its plan starts when they will be.
    let is_about_done = left.iter().flatten().all(|left| left.abs() <= slot_micros);
    let waits = cell.is_plain(earliest) && (is_about_done || cell.is_too_large_to_search(earliest));
    let longest = left.iter().flatten().fold(0, |most, &left| left.max(most));
    let start = if waits { earliest + longest } else { earliest };
    let timeline = Timeline::starting(calendar, start);
    let lead = timeline.lead(earliest);
    let off_hours = OffHours::of(&cell.settings, earliest);
    let carried = |(machine, left): (Machine, Option<i64>)| {
        let whole = |left: i64| (left - lag(slot_micros) - 1).max(0) / slot_micros + 1;
        let slots = left.filter(|_| !waits).map(whole);
        let busy_until =
            slots.map_or(0, |slots| off_hours.end_of(slots, cell.station_at(machine), &timeline));
        Carried {
            busy_until,
            event_end: busy_until,
            work_left: left.map_or(0, |left| if waits { (left - lead).min(0) } else { left }),
            ..Carried::default()
        }
    };
    let machines: Vec<_> = shop.all().zip(left).map(carried).collect();
    let held_parts = parts_in_hand(cell, plan, &machines, &timeline);

    let mut present = Start::at(cell.position.frontier);
    if let Some(old) = plan.work.timeline.as_ref().filter(|_| plan.work.is_flow) {
        let (slot, begun) = present_slot(cell, plan, start);
        present.slot = present.slot.max(slot);
        present.idle_since =
            (is_flow && old.calendar.hours == cell.settings.hours).then_some(begun);
    }
    Some(Start { timeline: Some(timeline), off_hours, machines, held_parts, ..present })
}

/// When the flow plan's present slot began, if no machine has done anything since. A revision that
/// starts there gives work that it keeps the same times.
pub(super) fn undisturbed_start(cell: &Cell, now: Time) -> Option<Time> {
    let is_flow = |plan: &&Plan| plan.work.is_flow && cell.settings.pacing == Pacing::Flow;
    let timeline = cell.plan.as_deref().filter(is_flow)?.work.timeline.as_ref()?;
    let (mut ruler, slot_micros) = (timeline.ruler(), timeline.calendar.slot_micros);
    let ended = ruler.slots_by(now).max(0);
    let start = ruler.slot_start(ended);
    let is_undisturbed = |machine| cell.machine_since(machine) <= start + lag(slot_micros);
    let is_same_grid = timeline.calendar.hours == cell.settings.hours;
    (start < now && is_same_grid && cell.settings.shop.all().all(is_undisturbed)).then_some(start)
}

fn parts_in_hand(
    cell: &Cell,
    plan: &Plan,
    machines: &[Carried],
    timeline: &Timeline,
) -> Vec<HeldPart> {
    let in_machine = |(machine, carried): (Machine, &Carried)| {
        let out = cell.progress.out_on(machine).filter(|_| carried.busy_until > 0)?;
        let entry = plan.entry_of(out.job)? as u32;
        let slot_micros = Some(timeline.calendar.slot_micros);
        let (job, end) = (&plan.work.entries[entry as usize], carried.busy_until);
        let elapsed =
            cell.elapsed_wait_after(job, out.number).map(|it| timeline.ruler().slot_after(end, it));
        let until = elapsed.unwrap_or(end) + cell.wait_after(job, out.number, slot_micros);
        Some(HeldPart { entry, machine: Some(machine), until })
    };
    let mut ruler = timeline.ruler();
    let resting = |&(job, until): &(JobRef, Time)| {
        let (entry, until) = (plan.entry_of(job)? as u32, ruler.slots_begun_before(until));
        (until > 0).then_some(HeldPart { entry, machine: None, until })
    };
    let mut parts: Vec<_> = plan.machines().zip(machines).filter_map(in_machine).collect();
    parts.extend(cell.position.floor.rests.iter().filter_map(resting));
    parts.sort_by_key(|part| part.entry);
    parts
}

/// Parts that still rest when a cell changes to flow pacing go on resting by the clock.
pub(super) fn take_over_rests(cell: &mut Cell, before: &Cell, now: Time) {
    let Some(plan) = &before.plan else { return };
    let start = before.start_of_next_plan(now);
    let rest = |part: &HeldPart| {
        let in_machine = part.machine.map_or(0, |it| start.machines[it.index()].busy_until);
        Some((
            plan.work.entries[part.entry as usize].job,
            after_slots(cell, now, part.until - in_machine)?,
        ))
    };
    cell.position.floor.rests = start.held_parts.iter().filter_map(rest).collect();
}

fn lag(slot_micros: i64) -> i64 {
    MOST_LAG_MICROS.min(slot_micros / 20)
}
