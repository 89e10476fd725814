//! Running a replan on a worker while the cell stays responsive.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use super::{Actor, MAILBOX, sleep};
use crate::cell::{
    Cell, Command, Draft, LONGEST_HOLDING_SEARCH, Method, Miss, Pacing, Plan, Request, Time,
};
use crate::engine::Engine;
use crate::engine::Origin;
use crate::engine::handle::Receipt;
use crate::error::{Reason, Result};
use crate::store::Blobs;

const FIRST_LEAD_CAP: Duration = Duration::from_millis(250);

/// Whether a cell sends work while something else is under way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sending {
    GoesOn,
    Waits,
}

/// The means to hurry a replan that holds up a machine or a change.
pub(super) struct Hurry {
    /// Lets it pass other cells' searches in the queue.
    is_urgent: CancellationToken,
    stop: Arc<AtomicBool>,
    /// Its search is stopped then. `None` for one that may finish.
    grace_end: Option<Instant>,
}

/// How far ahead a late clock cell sets its new start, so that the replan is not late in its turn.
#[derive(Default)]
pub(super) struct Lead {
    last_attempt: Duration,
    misses: u32,
}

impl Lead {
    /// One stalled attempt says little, so the cap grows only while nothing goes out.
    fn next(&mut self) -> Duration {
        self.misses += 1;
        (self.last_attempt * 2).min(FIRST_LEAD_CAP * 2_u32.pow(self.misses.min(16)))
    }

    pub fn relax(&mut self) {
        self.misses = 0;
    }
}

impl Actor {
    pub(super) async fn request(
        &self,
        command: Command,
        Origin { actor, key }: Origin,
    ) -> Result<Request> {
        let view = self.views.borrow().clone();
        Ok(Request { actor, key, ..self.engine.request(&view, command.one_by_one()).await? })
    }

    /// For a command of the cell's own.
    pub(super) async fn replan_for(&mut self, command: Command) -> Result<Receipt> {
        let request = self.request(command, Origin::default()).await?;
        self.replan(Arc::new(request)).await
    }

    /// If work is sent during the search, its result is fitted to the cell while sending waits.
    pub(super) async fn replan(&mut self, request: Arc<Request>) -> Result<Receipt> {
        let now = self.now();
        let mut sending = if self.cell.sends_during_search(&request, now) {
            Sending::GoesOn
        } else {
            Sending::Waits
        };
        let footprint = self.cell.footprint_for(&request, now);
        let may_grow = |command| {
            matches!(
                command,
                &Command::Merge(_)
                    | &Command::ChangeRelease { .. }
                    | &Command::UpdateJob(_)
                    | &Command::Settle
            )
        };
        if request.commands.iter().any(may_grow) {
            self.admit(footprint)?;
        }
        let bytes = footprint.working.max(self.parked_working_bytes()) + self.cell.dropped_bytes();
        let is_late = self.cell.settings.pacing == Pacing::Clock
            && matches!(request.commands[..], [Command::Reschedule(_)]);
        let (mut lead, mut guide) = (if is_late { self.lead.next() } else { Duration::ZERO }, None);
        loop {
            let (started, now) = (Instant::now(), self.now());
            let hurry = self.hurry(&request, now);
            let attempt = Attempt {
                stop: hurry.grace_end.map(|_| hurry.stop.clone()),
                is_urgent: hurry.is_urgent.clone(),
                cell: self.cell.clone(),
                request: request.clone(),
                guide,
                bytes,
                is_unadmitted: self.parked.is_some(),
                now,
                earliest: now + lead.as_micros() as i64,
            };
            let solving = attempt.run(self.engine.clone());
            let Some((draft, blobs)) = self.serve_during(solving, sending, Some(hurry)).await?
            else {
                return Ok(Receipt::default());
            };

            let now = self.now();
            match self.cell.adopt(&request, draft, now) {
                Ok(change) => {
                    let receipt = self.commit(self.sending(change, now), blobs).await?;
                    self.lead.last_attempt = started.elapsed();
                    return Ok(receipt);
                }
                Err(missed) => {
                    if missed.why == Miss::TooLate {
                        self.lead.last_attempt = started.elapsed();
                        lead = self.lead.next();
                    }
                    (guide, sending) = (Some(missed.plan), Sending::Waits);
                }
            }
        }
    }

    fn hurry(&self, request: &Request, now: Time) -> Hurry {
        let grace = match self.cell.is_long_search(request, now) {
            true => Some(Duration::ZERO),
            false => self.cell.open_plan().map(|_| LONGEST_HOLDING_SEARCH),
        };
        let grace_end = grace.map(|grace| Instant::now() + grace);
        Hurry { is_urgent: CancellationToken::new(), stop: Arc::default(), grace_end }
    }

    pub(super) async fn serve_during<T>(
        &mut self,
        solving: impl Future<Output = Result<T>>,
        sending: Sending,
        mut hurry: Option<Hurry>,
    ) -> Result<T> {
        let mut solving = std::pin::pin!(solving);
        loop {
            let (now, cell) = (self.now(), &self.cell);
            // The change may be a breakdown or a cancellation. Only a clock cell cannot wait for it.
            let is_change_waiting = !self.waiting.is_empty() || self.serving.is_some();
            let is_stopped = is_change_waiting && cell.settings.pacing != Pacing::Clock;
            let sending = if is_stopped { Sending::Waits } else { sending };
            let is_blocked = sending == Sending::Waits || cell.position.outdated.is_some();
            let holding =
                hurry.as_ref().filter(|_| cell.is_live() && (is_blocked || is_change_waiting));
            if let Some(hurry) = holding {
                hurry.is_urgent.cancel();
            }
            let grace_end = holding.and_then(|hurry| hurry.grace_end);
            let grace = grace_end.map(|end| end.saturating_duration_since(Instant::now()));
            let may_send =
                sending == Sending::GoesOn && !cell.is_delayed(now) && !self.is_held(cell);
            let wait = self.until_send(now).filter(|_| may_send);
            tokio::select! {
                biased;
                Some(call) = self.in_turn.recv(), if self.waiting.len() < MAILBOX => self.take_in(call),
                solved = &mut solving => return solved,
                () = sleep(grace) => hurry.take().iter().for_each(|it| it.stop.store(true, Ordering::Relaxed)),
                () = sleep(wait) => self.send().await?,
                Some(call) = self.urgent.recv() => self.serve_at_once(call, sending).await,
            }
        }
    }
}

struct Attempt {
    cell: Cell,
    request: Arc<Request>,
    /// The plan to fit, in place of a search.
    guide: Option<Arc<Plan>>,
    stop: Option<Arc<AtomicBool>>,
    is_urgent: CancellationToken,
    /// The memory that it needs.
    bytes: usize,
    /// The budget has no room for it, so it may need more than there is.
    is_unadmitted: bool,
    now: Time,
    earliest: Time,
}

impl Attempt {
    async fn run(self, engine: Arc<Engine>) -> Result<Option<(Draft, Blobs)>> {
        let Self { cell, request, guide, stop, is_urgent, bytes, is_unadmitted, now, earliest } =
            self;
        let _room = engine.make_room(bytes).await;
        let cell = engine.history.with_whole_plan(&cell).await?;
        let (settings, timer) = (cell.settings.clone(), engine.timings.solve.clone());
        // A fit takes no search, so it is light work even in a cell that is paused.
        let is_fit = guide.is_some()
            || matches!(request.commands[..], [Command::Adopt(..) | Command::Start(_)]);
        let size = if is_fit { cell.open_operation_count() } else { cell.replan_size(now) };
        let most_bytes = engine
            .memory
            .utmost()
            .saturating_sub(cell.plan.as_ref().map_or(0, |plan| plan.memory_bytes()));
        let urgent_turn = async {
            is_urgent.cancelled().await;
            engine.urgent_solvers.turn(cell.open_operation_count()).await
        };
        let turn = tokio::select! {
            turn = engine.solvers.turn(size) => turn,
            turn = urgent_turn => turn,
        };
        let solved = turn.run(move || {
            if is_unadmitted && cell.replan_bytes(&request, now)? > most_bytes {
                return Err(Reason::LimitExceeded.because(
                    "there is not the memory to plan what that would leave; cancel the cell's largest batch first",
                ));
            }
            #[cfg(debug_assertions)]
            panic_if_told(&cell.settings.id);
            let started = Instant::now();
            let method =
                guide.as_deref().map_or(cell.method(&request, stop.as_deref()), Method::Fit);
            let draft = cell.draft(&request, method, now, earliest)?;
            Ok(draft.map(|draft| {
                timer.observe(started.elapsed().as_secs_f64());
                let blobs = Blobs::of(&draft);
                (draft, blobs)
            }))
        });
        let mut solved = solved.await?;
        if let Some((draft, _)) = &mut solved {
            engine.history.names(&settings.id).name(draft).await?;
        }
        Ok(solved)
    }
}

/// No input makes a solve panic, so the test of what one would do needs this. Debug builds only.
#[cfg(debug_assertions)]
fn panic_if_told(cell: &str) {
    assert!(std::env::var("TEST_PANIC_IN_CELL").as_deref() != Ok(cell), "told to panic");
}
