//! Several changes as one: trying them, and making them.

use std::collections::BTreeSet;

use tokio::sync::OwnedSemaphorePermit;

use super::merge::id_taken;
use super::preview::SHIFTS_LISTED;
use super::{CellHandle, Engine, NamedComparison, Origin, View};
use crate::cell::{Cell, Command, Revision, Summary, Trial};
use crate::error::{Result, invalid};

pub const MAX_CHANGES: usize = 100;

/// What changes did, or would do.
pub struct Effect {
    pub schedule: Summary,
    pub baseline: Option<Summary>,
    pub comparison: NamedComparison,
}

impl Engine {
    /// Stores nothing. `None` if the command calls for no new plan.
    pub async fn try_out(
        &self,
        view: &View,
        command: Command,
        permit: OwnedSemaphorePermit,
    ) -> Result<Option<Effect>> {
        let commands = command.one_by_one();
        self.require_new_batch_ids(view, &commands).await?;
        let Some(Trial { mut draft, mut baseline, comparison }) =
            self.on_a_copy(view, commands, permit, Cell::try_out).await?
        else {
            return Ok(None);
        };
        let mut names = self.history.names(view.id());
        for draft in baseline.iter_mut().chain([&mut draft]) {
            names.name(draft).await?;
        }
        let unnumbered = |summary| Summary { revision: Revision(0), ..summary };
        Ok(Some(Effect {
            comparison: names.comparison(Some(&draft.plan), &comparison, 0..SHIFTS_LISTED).await?,
            schedule: unnumbered(draft.plan.summary),
            baseline: baseline.map(|baseline| unnumbered(baseline.plan.summary)),
        }))
    }

    /// A repeated request gets its first answer, and `commands` is then never awaited: the job ids in it
    /// may name other jobs by now, or none.
    pub async fn apply_together(
        &self,
        cell: &CellHandle,
        commands: impl Future<Output = Result<Vec<Command>>>,
        origin: Origin,
    ) -> Result<Option<Effect>> {
        let revision = match self.first_answer(cell.view().id(), origin.key.as_ref()).await? {
            Some(answer) => answer.revision,
            None => {
                let (receipt, view) =
                    cell.call_with(Command::Together(commands.await?), origin, None).await?;
                let own = receipt.has_revision.then_some(view.cell.position.revision);
                receipt.first_answer.map_or(own, |answer| answer.revision)
            }
        };
        let Some(revision) = revision else { return Ok(None) };
        let ([before, schedule], mut comparison) =
            self.history.compare(&cell.view(), (Revision(0), revision), 0..SHIFTS_LISTED).await?;
        let baseline = Some(before).filter(|before| before.revision < revision);
        if baseline.is_none() {
            comparison.added_count = schedule.job_count as usize;
        }
        Ok(Some(Effect { schedule, baseline, comparison }))
    }

    /// `SubmitBatch` takes a known batch id for a repeat of that batch. Among other changes it is refused
    /// instead, since those others may be new.
    pub(super) async fn require_new_batch_ids(
        &self,
        view: &View,
        commands: &[Command],
    ) -> Result<()> {
        let mut ids = BTreeSet::new();
        for batch in commands.iter().filter_map(Command::jobs) {
            if !ids.insert(&batch.id) || self.is_batch_id_used(view, &batch.id).await? {
                return Err(id_taken(&batch.id));
            }
        }
        if ids.len() > 1 && commands.iter().any(|command| matches!(command, Command::Merge(_))) {
            return Err(invalid("changes", "a merge can stand beside no other submit_batch"));
        }
        Ok(())
    }
}
