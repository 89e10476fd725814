//! What a cell is waiting for.

use crate::cell::{Cell, Pacing, Time};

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
    pub fn activity(&self, now: Time) -> (Activity, Time) {
        let position = &self.position;
        let is_awaited = |&start: &Time| start > now || self.settings.pacing == Pacing::Clock;
        let awaits_report = match self.settings.pacing {
            Pacing::Handshake => self.awaited_reports().next().is_some(),
            Pacing::Flow => !position.all_reported(),
            Pacing::Immediate | Pacing::Clock => false,
        };
        if let Some(since) = position.paused_since {
            (Activity::Paused, since)
        } else if let Some(queued) = self.queue.first() {
            (Activity::Planning, queued.at)
        } else if awaits_report {
            (Activity::AwaitingReport, position.released_at)
        } else if let Some(start) = self.next_release(now).filter(is_awaited) {
            (Activity::AwaitingClock(start), position.released_at)
        } else if self.open_plan().is_some() {
            (Activity::Planning, position.released_at)
        } else {
            (Activity::Idle, position.released_at)
        }
    }
}
