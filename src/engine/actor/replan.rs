//! Running a replan on a worker while the cell stays responsive.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Actor, MAILBOX, sleep};
use crate::cell::{Cell, Draft, Dropped, Miss, Pacing, Time, Trigger};
use crate::engine::Engine;
use crate::error::Result;
use crate::store::{Blobs, EncodedRevision};

const FIRST_LEAD_CAP: Duration = Duration::from_millis(250);

/// How far ahead a late clock cell sets its new start, so that the replan is not late in its turn.
#[derive(Default)]
pub(super) struct Lead {
    last_attempt: Duration,
    misses: u32,
}

impl Lead {
    /// One stalled attempt says little, so the cap grows only while no slot goes out. A search
    /// takes its `effort` every time.
    fn next(&mut self, effort: Duration) -> Duration {
        self.misses += 1;
        (self.last_attempt * 2).min(FIRST_LEAD_CAP * 2_u32.pow(self.misses.min(16)) + effort * 2)
    }

    pub fn relax(&mut self) {
        self.misses = 0;
    }
}

impl Actor {
    /// A clock cell goes on releasing during the first attempt. If a slot overtakes it, the next
    /// attempt has a whole slot's time, and holds the frontier in case even that is too little.
    pub(super) async fn replan(&mut self, trigger: Trigger) -> Result<Option<Dropped>> {
        let mut ticking = self.cell.settings.pacing == Pacing::Clock;
        let delayed = ticking && matches!(trigger, Trigger::Outdated(_));
        let now = self.now();
        let effort = if self.cell.may_need_search(now) {
            self.cell.settings.shop.effort()
        } else {
            Duration::ZERO
        };
        let mut lead = if delayed { self.lead.next(effort) } else { Duration::ZERO };
        loop {
            let (started, now) = (Instant::now(), self.now());
            let earliest = now + lead.as_micros() as i64;
            let solving =
                draft(self.engine.clone(), self.cell.clone(), trigger.clone(), now, earliest);
            let Some((draft, encoded)) = self.serve_during(solving, ticking).await? else {
                return Ok(None);
            };
            let (dropped, now) = (draft.dropped, self.now());
            match self.cell.adopt(draft, now) {
                Ok(change) => {
                    let blobs = Blobs { batch: None, revision: Some(encoded) };
                    self.commit(self.releasing(change, now), blobs).await?;
                    self.lead.last_attempt = started.elapsed();
                    return Ok(Some(dropped));
                }
                Err(Miss::Overtaken) => {}
                Err(Miss::TooLate) => {
                    self.lead.last_attempt = started.elapsed();
                    lead = self.lead.next(effort);
                }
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
            let may_release = ticking && !self.cell.is_delayed(now) && !self.is_held(&self.cell);
            let wait = self.until_release(now).filter(|_| may_release);
            tokio::select! {
                biased;
                Some(command) = self.slow.recv(), if self.waiting.len() < MAILBOX => self.take_in(command),
                solved = &mut solving => return solved,
                () = sleep(wait) => self.release().await?,
                Some(command) = self.quick.recv() => self.serve_quick(command, true).await,
            }
        }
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
    let solved = engine.solvers.run(cell.replan_size(now), move || {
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
