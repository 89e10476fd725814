//! What a cell that goes by slots, and each of its machines, is waiting for.

use super::handshake::{self, Ready};
use crate::cell::{
    Activity, Cell, Machine, MachineActivity, MachineState, Pacing, Plan, Time, Wait,
};

pub(super) fn of_cell(cell: &Cell, now: Time) -> Option<Activity> {
    match cell.settings.pacing {
        Pacing::Handshake if handshake::awaited_machines(cell).next().is_some() => {
            Some(Activity::AwaitingReport)
        }
        Pacing::Handshake => {
            let ready = handshake::next_slot_ready(cell, now)
                .filter(|ready| ready.time > now && cell.may_send());
            let Ready { time, machine, is_machine_off } = ready?;
            Some(Activity::AwaitingClock(time, Wait::Machine { machine, is_off: is_machine_off }))
        }
        _ => {
            let (plan, start) = (cell.plan.as_ref()?, cell.next_send(now)?);
            let all_free = plan
                .machines()
                .map(|machine| plan.busy_until(machine, &cell.position.heads))
                .max()?;
            let is_at_work =
                now - plan.time_at(all_free).unwrap_or(cell.position.busy_until) <= Time::SECOND;
            Some(Activity::AwaitingClock(start, Wait::NextSlot { is_at_work }))
        }
    }
}

pub(super) fn of_machine(
    cell: &Cell,
    plan: &Plan,
    machine: Machine,
    now: Time,
) -> Option<MachineActivity> {
    let (heads, pacing) = (&cell.position.heads, cell.settings.pacing);
    let is_over = || plan.time_at(plan.busy_until(machine, heads)) <= Some(now);
    match pacing {
        _ if cell.is_reported(machine) => {}
        Pacing::Clock if is_over() => {}
        Pacing::Immediate => return Some(with_all_work_sent(cell, plan, machine, now)),
        _ => {
            let operation = plan.dispatcher().operation_out(cell, plan, machine);
            return Some(MachineActivity::new(MachineState::Running, operation));
        }
    }
    let next = plan.lane(machine).get(plan.released_count(machine, heads))?;
    let state = match pacing {
        Pacing::Clock if cell.may_send() => {
            MachineState::AwaitingClock(plan.slot_start(plan.slot(next.start))?, None)
        }
        _ => MachineState::AwaitingCell,
    };
    Some(MachineActivity::new(state, Some((plan.entry(&next).job, next.number))))
}

/// The machine should be at the first operation that it has not reported.
fn with_all_work_sent(cell: &Cell, plan: &Plan, machine: Machine, now: Time) -> MachineActivity {
    let reported = cell.position.reported[machine] - plan.summary.heads_before[machine];
    let first = usize::try_from(reported).ok().and_then(|at| plan.lane(machine).get(at));
    // One that reports may be ahead of the plan.
    let start = first.filter(|_| cell.is_silent(machine));
    let state = match start.and_then(|first| plan.slot_start(plan.slot(first.start))) {
        Some(start) if start > now => MachineState::AwaitingClock(start, None),
        _ => MachineState::Running,
    };
    MachineActivity::new(state, first.map(|first| (plan.entry(&first).job, first.number)))
}
