//! What a cell is waiting for.

use super::{Cell, Pacing, Time};
use crate::solver::Machine;
use crate::words;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    Idle,
    Planning,
    AwaitingReport,
    AwaitingClock(Time),
    Paused,
}

impl Cell {
    /// The activity, and since when.
    pub fn activity(&self) -> (Activity, Time) {
        let position = &self.position;
        if let Some(since) = position.paused_since {
            (Activity::Paused, since)
        } else if let Some(queued) = self.queue.first() {
            (Activity::Planning, queued.at)
        } else if self.settings.pacing == Pacing::Handshake && !position.all_reported() {
            (Activity::AwaitingReport, position.released_at)
        } else if let Some(start) = self.next_release() {
            (Activity::AwaitingClock(start), position.released_at)
        } else if self.open_plan().is_some() {
            (Activity::Planning, position.released_at)
        } else {
            (Activity::Idle, position.released_at)
        }
    }

    pub fn describe(&self, now: Time) -> String {
        let (activity, since) = self.activity();
        let waited = words::between(since, now);
        match activity {
            Activity::Idle => "no unreleased work".into(),
            Activity::Paused => format!("paused for {waited}"),
            Activity::Planning => format!("replanning from slot {}", self.position.frontier),
            Activity::AwaitingClock(start) => {
                format!("slot {} starts in {}", self.position.frontier, words::between(now, start))
            }
            Activity::AwaitingReport => {
                let owing = Machine::BOTH.into_iter().filter_map(|machine| {
                    let (name, head) =
                        (self.settings.name(machine), self.position.heads[machine.index()]);
                    (self.position.reported[machine.index()] < head)
                        .then(|| format!("{name} has not reported event {head}"))
                });
                format!("{} for {waited}", owing.collect::<Vec<_>>().join(" and "))
            }
        }
    }
}
