//! The task that owns a cell. It stores each change before anyone can see it.

use std::future::pending;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, watch};

use super::clock::Clock;
use super::handle::{Quick, Reply, Slow};
use super::{CellHandle, Engine, View};
use crate::cell::{
    Accepted, Batch, Cell, Change, Draft, Dropped, Edit, Miss, Pacing, Report, Time, Trigger,
};
use crate::error::{Error, Reason, Result};
use crate::store::{Blob, Blobs, EncodedRevision, Refusal, StoredCell};

const MAILBOX: usize = 64;
/// A waiting clock cell looks this often for a step of the system clock.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
const FIRST_RETRY: Duration = Duration::from_millis(100);
const LAST_RETRY: Duration = Duration::from_secs(5);

struct Actor {
    engine: Arc<Engine>,
    cell: Cell,
    version: i64,
    views: watch::Sender<Arc<View>>,
    quick: mpsc::Receiver<Quick>,
    clock: Clock,
    /// After a failure: when to try again, and how long the wait was.
    retry: Option<(Instant, Duration)>,
    /// How long the last replan took to solve and store.
    replan_time: Duration,
}

/// A damaged cell gets no task: it can be read as far as it is whole, and takes no command.
pub(super) fn start(engine: &Arc<Engine>, stored: StoredCell) -> CellHandle {
    let StoredCell { mut cell, version, damage } = stored;
    let mut clock = Clock::new();
    let (now, _) = clock.read();
    cell.restarted(now);
    let damaged = damage.is_some();
    let view = View { cell: cell.clone(), fault: damage.map(|error| (error, now)) };
    let views = watch::Sender::new(Arc::new(view));
    let (quick_sender, quick) = mpsc::channel(MAILBOX);
    let (slow_sender, slow) = mpsc::channel(MAILBOX);
    if !damaged {
        let (views, replan_time) = (views.clone(), Duration::ZERO);
        let actor = Actor {
            engine: engine.clone(),
            cell,
            version,
            views,
            quick,
            clock,
            retry: None,
            replan_time,
        };
        engine.tasks.spawn(engine.stopping.clone().run_until_cancelled_owned(actor.run(slow)));
    }
    CellHandle { quick: quick_sender, slow: slow_sender, views, readers: Default::default() }
}

impl Actor {
    async fn run(mut self, mut slow: mpsc::Receiver<Slow>) {
        loop {
            self.catch_up().await;
            let wait = self.wait();
            tokio::select! {
                Some(command) = self.quick.recv() => self.serve_quick(command, false).await,
                Some(command) = slow.recv() => self.serve_slow(command).await,
                () = sleep(wait) => {}
            }
        }
    }

    /// Does what the cell needs of its own accord: a release that is due, and one replan.
    async fn catch_up(&mut self) {
        if self.retry.is_some_and(|(at, _)| Instant::now() < at) {
            return;
        }
        let result = async {
            self.release().await?;
            let now = self.now();
            match self.cell.trigger(now) {
                Some(trigger) => self.replan(trigger).await.map(drop),
                None => Ok(()),
            }
        };
        match result.await {
            Ok(()) if self.retry.take().is_some() => self.publish(None),
            Ok(()) => {}
            Err(error) => {
                tracing::error!(cell = self.cell.settings.id, %error, "the cell cannot go on");
                let wait = self.retry.map_or(FIRST_RETRY, |(_, wait)| LAST_RETRY.min(wait * 2));
                self.retry = Some((Instant::now() + wait, wait));
                self.publish(Some(error));
            }
        }
    }

    /// How long until there is something to catch up on.
    fn wait(&mut self) -> Option<Duration> {
        let now = self.now();
        match self.retry {
            Some((at, _)) => Some(at.saturating_duration_since(Instant::now())),
            None if self.cell.trigger(now).is_some() => Some(Duration::ZERO),
            None => self.until_release(now),
        }
    }

    fn until_release(&self, now: Time) -> Option<Duration> {
        let micros = (self.cell.next_release()? - now).max(0);
        Some(Duration::from_micros(micros as u64).min(LONGEST_SLEEP))
    }

    fn now(&mut self) -> Time {
        let (now, step) = self.clock.read();
        if let Some(micros) = step {
            self.cell.clock_stepped(micros);
        }
        now
    }

    async fn serve_quick(&mut self, command: Quick, solving: bool) {
        match command {
            Quick::Accept(batch, blob, reply) => {
                let result = self.accept(batch, blob).await;
                self.answer(reply, result);
            }
            Quick::Done(report, reply) => {
                let result = self.done(report, solving).await;
                self.answer(reply, result);
            }
            Quick::Pause(reply) => {
                let now = self.now();
                let result = self.commit(self.cell.pause(now), Blobs::default()).await;
                self.answer(reply, result.map(drop));
            }
        }
    }

    async fn serve_slow(&mut self, command: Slow) {
        let now = self.now();
        let (change, reply) = match command {
            Slow::Edit(edit, reply) => {
                let result = self.edit(edit).await;
                return self.answer(reply, result);
            }
            Slow::Update(update, reply) => (self.cell.update(update), reply),
            Slow::Resume(reply) => (Ok(self.cell.resume(now)), reply),
        };
        let result = async { self.commit(change?, Blobs::default()).await }.await;
        if result.is_ok() {
            self.catch_up().await;
        }
        self.answer(reply, result.map(drop));
    }

    fn answer<T>(&self, reply: Reply<T>, result: Result<T>) {
        reply.send(result.map(|value| (value, self.views.borrow().clone()))).ok();
    }

    async fn accept(&mut self, batch: Arc<Batch>, blob: Blob) -> Result<Option<Accepted>> {
        let now = self.now();
        let change = self.cell.accept(batch, &self.engine.options.limits, now)?;
        let accepted = change.accepted.clone();
        let stored = self.commit(change, Blobs { batch: Some(blob), revision: None }).await?;
        Ok(accepted.filter(|_| stored))
    }

    /// During a solve the next slot waits for it, so that it comes from the better plan.
    async fn done(&mut self, report: Report, solving: bool) -> Result<bool> {
        let now = self.now();
        let Some(change) = self.cell.report(report, now)? else { return Ok(false) };
        self.commit(if solving { change } else { change.releasing(now) }, Blobs::default()).await
    }

    async fn edit(&mut self, edit: Edit) -> Result<Option<Dropped>> {
        while edit.batch().is_some_and(|batch| self.cell.is_queued(batch)) {
            self.replan(Trigger::Queue).await?;
        }
        self.replan(Trigger::Edit(edit)).await
    }

    async fn release(&mut self) -> Result<()> {
        let now = self.now();
        self.commit(self.cell.unchanged().releasing(now), Blobs::default()).await.map(drop)
    }

    /// A clock cell goes on releasing during the first attempt. If a slot overtakes it, the next
    /// attempt has a whole slot's time, and holds the frontier in case even that is too little.
    async fn replan(&mut self, trigger: Trigger) -> Result<Option<Dropped>> {
        let mut ticking = self.cell.settings.pacing == Pacing::Clock;
        // A replan for a delay must leave time for itself, or it would cause the next delay.
        let delayed = ticking && matches!(trigger, Trigger::Outdated(_));
        let mut lead = if delayed { self.replan_time * 2 } else { Duration::ZERO };
        loop {
            let (started, now) = (Instant::now(), self.now());
            let earliest = now + lead.as_micros() as i64;
            let (engine, cell) = (self.engine.clone(), self.cell.clone());
            let solving = draft(engine, cell, trigger.clone(), now, earliest);
            let Some((draft, encoded)) = self.serve_during(solving, ticking).await? else {
                return Ok(None);
            };
            let (dropped, now) = (draft.dropped, self.now());
            match self.cell.adopt(draft, now) {
                Ok(change) => {
                    let blobs = Blobs { batch: None, revision: Some(encoded) };
                    self.commit(change.releasing(now), blobs).await?;
                    self.replan_time = started.elapsed();
                    return Ok(Some(dropped));
                }
                Err(Miss::Overtaken) => {}
                Err(Miss::TooLate) => lead = started.elapsed() * 2,
            }
            ticking = false;
        }
    }

    async fn serve_during<T>(
        &mut self,
        solving: impl Future<Output = Result<T>>,
        ticking: bool,
    ) -> Result<T> {
        let mut solving = std::pin::pin!(solving);
        loop {
            let now = self.now();
            let wait = self.until_release(now).filter(|_| ticking && !self.cell.is_delayed(now));
            tokio::select! {
                biased;
                solved = &mut solving => return solved,
                () = sleep(wait) => self.release().await?,
                Some(command) = self.quick.recv() => self.serve_quick(command, true).await,
            }
        }
    }

    /// Stores the change and then shows it. False if it brings a batch whose id is taken.
    async fn commit(&mut self, change: Change, blobs: Blobs) -> Result<bool> {
        if !change.alters(&self.cell) {
            return Ok(true);
        }
        let started = Instant::now();
        match self.engine.store.commit(&self.cell, self.version, change.clone(), blobs).await? {
            None => self.engine.timings.commit.observe(started.elapsed().as_secs_f64()),
            Some(Refusal::Exists) => return Ok(false),
            Some(Refusal::Stale) => return Err(self.reload().await),
        }
        log(&change);
        if let Some(Accepted { number, batch, .. }) = change.accepted {
            self.engine.cache.keep_batch(&self.cell.settings.id, number, batch);
        }
        (self.cell, self.version, self.retry) = (change.next, self.version + 1, None);
        self.publish(None);
        Ok(true)
    }

    /// The store is ahead, as when a commit that reported a failure went through. It is the truth.
    async fn reload(&mut self) -> Error {
        match self.engine.store.load_cell(&self.cell.settings.id).await {
            Ok(StoredCell { damage: Some(error), .. }) | Err(error) => error,
            Ok(StoredCell { cell, version, .. }) => {
                (self.cell, self.version) = (cell, version);
                self.publish(None);
                Reason::StorageFailed.because("the cell had changed in the database; try again")
            }
        }
    }

    fn publish(&self, fault: Option<Error>) {
        let since = self.views.borrow().fault.as_ref().map(|(_, since)| *since);
        let fault = fault.map(|error| (error, since.unwrap_or_else(super::now)));
        self.views.send_replace(Arc::new(View { cell: self.cell.clone(), fault }));
    }
}

async fn draft(
    engine: Arc<Engine>,
    cell: Cell,
    trigger: Trigger,
    now: Time,
    earliest: Time,
) -> Result<Option<(Draft, EncodedRevision)>> {
    let (settings, timer) = (cell.settings.clone(), engine.timings.solve.clone());
    let solved = engine.pool.run(cell.replan_size(), move || {
        #[cfg(debug_assertions)]
        panic_if_told(&cell.settings.id);
        let started = Instant::now();
        let Some(draft) = cell.draft(&trigger, now, earliest)? else { return Ok(None) };
        timer.observe(started.elapsed().as_secs_f64());
        let encoded = EncodedRevision::of(&draft);
        Ok(Some((draft, encoded)))
    });
    let mut solved = solved.await?;
    if let Some((draft, _)) = &mut solved
        && let Some(job) = draft.long_job
    {
        draft.name_long_job(&*engine.batch(&settings.id, job.batch).await?);
    }
    Ok(solved)
}

/// No input makes a solve panic, so the test of what one would do needs this. Debug builds only.
#[cfg(debug_assertions)]
fn panic_if_told(cell: &str) {
    assert!(std::env::var("TEST_PANIC_IN_CELL").as_deref() != Ok(cell), "told to panic");
}

fn log(change: &Change) {
    let cell = &change.next.settings.id;
    if let Some(Accepted { batch, .. }) = &change.accepted {
        let (jobs, operations) = (batch.work().len(), batch.operation_count());
        tracing::info!(cell, batch = batch.id, jobs, operations, "accepted a batch");
    }
    if let Some(plan) = change.next.plan.as_ref().filter(|_| change.departures.is_some()) {
        let summary = &plan.summary;
        tracing::info!(
            cell,
            revision = summary.revision.0,
            reason = ?summary.cause,
            operations = summary.operation_count,
            max_lateness = summary.proof.as_ref().map(|proof| proof.lower_bound),
            "stored a revision"
        );
    }
}

/// For ever if there is no duration. tokio's timer would round no time up to a millisecond.
async fn sleep(duration: Option<Duration>) {
    match duration {
        Some(Duration::ZERO) => {}
        Some(duration) => tokio::time::sleep(duration).await,
        None => pending().await,
    }
}
