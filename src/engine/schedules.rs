//! History's answers about revisions and their operations.

use std::ops::Range;
use std::sync::Arc;

use super::{Engine, View};
use crate::cell::{Batch, Plan, Position, Revision, Sequence, Slot, Summary, Time, Timeline};
use crate::error::{Reason, Result};
use crate::solver::Machine;
use crate::store::{ReportRecord, Window};

/// An operation as a revision planned it.
pub struct Placed {
    pub batch: Arc<Batch>,
    pub index: u32,
    pub number: u32,
    pub machine: Machine,
    pub slot: Slot,
    pub times: Option<Range<Time>>,
    pub release: Release,
}

#[derive(Clone, Copy)]
pub enum Release {
    Planned,
    Replaced,
    Released(Sequence),
    /// The record is missing only if retention has just removed it.
    Reported(Sequence, Option<ReportRecord>),
}

impl Engine {
    /// Revision 0 means the latest.
    pub async fn summary(&self, view: &View, revision: Revision) -> Result<Summary> {
        let wanted = if revision == Revision(0) { view.cell.position.revision } else { revision };
        self.stored_summary(view, wanted).await?.ok_or_else(|| {
            let which = if wanted == Revision(0) { "yet".into() } else { wanted.to_string() };
            Reason::RevisionNotFound
                .because(format!("revision: cell {:?} has no revision {which}", view.id()))
        })
    }

    pub(super) async fn stored_summary(
        &self,
        view: &View,
        revision: Revision,
    ) -> Result<Option<Summary>> {
        match &view.cell.plan {
            Some(plan) if plan.summary.revision == revision => Ok(Some(plan.summary.clone())),
            _ if revision > view.cell.position.revision => Ok(None),
            _ => self.store.summary(view.id(), revision).await,
        }
    }

    pub async fn summaries(&self, view: &View, window: Window) -> Result<Vec<Summary>> {
        self.store.summaries(view.id(), view.cell.position.revision, window).await
    }

    /// The slot up to which a plan was released. The next revision says so twice, by slot and by
    /// sequence, and the two must agree before an event may rest on them.
    pub async fn released_until(&self, view: &View, plan: &Plan) -> Result<Slot> {
        let (revision, position) = (plan.summary.revision, view.cell.position);
        let next = self.stored_summary(view, revision + 1).await?;
        let (frontier, heads) = next.map_or((position.frontier, position.heads), |next| {
            (next.first_slot, next.heads_before)
        });
        if plan.admits(&Position { frontier, heads, reported: heads, ..position }) {
            return Ok(frontier);
        }
        Err(Reason::Damaged
            .because(format!("the record of what revision {revision} released is damaged")))
    }

    /// Up to `limit` operations of a plan, by slot and machine, from those positions in its lanes.
    pub async fn operations(
        &self,
        view: &View,
        plan: &Plan,
        mut from: [usize; 2],
        limit: usize,
    ) -> Result<Vec<Placed>> {
        let (revision, position) = (plan.summary.revision, &view.cell.position);
        let released_until = self.released_until(view, plan).await?;
        let (mut names, mut placed) = (self.names(view), Vec::new());
        let mut ruler = plan.backlog.timeline.as_ref().map(Timeline::ruler);
        while placed.len() < limit {
            let heads = Machine::BOTH
                .map(|machine| Some((machine, plan.lane(machine).get(from[machine.index()])?)));
            let Some((machine, step)) =
                heads.into_iter().flatten().min_by_key(|(_, step)| step.offset)
            else {
                break;
            };
            let (job, slot) = (plan.entry(step).job, plan.slot(step.offset));
            let sequence = plan.sequence(machine, from[machine.index()]);
            from[machine.index()] += 1;
            let release = match slot < released_until {
                true if sequence <= position.reported[machine.index()] => {
                    Release::Reported(sequence, None)
                }
                true => Release::Released(sequence),
                false if revision == position.revision => Release::Planned,
                false => Release::Replaced,
            };
            let offset = i64::from(step.offset);
            let times =
                ruler.as_mut().map(|ruler| ruler.slot_start(offset)..ruler.slot_end(offset));
            let batch = names.of(job).await?.clone();
            placed.push(Placed {
                batch,
                index: job.index,
                number: step.number,
                machine,
                slot,
                times,
                release,
            });
        }
        let reported = |operation: &Placed| match operation.release {
            Release::Reported(sequence, _) => Some((operation.machine, sequence)),
            _ => None,
        };
        let reports = self.reports(view, &placed.iter().map(reported).collect::<Vec<_>>()).await?;
        for (operation, report) in placed.iter_mut().zip(reports) {
            if let Release::Reported(_, record) = &mut operation.release {
                *record = report;
            }
        }
        Ok(placed)
    }

    /// The report of each event that is given, in the same places.
    pub async fn reports(
        &self,
        view: &View,
        events: &[Option<(Machine, Sequence)>],
    ) -> Result<Vec<Option<ReportRecord>>> {
        let mut reports = vec![None; events.len()];
        for machine in Machine::BOTH {
            let own = events.iter().enumerate().filter_map(|(place, event)| {
                event.filter(|event| event.0 == machine).map(|(_, sequence)| (place, sequence))
            });
            let (places, sequences): (Vec<_>, Vec<_>) = own.unzip();
            for (place, report) in
                places.into_iter().zip(self.store.reports(view.id(), machine, &sequences).await?)
            {
                reports[place] = report;
            }
        }
        Ok(reports)
    }

    /// The plans that ran in `slots` as of `revision`, latest first and at most `most` of them, each
    /// with the slots that it stands for.
    pub async fn plans_over(
        &self,
        view: &View,
        revision: Revision,
        slots: Range<Slot>,
        most: usize,
    ) -> Result<Vec<(Arc<Plan>, Range<Slot>)>> {
        let (mut plans, mut end) = (Vec::new(), slots.end);
        while slots.start < end && plans.len() < most {
            let Some(found) = self.store.revision_before(view.id(), end, revision).await? else {
                break;
            };
            let plan = self.plan(view, found).await?;
            let start = plan.summary.first_slot.max(slots.start);
            plans.push((plan, start..end));
            end = start;
        }
        Ok(plans)
    }
}
