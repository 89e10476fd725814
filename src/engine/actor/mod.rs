//! The task that owns a cell. It stores each change before anyone can see it.

mod commands;
mod holding;
mod merge;
mod replan;
mod review;

use std::collections::VecDeque;
use std::future::pending;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

use super::clock::Clock;
use super::handle::{Call, Receipt, Reply};
use super::{CellHandle, Engine, View, pool};
use crate::cell::{Accepted, BatchNumber, Cell, Change, Revision, Time};
use crate::error::{Error, Reason, Result};
use crate::store::{Blobs, MAX_INDEXED_JOBS, Refusal, StoredCell};
use replan::{Lead, Sending};
use review::Reviewer;

const MAILBOX: usize = 64;
/// A waiting clock cell looks this often for a step of the system clock.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
const FIRST_RETRY: Duration = Duration::from_millis(100);
const LAST_RETRY: Duration = Duration::from_secs(5);

struct Actor {
    engine: Arc<Engine>,
    cell: Cell,
    version: i64,
    version_at_start: i64,
    views: watch::Sender<Arc<View>>,
    urgent: mpsc::Receiver<Call>,
    in_turn: mpsc::Receiver<Call>,
    /// Calls that await their turn, each with its batch if that was still queued then.
    waiting: VecDeque<(Call, Option<BatchNumber>)>,
    /// The same for the one being served.
    serving: Option<BatchNumber>,
    /// Callers who are answered after the replan that their change may need.
    settling: Vec<Reply>,
    deferred: Option<commands::Deferred>,
    clock: Clock,
    /// After a failure: when to try again, and how long the wait was.
    retry: Option<(Instant, Duration)>,
    lead: Lead,
    reviewer: Reviewer,
    halt: CancellationToken,
    parked: Option<holding::Parked>,
    /// The revision, the last batch and whether work was open, when the ledger was last told.
    accounted_at: Option<(Revision, BatchNumber, bool)>,
}

/// A damaged cell gets no task: it can be read as far as it is whole, and takes no command.
pub(super) fn start(engine: &Arc<Engine>, stored: StoredCell) -> CellHandle {
    let StoredCell { mut cell, version, damage, is_blank } = stored;
    let mut clock = Clock::new();
    let (now, _) = clock.read();
    cell.restarted(now);
    let (damaged, halt) = (damage.is_some(), engine.stopping.child_token());
    let damaged_row =
        damage.clone().filter(|_| is_blank).map_or_else(OnceLock::new, OnceLock::from);
    let view = View { cell: cell.clone(), fault: damage.map(|error| (error, now)) };
    let views = watch::Sender::new(Arc::new(view));
    let (urgent_sender, urgent) = mpsc::channel(MAILBOX);
    let (in_turn_sender, in_turn) = mpsc::channel(MAILBOX);
    if !damaged {
        let mut actor = Actor {
            engine: engine.clone(),
            cell,
            version,
            version_at_start: version,
            views: views.clone(),
            urgent,
            in_turn,
            waiting: VecDeque::new(),
            serving: None,
            settling: Vec::new(),
            deferred: None,
            clock,
            retry: None,
            lead: Lead::default(),
            reviewer: Reviewer::default(),
            halt: halt.clone(),
            parked: None,
            accounted_at: None,
        };
        actor.admit_or_park();
        engine.tasks.spawn(halt.clone().run_until_cancelled_owned(pool::as_a_cell(actor.run())));
    }
    CellHandle {
        urgent: urgent_sender,
        in_turn: in_turn_sender,
        views,
        readers: Default::default(),
        attended: Default::default(),
        improving: Default::default(),

        is_blank,
        damaged_row,
        halt,
    }
}

impl Actor {
    async fn run(mut self) {
        self.engine.scrubbed.cancelled().await;
        loop {
            let settling = std::mem::take(&mut self.settling);
            self.catch_up().await;
            self.account();
            settling.into_iter().for_each(|reply| self.answer(reply, Ok(Receipt::default())));
            if let Some((call, queued)) = self.waiting.pop_front() {
                self.serving = queued;
                self.serve_in_turn(call).await;
                self.serving = None;
                continue;
            }
            self.start_review();
            let wait = self.wait();
            tokio::select! {
                Some(call) = self.urgent.recv() => self.serve_at_once(call, Sending::GoesOn).await,
                Some(call) = self.in_turn.recv() => self.take_in(call),
                finding = self.reviewer.finding() => self.finish_review(finding).await,
                () = sleep(wait) => {}
            }
        }
    }

    /// Does what the cell needs of its own accord: sending what is due, and one replan.
    async fn catch_up(&mut self) {
        if self.retry.is_some_and(|(at, _)| Instant::now() < at) {
            return;
        }
        let result = async {
            if !self.unpark().await? {
                return Ok(());
            }
            self.send().await?;
            let now = self.now();
            match self.cell.own_command(now).filter(|_| !self.is_held(&self.cell)) {
                Some(command) => self.replan_for(command).await.map(drop),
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
            _ if !self.settling.is_empty() => Some(Duration::ZERO),
            Some((at, _)) => Some(at.saturating_duration_since(Instant::now())),
            None if self.parked.is_some() => Some(LONGEST_SLEEP),
            None if self.cell.own_command(now).is_some() => Some(Duration::ZERO),
            None => {
                let look = self
                    .reviewer
                    .reviews
                    .next_look(&self.cell)
                    .filter(|_| !self.reviewer.is_busy());
                self.until_send(now).into_iter().chain(look.map(|look| until(look, now))).min()
            }
        }
    }

    fn until_send(&self, now: Time) -> Option<Duration> {
        Some(until(self.cell.next_send(now)?, now))
    }

    fn now(&mut self) -> Time {
        let (now, step) = self.clock.read();
        if let Some(micros) = step {
            // The cell's times are from before the start, and the clock may have been wrong only since.
            match micros < 0 && self.version == self.version_at_start {
                true => self.cell.restarted(now),
                false => self.cell.clock_stepped(micros, now),
            }
            self.reviewer.reviews = Default::default();
        }
        now
    }

    /// A batch that was edited while it was queued does not go out before the edit has applied.
    fn is_held(&self, cell: &Cell) -> bool {
        let mut edited = self.waiting.iter().filter_map(|(_, batch)| *batch).chain(self.serving);
        edited.any(|batch| !cell.is_queued(batch))
    }

    fn sending(&self, change: Change, now: Time) -> Change {
        if self.parked.is_some() || self.is_held(&change.next) {
            change
        } else {
            change.sending(now)
        }
    }

    async fn send(&mut self) -> Result<()> {
        let now = self.now();
        self.commit(self.sending(self.cell.unchanged(), now), Blobs::default()).await.map(drop)
    }

    /// Stores the change and then shows it.
    async fn commit(&mut self, mut change: Change, blobs: Blobs) -> Result<Receipt> {
        let receipt = Receipt::of(&change);
        if !change.alters(&self.cell) {
            return Ok(receipt);
        }
        if change.departures.is_none() && (!change.accepted.is_empty() || change.settings_changed) {
            let now = self.now();
            self.admit(change.next.footprint(now))?;
        }
        self.engine.history.name_facts(&mut change).await?;
        let started = Instant::now();
        match self.engine.store.commit(&self.cell, self.version, &change, blobs).await? {
            None => self.engine.timings.commit.observe(started.elapsed().as_secs_f64()),
            Some(Refusal::Exists) => {
                return Err(Reason::StorageFailed.because("the batch's id was in use; try again"));
            }
            Some(Refusal::Stale) => return Err(self.reload().await),
        }
        log(&change);
        for Accepted { number, batch, .. } in change.accepted {
            if batch.work().len() > MAX_INDEXED_JOBS {
                self.engine.large_batch_came.notify_one();
            }
            self.engine.cache.keep_batch(&self.cell.settings.id, number, batch);
        }
        let (before, after) = (&self.cell.position.heads, &change.next.position.heads);
        let released =
            self.cell.settings.shop.all().any(|machine| after[machine] > before[machine]);
        (self.cell, self.version, self.retry) = (change.next, self.version + 1, None);
        if released {
            let now = self.now();
            self.cell.delivered(now);
            self.lead.relax();
        }
        match self.parked {
            Some(_) if change.departures.is_some() => self.admit_or_park(),
            _ => {
                if self.cell.has_spent_plan() {
                    self.account();
                }
                self.publish(None);
            }
        }
        Ok(receipt)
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
        let fault = fault.or_else(|| self.why_parked());
        self.views.send_modify(|view| {
            let since = view.fault.as_ref().map_or_else(super::now, |(_, since)| *since);
            // A task that has been halted may still end its step, and must leave the reason.
            let fault = if self.halt.is_cancelled() {
                view.fault.clone()
            } else {
                fault.map(|error| (error, since))
            };
            *view = Arc::new(View { cell: self.cell.clone(), fault });
        });
    }
}

fn until(time: Time, now: Time) -> Duration {
    Duration::from_micros((time - now).max(0) as u64).min(LONGEST_SLEEP)
}

fn log(change: &Change) {
    let cell = &change.next.settings.id;
    for Accepted { batch, .. } in &change.accepted {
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
            max_lateness = summary.max_lateness,
            lower_bound = summary.proof.as_ref().map(|proof| proof.lower_bound),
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
