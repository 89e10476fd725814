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
        Pacing::Immediate => {
            return Some(MachineActivity::running(cell.position.reported[machine] + 1, None));
        }
        _ => {
            let operation = plan.dispatcher().operation_out(cell, plan, machine);
            return Some(MachineActivity::running(heads[machine], operation));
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
