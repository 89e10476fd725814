//! When a flow cell looks for a better order of its own accord.

use std::time::Duration;

use crate::cell::{
    Cell, FactNumber, LONGEST_HOLDING_SEARCH, Machine, Pacing, Plan, Revision, Time,
};

/// A cell is looked at once a slot, within these bounds.
const SHORTEST_INTERVAL: i64 = Time::SECOND / 5;
const LONGEST_INTERVAL: i64 = 10 * Time::SECOND;
/// Each review is followed by a pause so many times as long, so that none takes over the computer.
const PAUSE_FACTOR: i64 = 4;
/// While nothing happens, the next review waits for a quarter of the time that nothing has happened.
const STANDSTILL_DIVISOR: i64 = 4;
const LONGEST_STANDSTILL_PAUSE: i64 = 600 * Time::SECOND;

/// Kept in memory only: after a restart a cell that has drifted is simply reviewed again.
#[derive(Debug, Default)]
pub struct Reviews {
    next_look: Time,
    next_search: Time,
    /// The least drift since the last search.
    searched_drift: i64,
    /// The latest fact when that search began.
    searched_fact: Option<FactNumber>,
    is_searching: bool,
    /// What the last review for idle machines saw, since when that has been so, and when to try again.
    standstill: Option<(Scene, Time, Time)>,
}

/// The revision, the latest fact, and the idle machines that could work.
type Scene = (Revision, FactNumber, Vec<Machine>);

impl Reviews {
    pub fn next_look(&self, cell: &Cell) -> Option<Time> {
        (cell.settings.pacing == Pacing::Flow && cell.may_send() && cell.open_plan().is_some())
            .then_some(self.next_look)
    }

    /// The effort of the review that is due, if one is. A cell that has drifted by half an operation
    /// since its last search gets another search. If nothing was sent or reported meanwhile, the drift
    /// must also have doubled. An idle machine gets a review with no search.
    pub fn start(&mut self, cell: &Cell, now: Time) -> Option<Duration> {
        self.next_look(cell).filter(|&next| next <= now)?;
        let (plan, slot_micros) = (cell.plan.as_ref()?, cell.settings.hours.slot_micros?);
        let interval = slot_micros.clamp(SHORTEST_INTERVAL, LONGEST_INTERVAL);
        self.next_look = now + interval;
        let drift = plan.machines().filter_map(|machine| drift(cell, plan, machine, now)).max()?;
        let drift = drift / slot_micros;
        self.searched_drift = self.searched_drift.min(drift);

        let next = plan.next_operations(&cell.position.heads).map(|(_, it)| it.end - it.start);
        let (slots, count) =
            next.fold((0, 0_i64), |(slots, count), length| (slots + length, count + 1));
        let is_still = self.searched_fact == Some(cell.position.last_fact);
        let enough = (slots / count.max(1) / 2).max(if is_still { self.searched_drift } else { 0 });
        self.is_searching = now >= self.next_search && drift - self.searched_drift > enough;
        if self.is_searching {
            (self.searched_drift, self.searched_fact) = (drift, Some(cell.position.last_fact));
            return Some(cell.settings.shop.effort().min(LONGEST_HOLDING_SEARCH));
        }
        if cell.closed_until(now).is_some() {
            return None;
        }
        let (off_hours, zone) = (&plan.work.off_hours, cell.settings.zone());
        let is_idle = |&machine: &Machine| {
            cell.is_reported(machine)
                && now - cell.machine_since(machine) >= interval
                && off_hours.back_on(machine, &zone, now) == now
        };
        let idle: Vec<_> = plan.machines().filter(is_idle).collect();
        let is_due = !idle.is_empty() && (drift > 0 || waits_on_downtime(cell, plan, now));
        let scene = (cell.position.revision, cell.position.last_fact, idle);
        (is_due && self.is_worth_another(scene, now)).then_some(Duration::ZERO)
    }

    fn is_worth_another(&mut self, scene: Scene, now: Time) -> bool {
        let since = match &self.standstill {
            Some((seen, _, next)) if *seen == scene && now < *next => return false,
            Some((seen, since, _)) if *seen == scene => *since,
            _ => now,
        };
        let pause = ((now - since) / STANDSTILL_DIVISOR).min(LONGEST_STANDSTILL_PAUSE);
        self.standstill = Some((scene, since, now + pause));
        true
    }

    pub fn finish(&mut self, took: Duration, now: Time) {
        let next = if self.is_searching { &mut self.next_search } else { &mut self.next_look };
        *next = (*next).max(now + PAUSE_FACTOR * took.as_micros() as i64);
    }
}

/// Whether a part is ready for a machine that is off. The cell may well be on its plan.
fn waits_on_downtime(cell: &Cell, plan: &Plan, now: Time) -> bool {
    let (off_hours, heads) = (&plan.work.off_hours, &cell.position.heads);
    let is_down = |machine| off_hours.downtime_of(machine).any(|times| times.contains(&now));
    let has_part = |machine| {
        let mut unsent = plan.lane(machine).range(plan.released_count(machine, heads)..usize::MAX);
        unsent.any(|it| matches!(super::send::part_readiness(cell, plan, it, now), Some((_, None))))
    };
    plan.machines().any(|machine| is_down(machine) && has_part(machine))
}

/// How far the machine is ahead of the plan or behind it, in working time.
fn drift(cell: &Cell, plan: &Plan, machine: Machine, now: Time) -> Option<i64> {
    let (heads, mut ruler) = (&cell.position.heads, plan.work.timeline.as_ref()?.ruler());
    let (since, last) =
        (ruler.micros_by(cell.machine_since(machine)), plan.last_released(machine, heads));
    if let Some(left) = cell.work_left(machine, now) {
        return Some(last.map_or(0, |it| since - ruler.micros_of(it.start)).abs().max(-left));
    }
    let early = ruler.micros_of(plan.offset(plan.busy_until(machine, heads))) - since;
    let next = plan.lane(machine).get(plan.released_count(machine, heads));
    let kept_waiting = next.map_or(0, |it| ruler.micros_by(now) - ruler.micros_of(it.start));
    Some(early.max(kept_waiting).max(0))
}
