//! Running a replan on a worker while the cell stays responsive.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::{Actor, MAILBOX, sleep};
use crate::cell::{
    Cell, Draft, Dropped, Edit, LONGEST_HOLDING_SEARCH, Merged, Method, Miss, Pacing, Plan, Time,
    Trigger,
};
use crate::engine::Engine;
use crate::error::{Reason, Result};
use crate::store::Blobs;

const FIRST_LEAD_CAP: Duration = Duration::from_millis(250);

/// What the caller of an edit is told.
pub(super) struct Replanned {
    pub dropped: Dropped,
    pub merged: Option<Arc<Merged>>,
}

/// Whether a cell releases work while something else is under way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Releases {
    GoOn,
    Wait,
}

/// The means to end a search that holds up a machine or a change.
#[derive(Clone)]
pub(super) struct Brake {
    stop: Arc<AtomicBool>,
    /// It may do so until then.
    grace_end: Instant,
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
    /// If a release overtakes the search, its result is fitted to the cell while releases wait.
    pub(super) async fn replan(&mut self, trigger: Trigger) -> Result<Option<Replanned>> {
        let now = self.now();
        let mut releases = self.releases_during_search(&trigger, now);
        let footprint = self.cell.footprint_for(&trigger, now);
        if matches!(trigger, Trigger::Edit(Edit::Merge { .. } | Edit::Release { .. })) {
            self.admit(footprint)?;
        }
        let bytes = footprint.working.max(self.parked_working_bytes()) + self.cell.dropped_bytes();
        let is_late =
            self.cell.settings.pacing == Pacing::Clock && matches!(trigger, Trigger::Outdated(_));
        let (mut lead, mut guide) = (if is_late { self.lead.next() } else { Duration::ZERO }, None);
        loop {
            let (started, now) = (Instant::now(), self.now());
            let brake = self.brake(&trigger, now);
            let attempt = Attempt {
                stop: brake.as_ref().map(|brake| brake.stop.clone()),
                cell: self.cell.clone(),
                trigger: trigger.clone(),
                guide,
                bytes,
                is_unadmitted: self.parked.is_some(),
                now,
                earliest: now + lead.as_micros() as i64,
            };
            let solving = attempt.run(self.engine.clone());
            let Some((draft, blobs)) = self.serve_during(solving, releases, brake).await? else {
                return Ok(None);
            };
            let done =
                Replanned { dropped: draft.effects.dropped, merged: draft.effects.merged.clone() };
            let now = self.now();
            match self.cell.adopt(draft, now) {
                Ok(change) => {
                    self.commit(self.releasing(change, now), blobs).await?;
                    self.lead.last_attempt = started.elapsed();
                    return Ok(Some(done));
                }
                Err(missed) => {
                    if missed.why == Miss::TooLate {
                        self.lead.last_attempt = started.elapsed();
                        lead = self.lead.next();
                    }
                    (guide, releases) = (Some(missed.plan), Releases::Wait);
                }
            }
        }
    }

    fn brake(&self, trigger: &Trigger, now: Time) -> Option<Brake> {
        let grace = match self.cell.is_long_search(trigger, now) {
            true => Duration::ZERO,
            false => self.cell.open_plan().map(|_| LONGEST_HOLDING_SEARCH)?,
        };
        Some(Brake { stop: Arc::default(), grace_end: Instant::now() + grace })
    }

    /// What a cell releases next should come from the better plan, if that is soon to be had.
    fn releases_during_search(&self, trigger: &Trigger, now: Time) -> Releases {
        match (self.cell.settings.pacing, trigger) {
            (Pacing::Clock, _) | (Pacing::Flow, Trigger::Queue) => Releases::GoOn,
            (Pacing::Handshake, _) if self.cell.is_long_search(trigger, now) => Releases::GoOn,
            _ => Releases::Wait,
        }
    }

    pub(super) async fn serve_during<T>(
        &mut self,
        solving: impl Future<Output = Result<T>>,
        releases: Releases,
        mut brake: Option<Brake>,
    ) -> Result<T> {
        let mut solving = std::pin::pin!(solving);
        loop {
            let (now, cell) = (self.now(), &self.cell);
            // The change may be a breakdown or a cancellation. Only a clock cell cannot wait for it.
            let is_change_waiting = !self.waiting.is_empty() || self.serving.is_some();
            let is_stopped = is_change_waiting && cell.settings.pacing != Pacing::Clock;
            let releases = if is_stopped { Releases::Wait } else { releases };
            let is_blocked = releases == Releases::Wait || cell.position.outdated.is_some();
            let holding =
                brake.as_ref().filter(|_| cell.is_live() && (is_blocked || is_change_waiting));
            let grace = holding.map(|it| it.grace_end.saturating_duration_since(Instant::now()));
            let may_release =
                releases == Releases::GoOn && !cell.is_delayed(now) && !self.is_held(cell);
            let wait = self.until_release(now).filter(|_| may_release);
            tokio::select! {
                biased;
                Some(command) = self.slow.recv(), if self.waiting.len() < MAILBOX => self.take_in(command),
                solved = &mut solving => return solved,
                () = sleep(grace) => brake.take().iter().for_each(|it| it.stop.store(true, Ordering::Relaxed)),
                () = sleep(wait) => self.release().await?,
                Some(command) = self.quick.recv() => self.serve_quick(command, releases).await,
            }
        }
    }
}

struct Attempt {
    cell: Cell,
    trigger: Trigger,
    /// The plan to fit, in place of a search.
    guide: Option<Arc<Plan>>,
    stop: Option<Arc<AtomicBool>>,
    /// The memory that it needs.
    bytes: usize,
    /// The budget has no room for it, so it may need more than there is.
    is_unadmitted: bool,
    now: Time,
    earliest: Time,
}

impl Attempt {
    async fn run(self, engine: Arc<Engine>) -> Result<Option<(Draft, Blobs)>> {
        let Self { cell, trigger, guide, stop, bytes, is_unadmitted, now, earliest } = self;
        let _room = engine.make_room(bytes).await;
        let cell = engine.history.with_whole_plan(&cell).await?;
        let (settings, timer) = (cell.settings.clone(), engine.timings.solve.clone());
        // Releases wait for a fit, so it must not queue behind other cells' searches.
        let is_fit = guide.is_some() || matches!(trigger, Trigger::Proposal(..));
        let size = if is_fit { cell.open_operation_count() } else { cell.replan_size(now) };
        let most_bytes = engine
            .memory
            .utmost()
            .saturating_sub(cell.plan.as_ref().map_or(0, |plan| plan.memory_bytes()));
        let solved = engine.solvers.run(size, move || {
            if is_unadmitted && cell.replan_bytes(&trigger, now)? > most_bytes {
                return Err(Reason::LimitExceeded.because(
                    "there is not the memory to plan what that would leave; cancel the cell's largest batch first",
                ));
            }
            #[cfg(debug_assertions)]
            panic_if_told(&cell.settings.id);
            let started = Instant::now();
            let method =
                guide.as_deref().map_or(cell.method(&trigger, stop.as_deref()), Method::Fit);
            let draft = cell.draft_by(method, &trigger, now, earliest)?;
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
