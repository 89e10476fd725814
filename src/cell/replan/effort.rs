//! How long a replan may search.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::Method;
use crate::cell::{Batch, Cell, Command, Pacing, Request, Time};
use crate::solver::shop::{Effort, Options};

/// A search costs about as much for one operation as the exact scheduler does for so many.
const SEARCH_COST: usize = 1000;

/// No machine waits longer than this for a search, however slow or busy the computer is.
pub const LONGEST_HOLDING_SEARCH: Duration = Duration::from_secs(1);

impl Cell {
    /// Roughly how many items a draft would touch.
    pub fn replan_size(&self, now: Time) -> usize {
        self.open_operation_count() * if self.may_need_search(now) { SEARCH_COST } else { 1 }
            + self.plan.as_ref().map_or(0, |plan| plan.work.entries.len())
    }

    /// Whether machines are waiting for the cell to send them work.
    pub fn is_live(&self) -> bool {
        self.settings.pacing != Pacing::Immediate && self.position.paused_since.is_none()
    }

    pub fn is_long_search(&self, request: &Request, now: Time) -> bool {
        self.effort_for(request) > LONGEST_HOLDING_SEARCH && self.may_need_search(now)
    }

    /// `stop` ends a search early.
    pub fn method<'a>(&self, request: &'a Request, stop: Option<&'a AtomicBool>) -> Method<'a> {
        if let [Command::Adopt(proposal, _)] = &request.commands[..] {
            return Method::Fit(proposal);
        }
        let mut options = Options::new(Effort::Counted(self.effort_for(request)));
        options.stop = stop;
        Method::Search(options)
    }

    /// A live cell spends its whole effort only on new batches, which hold up no planned work.
    fn effort_for(&self, request: &Request) -> Duration {
        let holds_machines = self.position.outdated.is_some() || !request.only_adds_batches();
        let slot = self.settings.hours.slot_micros.filter(|_| self.settings.pacing == Pacing::Flow);
        let slot = slot.map_or(Duration::MAX, |micros| Duration::from_micros(micros as u64));
        let most = slot.min(LONGEST_HOLDING_SEARCH / 2);
        self.settings.shop.effort().min(if self.is_live() && holds_machines {
            most
        } else {
            Duration::MAX
        })
    }
}

impl Batch {
    /// What it adds to [`Cell::replan_size`].
    pub fn replan_size(&self) -> usize {
        self.operation_count() * if self.is_routed() { SEARCH_COST } else { 1 }
    }
}
