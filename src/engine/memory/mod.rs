//! The daemon's one budget of memory.
//!
//! Work is admitted only while all that the cells hold leaves room for the largest replan of any of
//! them. Replans, previews and large reads then take turns at that room.

mod available;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use tokio::sync::{Notify, watch};

pub use available::available_bytes;

use crate::cell::Footprint;
use crate::error::Result;
use crate::limits::Limit;

/// Smaller work never waits. Its number is bounded by the workers.
const SLIGHT_BYTES: usize = 1 << 20;

pub struct Memory {
    budget: Limit,
    /// All that the process may use.
    available: usize,
    ledger: Mutex<Ledger>,
    freed: Notify,
    /// Has a receiver for each task that waits for room.
    waiting: watch::Sender<()>,
}

#[derive(Default)]
struct Ledger {
    cells: HashMap<String, Footprint>,
    held: usize,
    working: usize,
}

/// Room for work that is under way.
pub struct Room {
    memory: Arc<Memory>,
    bytes: usize,
}

impl Memory {
    pub fn new(budget: Limit, available: usize) -> Self {
        Self {
            budget,
            available,
            waiting: watch::Sender::new(()),
            ledger: Mutex::default(),
            freed: Notify::new(),
        }
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Records the cell's footprint, unless it has grown and no longer fits.
    pub fn admit(&self, cell: &str, footprint: Footprint) -> Result<()> {
        let mut ledger = self.ledger();
        let old = ledger.cells.get(cell).copied().unwrap_or_default();
        if footprint.held > old.held || footprint.working > old.working {
            let others = ledger.cells.iter().filter(|(id, _)| *id != cell);
            let working = others.fold(footprint.working, |most, (_, it)| most.max(it.working));
            let needed = ledger.held - old.held + footprint.held + working;
            self.budget.check(needed, "the bytes of memory that all cells would need")?;
        }
        ledger.record(cell, footprint);
        Ok(())
    }

    pub fn record(&self, cell: &str, footprint: Footprint) {
        self.ledger().record(cell, footprint);
        self.freed.notify_waiters();
    }

    /// For work that is refused if no wait would make room for it.
    pub fn require(&self, bytes: usize, what: &str) -> Result<()> {
        let needed = if bytes < SLIGHT_BYTES { 0 } else { self.ledger().held + bytes };
        self.budget.check(needed, format_args!("the bytes of memory for the cells and {what}"))
    }

    /// Waits until the work fits, or is the only work. Whoever has room must not wait for more.
    pub async fn room(self: &Arc<Self>, bytes: usize) -> Option<Room> {
        if bytes < SLIGHT_BYTES {
            return None;
        }
        loop {
            let freed = self.freed.notified();
            {
                let mut ledger = self.ledger();
                if ledger.working == 0 || ledger.held + ledger.working + bytes <= self.budget.value
                {
                    ledger.working += bytes;
                    return Some(Room { memory: self.clone(), bytes });
                }
            }
            let _waiting = self.waiting.subscribe();
            freed.await;
        }
    }

    pub fn is_awaited(&self) -> bool {
        !self.waiting.is_closed()
    }

    /// What work may take that must be done even beyond the budget.
    pub fn utmost(&self) -> usize {
        self.available.saturating_sub(self.ledger().held)
    }

    pub fn budget(&self) -> usize {
        self.budget.value
    }

    pub fn used(&self) -> usize {
        let ledger = self.ledger();
        ledger.held + ledger.working
    }

    /// What is left for the cache.
    pub fn spare(&self) -> usize {
        self.budget().saturating_sub(self.used())
    }
}

impl Ledger {
    fn record(&mut self, cell: &str, footprint: Footprint) {
        let old = self.cells.insert(cell.into(), footprint).unwrap_or_default();
        self.held = self.held - old.held + footprint.held;
    }
}

impl Drop for Room {
    fn drop(&mut self) {
        self.memory.ledger().working -= self.bytes;
        self.memory.freed.notify_waiters();
    }
}
