//! The rows of each cell's last few batches, as its last commit left them. The next revision usually
//! changes just those, and reading them back would take a tenth of a small batch's time.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;

use super::rows::BatchRow;
use crate::cell::BatchNumber;

const ROWS_PER_CELL: usize = 2;

pub type BatchRows = BTreeMap<BatchNumber, BatchRow>;

/// For each cell, a version of it and some of the rows that it had then.
#[derive(Default)]
pub struct RecentBatches(Mutex<HashMap<String, (i64, BatchRows)>>);

impl RecentBatches {
    /// None unless they were kept at this version.
    pub fn take(&self, cell: &str, version: i64) -> BatchRows {
        let kept = self.cells().remove(cell).filter(|(kept_at, _)| *kept_at == version);
        kept.unwrap_or_default().1
    }

    pub fn keep(&self, cell: &str, version: i64, mut rows: BatchRows) {
        while rows.len() > ROWS_PER_CELL {
            rows.pop_first();
        }
        self.cells().insert(cell.into(), (version, rows));
    }

    fn cells(&self) -> MutexGuard<'_, HashMap<String, (i64, BatchRows)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
