//! Reading a machine's dispatch log.
//!
//! A subscription is only a cursor. Its reader pulls the next events from the plans, past or live
//! alike, so there is no hand-over that could drop one and no queue that could grow.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use tokio::sync::{OwnedSemaphorePermit, watch};

use super::handle::Reader;
use super::{CellHandle, Engine, View, shutting_down};
use crate::cell::{
    Batch, Machine, Operation, Pacing, Plan, Revision, Ruler, Sequence, Slot, Time, Timeline,
};
use crate::error::{Reason, Result};
use crate::limits::limit;
use crate::store::Part;

/// A run of tiny revisions costs a read each, and should not hold a message back for long.
const PLANS_PER_MESSAGE: usize = 16;
const EVENTS_AT_ONCE: usize = 256;

pub struct Event<'a> {
    pub sequence: Sequence,
    pub slots: Range<Slot>,
    pub changeover: i64,
    pub batch: &'a Batch,
    pub index: u32,
    pub number: u32,
    pub revision: Revision,
    pub start: Option<Time>,
}

impl<'a> Event<'a> {
    pub(super) fn of(
        plan: &Plan,
        operation: &Operation,
        sequence: Sequence,
        batch: &'a Batch,
        ruler: Option<&mut Ruler>,
    ) -> Self {
        Self {
            sequence,
            slots: plan.slot(operation.start)..plan.slot(operation.end),
            changeover: operation.changeover,
            batch,
            index: plan.entry(operation).job.index,
            number: operation.number,
            revision: plan.summary.revision,
            start: ruler.map(|ruler| ruler.slot_start(operation.start)),
        }
    }
}

pub struct Subscription {
    engine: Arc<Engine>,
    cell: Arc<CellHandle>,
    views: watch::Receiver<Arc<View>>,
    reader: Arc<Reader>,
    cursor: Sequence,
    started: bool,
    _permit: OwnedSemaphorePermit,
}

impl Engine {
    /// Without a cursor, starts after the machine's last reported event.
    pub async fn subscribe(
        self: &Arc<Self>,
        cell: Arc<CellHandle>,
        machine: Machine,
        after: Option<Sequence>,
        may_report: bool,
    ) -> Result<Subscription> {
        let (view, limits) = (cell.view(), self.options.limits);
        let head = view.cell.position.heads[machine];
        let cursor = after.unwrap_or(view.cell.position.reported[machine]);
        if cursor > head {
            let problem = format!("after_sequence: {cursor} is beyond the head of the log, {head}");
            return Err(Reason::NotReleased.because(problem));
        }
        // Onlookers must not take the places that controllers need.
        if !may_report && self.streams.available_permits() <= limits.streams / 4 {
            return Err(limit!(limits.streams)
                .busy("one more stream beside the quarter kept for controllers"));
        }
        let permit = self.streams.clone().try_acquire_owned();
        let _permit = permit.map_err(|_| limit!(limits.streams).busy("one more open stream"))?;
        let reader = Arc::new(Reader { machine, may_report, cursor: cursor.0.into() });
        cell.readers().push(reader.clone());
        let (engine, views) = (self.clone(), cell.views.subscribe());
        let subscription =
            Subscription { engine, cell, views, reader, cursor, started: false, _permit };
        // A cursor that cannot be served fails the call rather than the stream.
        subscription.unread(&view).await?;
        Ok(subscription)
    }
}

impl Subscription {
    /// Waits for events or the time for a heartbeat, and gives the head. The events go to `take`
    /// until it answers that it has no room for more.
    pub async fn next(&mut self, mut take: impl FnMut(Event) -> bool) -> Result<Sequence> {
        let (machine, cursor) = (self.reader.machine, self.cursor);
        if std::mem::replace(&mut self.started, true) {
            let cell = &self.cell;
            let is_news = |view: &Arc<View>| {
                view.cell.position.heads[machine] > cursor || cell.require_whole().is_err()
            };
            let news = self.views.wait_for(is_news);
            let news = tokio::time::timeout(self.engine.options.heartbeat, news);
            if self.engine.stopping.run_until_cancelled(news).await.is_none() {
                return Err(self.engine.tenure().require().err().unwrap_or_else(shutting_down));
            }
        }
        self.cell.require_whole()?;
        let view = self.cell.view();
        for _ in 0..PLANS_PER_MESSAGE {
            match self.deliver(&view, &mut take).await {
                Ok(true) => {}
                Ok(false) => break,
                // The whole events go out first; the next message meets the error again.
                Err(_) if self.cursor > cursor => break,
                Err(error) => return Err(error),
            }
        }
        self.engine.tenure().require()?;
        self.reader.cursor.store(self.cursor.0, Ordering::Relaxed);
        Ok(view.cell.position.heads[machine])
    }

    pub fn pacing(&self) -> Pacing {
        self.cell.view().cell.settings.pacing
    }

    /// Hands over the unread events of one plan. Answers whether to go on to the next.
    async fn deliver(&mut self, view: &View, take: &mut impl FnMut(Event) -> bool) -> Result<bool> {
        let Some((plan, unread)) = self.unread(view).await? else { return Ok(false) };
        let short = || {
            Reason::Damaged
                .because(format!("revision {} lacks released events", plan.summary.revision))
        };
        let lane = plan.lane(self.reader.machine);
        if unread.is_empty() || unread.end > lane.len() {
            return Err(short());
        }
        let mut ruler = plan.work.timeline.as_ref().map(Timeline::ruler);
        let mut names = self.engine.history.names(view.id());
        for first in unread.clone().step_by(EVENTS_AT_ONCE) {
            let operations: Vec<_> =
                lane.range(first..unread.end.min(first + EVENTS_AT_ONCE)).collect();
            // A lane's jobs lie all over memory. Read in short loops of their own, they load together.
            let jobs: Vec<_> =
                operations.iter().map(|operation| (operation, plan.entry(operation).job)).collect();
            for jobs in jobs.chunk_by(|left, right| left.1.batch == right.1.batch) {
                let batch = names
                    .of(&plan, jobs.iter().fold(jobs[0].1, |last, (_, job)| last.max(*job)))
                    .await?;
                batch.warm(jobs.iter().map(|(_, job)| job.index));
                for (operation, _) in jobs {
                    self.cursor = self.cursor + 1;
                    let has_room =
                        take(Event::of(&plan, operation, self.cursor, batch, ruler.as_mut()));
                    if !has_room {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }

    /// The plan that released the next event, and the positions in its lane from there on.
    async fn unread(&self, view: &View) -> Result<Option<(Arc<Plan>, Range<usize>)>> {
        let (machine, store) = (self.reader.machine, &self.engine.store);
        let head = view.cell.position.heads[machine];
        if self.cursor == head {
            return Ok(None);
        }
        let before = |plan: &Plan| plan.summary.heads_before[machine];
        let (plan, last) = match &view.cell.plan {
            Some(latest) if before(latest) <= self.cursor => {
                (self.engine.history.plan(view, latest.summary.revision).await?, head)
            }
            _ => {
                let Some(revision) = store.revision_after(view.id(), machine, self.cursor).await?
                else {
                    return Err(store.pruned(view.id(), machine).await);
                };
                let plan = self.engine.history.part_of_plan(view, revision, Part::Released).await?;
                let last = self.engine.history.last_position(view, &plan).await?.heads[machine];
                (plan, last)
            }
        };
        let positions = (self.cursor - before(&plan)) as usize..(last - before(&plan)) as usize;
        Ok(Some((plan, positions)))
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.cell.readers().retain(|reader| !Arc::ptr_eq(reader, &self.reader));
    }
}
