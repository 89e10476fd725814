//! A flow cell's reviews, which run beside everything else that it does.

use std::future::pending;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::JoinHandle;

use super::Actor;
use crate::cell::{Command, Plan, Purpose, Reviews};
use crate::error::Result;
use crate::solver::shop::Effort;

/// What a review proposes, and how long it took.
type Finding = (Option<Plan>, Duration);

#[derive(Default)]
pub(super) struct Reviewer {
    pub reviews: Reviews,
    under_way: Option<JoinHandle<Result<Finding>>>,
}

impl Reviewer {
    pub fn is_busy(&self) -> bool {
        self.under_way.is_some()
    }

    /// Never, if no review is under way.
    pub async fn finding(&mut self) -> Finding {
        let Some(task) = &mut self.under_way else { return pending().await };
        let result = task.await;
        self.under_way = None;
        let failed = |error| {
            tracing::warn!(%error, "a review failed, so the order in hand stays");
            (None, Duration::from_secs(1))
        };
        result.map_or((None, Duration::ZERO), |finding| finding.unwrap_or_else(failed))
    }
}

impl Actor {
    pub(super) fn start_review(&mut self) {
        let now = self.now();
        if self.reviewer.is_busy() {
            return;
        }
        let Some(effort) = self.reviewer.reviews.start(&self.cell, now) else { return };
        let (engine, cell) = (self.engine.clone(), self.cell.clone());
        let size =
            if effort.is_zero() { cell.open_operation_count() } else { cell.replan_size(now) };
        let bytes = cell.footprint(now).working;
        let review = move || {
            let started = Instant::now();
            let proposal = cell.propose(Purpose::Review, Effort::Counted(effort), now)?;
            Ok((proposal, started.elapsed()))
        };
        self.reviewer.under_way = Some(tokio::spawn(async move {
            let _room = engine.make_room(bytes).await;
            engine.reviewers.run(size, review).await
        }));
    }

    pub(super) async fn finish_review(&mut self, (proposal, took): Finding) {
        let (now, next) = (self.now(), self.cell.position.revision + 1);
        self.reviewer.reviews.finish(took, now);
        if let Some(proposal) = proposal.filter(|proposal| proposal.summary.revision == next)
            && let Err(error) =
                self.replan_for(Command::Adopt(Arc::new(proposal), Purpose::Review)).await
        {
            tracing::warn!(cell = self.cell.settings.id, %error, "could not adopt a review's order");
        }
    }
}
