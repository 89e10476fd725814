//! Trying changes against doing nothing.
//!
//! A replan searches, and may find something better than the plan in hand whatever has changed. So the
//! cell without the changes gets the same search, and what differs between the two is the changes' own.

use std::sync::atomic::AtomicBool;

use super::{Draft, Method, Replan};
use crate::cell::{Cell, Comparison, Request, Time};
use crate::error::Result;
use crate::solver::shop::steady::Aim;
use crate::solver::shop::{Effort, Options};

pub struct Trial {
    pub draft: Draft,
    /// `None` if the cell has nothing to plan without the changes.
    pub baseline: Option<Draft>,
    pub comparison: Comparison,
}

impl Cell {
    /// `None` if the request calls for no new plan. `stop` ends the searches early.
    pub fn try_out(
        &self,
        request: &Request,
        stop: Option<&AtomicBool>,
        now: Time,
    ) -> Result<Option<Trial>> {
        let (cell, nothing) = (self.with_queue_planned(stop, now)?, Request::default());
        let method = cell.method(request, stop);
        let Some(draft) = cell.draft(request, method, now, now)? else { return Ok(None) };
        if cell.open_plan().is_none() {
            let added_count = draft.plan.summary.job_count as usize;
            return Ok(Some(Trial {
                draft,
                baseline: None,
                comparison: Comparison { added_count, ..Comparison::default() },
            }));
        }
        let (method, aim) = match method {
            Method::Search(_) => (method, Replan::prepare(&cell, request, now, now)?.aim()),
            Method::Fit(_) => {
                (Method::Search(Options::new(Effort::Counted(Default::default()))), Aim::Keep)
            }
        };
        // From the same moment, so that no job seems to move by the time in between.
        let start = draft.plan.summary.start.map_or(now, |start| start.min(now));
        let unchanged = Replan::prepare(&cell, &nothing, now, start)?;
        let solution = unchanged.solve(method, aim)?;
        let baseline = unchanged.make_plan(solution)?;
        let comparison =
            draft.plan.compared_with(&baseline.plan, &cell.position.heads, &cell.routed);
        Ok(Some(Trial { draft, baseline: Some(baseline), comparison }))
    }
}
