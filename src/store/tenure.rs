//! How long a store may be relied on. A daemon that shares its database holds it only by a lease.

use std::sync::{Mutex, OnceLock, PoisonError};

use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use crate::error::{Error, Reason, Result};

#[derive(Default)]
pub struct Tenure {
    deadline: Mutex<Option<Instant>>,
    why_ended: OnceLock<Error>,
    ended: CancellationToken,
}

impl Tenure {
    pub fn endless() -> Self {
        Self::default()
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        *self.deadline.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn last_until(&self, deadline: Instant) {
        *self.deadline.lock().unwrap_or_else(PoisonError::into_inner) = Some(deadline);
    }

    /// It is for good, and the first reason stands.
    pub(super) fn end(&self, why: Error) -> Error {
        let why = self.why_ended.get_or_init(|| why).clone();
        self.ended.cancel();
        why
    }

    pub(super) fn run_out(&self) -> Error {
        self.end(
            Reason::StorageFailed
                .because("the daemon could not renew its lease on the database in time"),
        )
    }

    /// Reads the clock itself, since a process that was frozen may get here before any of its timers.
    pub fn require(&self) -> Result<()> {
        match self.why_ended.get() {
            Some(why) => Err(why.clone()),
            None if self.deadline().is_some_and(|it| Instant::now() >= it) => Err(self.run_out()),
            None => Ok(()),
        }
    }

    /// Waits for its end, and says why that came.
    pub async fn ended(&self) -> Error {
        self.ended.cancelled().await;
        self.run_out()
    }
}
