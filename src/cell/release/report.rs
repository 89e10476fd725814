//! What machines say about their events.

use serde::{Deserialize, Serialize};

use crate::cell::{Cell, Change, Machine, Pacing, Sequence, Time};
use crate::error::{Reason, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Done,
    Retry,
    Scrap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Report {
    pub machine: Machine,
    pub sequence: Sequence,
    pub outcome: Outcome,
}

impl Cell {
    /// Records a report, or gives `None` if the event already has one: see [`Report::repeats`].
    /// A retry or a scrap must be stored with its replan, so those go through [`Cell::draft`].
    pub fn report(&self, report: Report, now: Time) -> Result<Option<Change>> {
        let Report { machine, sequence, outcome } = report;
        let head = self.position.heads[machine];
        if sequence > head {
            let name = self.settings.shop.name(machine);
            let problem =
                format!("sequence: event {sequence} is not released; {name} is at {head}");
            return Err(Reason::NotReleased.because(problem));
        }
        if sequence <= self.position.reported[machine] {
            return Ok(None);
        }
        if outcome != Outcome::Done && !self.settings.pacing.awaits_reports() {
            let problem = "outcome: only a handshake or flow cell takes a retry or a scrap";
            return Err(Reason::OutcomeNotAllowed.because(problem));
        }
        let mut change = self.unchanged();
        let position = &mut change.next.position;
        position.reported[machine] = sequence;
        if position.all_reported() && self.settings.pacing != Pacing::Clock {
            position.busy_until = position.busy_until.min(now);
        }
        if self.settings.pacing.awaits_reports() {
            position.floor.mark(machine, now);
        }
        if self.settings.pacing == Pacing::Flow && outcome == Outcome::Done {
            change.next.start_rest(machine, now);
        }
        change.report = Some((report, now));
        Ok(Some(change))
    }
}

impl Report {
    /// Accepts a second report of an event only if it says the same as the first.
    pub fn repeats(&self, earlier: Outcome) -> Result<()> {
        if self.outcome == earlier {
            return Ok(());
        }
        let word = |outcome| format!("{outcome:?}").to_lowercase();
        let (sequence, earlier, now) = (self.sequence, word(earlier), word(self.outcome));
        let problem =
            format!("outcome: event {sequence} is already reported as {earlier}, not {now}");
        Err(Reason::ReportConflict.because(problem))
    }
}
