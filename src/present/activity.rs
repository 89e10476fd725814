//! What a cell is waiting for, as a sentence.

use super::words;
use crate::cell::{Activity, Cell, Pacing, Time};

const MACHINES_NAMED: usize = 3;

pub fn activity(cell: &Cell, now: Time) -> String {
    let (activity, since) = cell.activity(now);
    let (waited, frontier) = (words::between(since, now), cell.position.frontier);
    match activity {
        Activity::Idle => "no unreleased work".into(),
        Activity::Paused => format!("paused for {waited}"),
        Activity::Planning => format!("replanning from slot {frontier}"),
        Activity::AwaitingClock(_)
            if cell.settings.pacing == Pacing::Handshake
                && let Some(ready) = cell.handshake_release(now) =>
        {
            let (machine, wait) =
                (cell.settings.shop.name(ready.machine), words::between(now, ready.time));
            let cause = if ready.is_machine_off {
                "is off"
            } else {
                "waits for its next job's release time"
            };
            format!("{machine} {cause}; the cell goes on in {wait}")
        }
        Activity::AwaitingClock(start) => {
            format!(
                "slot {} starts in {}",
                cell.next_slot().unwrap_or(frontier),
                words::between(now, start)
            )
        }
        Activity::AwaitingReport => {
            let owing = cell.awaited_reports().take(MACHINES_NAMED).map(|(machine, _)| {
                let (name, head) = (cell.settings.shop.name(machine), cell.position.heads[machine]);
                format!("{name} has not reported event {head}")
            });
            let others = match cell.awaited_reports().skip(MACHINES_NAMED).count() {
                0 => String::new(),
                more => format!(", with {} awaited too", words::count(more, "more machine")),
            };
            format!("{} for {waited}{others}", owing.collect::<Vec<_>>().join(" and "))
        }
    }
}
