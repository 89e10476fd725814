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

/// A larger cell of the bucket scheduler's shape is never searched.
const MOST_SEARCHED_OPERATIONS: usize = 100_000;

impl Cell {
    /// Whether all its work is in the short form, and its settings suit the exact scheduler.
    pub(in crate::cell) fn is_plain(&self, now: Time) -> bool {
        self.open_routed_batches().next().is_none() && !self.settings.needs_search(now)
    }

    pub(in crate::cell) fn is_too_large_to_search(&self, now: Time) -> bool {
        self.is_plain(now) && self.open_operation_count() > MOST_SEARCHED_OPERATIONS
    }

    /// Roughly how many items a draft would touch.
    pub fn replan_size(&self, now: Time) -> usize {
        self.open_operation_count() * if self.may_need_search(now) { SEARCH_COST } else { 1 }
            + self.plan.as_ref().map_or(0, |plan| plan.work.entries.len())
    }

    /// Whether machines are waiting for the cell to send them work.
    pub fn is_live(&self) -> bool {
        self.settings.pacing != Pacing::Immediate && self.position.paused_since.is_none()
    }

    pub fn sends_during_search(&self, request: &Request, now: Time) -> bool {
        self.dispatcher().sends_during_search(self, request, now)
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

    /// For a quote, and for keeping its promise, which machines may have to wait for.
    pub(super) fn quoting_effort(&self) -> Duration {
        let most = self.dispatcher().most_holding_effort(self).min(LONGEST_HOLDING_SEARCH);
        self.settings.shop.effort().min(most) / 4
    }

    /// A live cell spends its whole effort only on new batches, which hold up no planned work.
    fn effort_for(&self, request: &Request) -> Duration {
        let holds_machines = self.position.outdated.is_some() || !request.only_adds_batches();
        let most = self.dispatcher().most_holding_effort(self).min(LONGEST_HOLDING_SEARCH / 2);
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
