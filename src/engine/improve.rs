//! A longer search at a planner's request, while the machines go on.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{CellHandle, Engine, View, now};
use crate::cell::{Command, Improvement, Purpose};
use crate::error::{Reason, Result};
use crate::solver::shop::Effort;

/// Unless the planner says how long.
pub const IMPROVING_SECONDS: usize = 10;

impl Engine {
    /// Takes what a search has found, if it is still better. Gives what got better then.
    pub async fn adopt(
        &self,
        cell: &CellHandle,
        found: Option<Command>,
    ) -> Result<(Option<Improvement>, Arc<View>)> {
        let Some(adopt) = found else { return Ok((None, cell.view())) };
        let (receipt, view) = cell.call(adopt).await?;
        Ok((receipt.improvement.filter(|_| receipt.has_revision), view))
    }

    /// The command that would adopt it, if a schedule was found. A caller that goes away ends the search,
    /// and so does other work that waits for its memory.
    pub async fn search_for_better(
        &self,
        cell: &CellHandle,
        length: Duration,
    ) -> Result<Option<Command>> {
        let busy = |whose| {
            Reason::Busy.because(format!("{whose} already being improved; try again later"))
        };
        let _one_in_a_cell =
            cell.improving.try_lock().map_err(|_| busy("the cell's schedule is"))?;
        let _worker = self
            .improvers
            .try_acquire()
            .map_err(|_| busy("as many schedules as there are workers are"))?;
        let (view, given_up) = (cell.view(), self.stopping.child_token());
        if let Some(error) = view.damage() {
            return Err(error);
        }
        let room = self.require_room(view.cell.footprint(now()).working, "the search").await?;
        let _ends_the_search = given_up.clone().drop_guard();
        let memory = self.memory.clone();
        let search = move || {
            let (_room, started) = (room, Instant::now());
            let share = || {
                if given_up.is_cancelled() || memory.is_awaited() {
                    1.0
                } else {
                    started.elapsed().div_duration_f64(length)
                }
            };
            view.cell.propose(Purpose::Improve, Effort::Timed(&share), now())
        };
        let proposal = super::pool::run_apart(search).await?;
        Ok(proposal.map(|proposal| Command::Adopt(Arc::new(proposal), Purpose::Improve)))
    }
}
