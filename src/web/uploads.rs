//! Order lists between their upload and their acceptance. They are in memory only, and nothing is
//! promised about them: one that is gone is uploaded again.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit};

use crate::error::{Reason, Result};
use crate::jobfile::MAX_FILE_BYTES;

const KEPT_FOR: Duration = Duration::from_secs(3600);
const MOST_ARRIVING: usize = 2;
const MOST_FILES: usize = 32;
const MOST_BYTES: usize = 2 * MAX_FILE_BYTES;

pub struct Upload {
    /// Random, so that only its uploader knows it.
    pub key: String,
    pub cell: String,
    pub name: String,
    pub bytes: Vec<u8>,
}

pub struct Uploads {
    /// The oldest first.
    kept: Mutex<VecDeque<Arc<Upload>>>,
    arriving: Semaphore,
}

impl Default for Uploads {
    fn default() -> Self {
        Self { kept: Mutex::default(), arriving: Semaphore::new(MOST_ARRIVING) }
    }
}

impl Uploads {
    /// To be held while a file is on its way into memory.
    pub fn permit(&self) -> Result<SemaphorePermit<'_>> {
        self.arriving
            .try_acquire()
            .map_err(|_| Reason::Busy.because("other files are being uploaded; try again soon"))
    }

    pub fn keep(self: &Arc<Self>, upload: Upload) {
        let (key, uploads) = (upload.key.clone(), Arc::downgrade(self));
        let mut kept = self.kept();
        kept.push_back(Arc::new(upload));
        while kept.len() > MOST_FILES
            || kept.iter().map(|it| it.bytes.len()).sum::<usize>() > MOST_BYTES
        {
            kept.pop_front();
        }
        tokio::spawn(async move {
            tokio::time::sleep(KEPT_FOR).await;
            if let Some(uploads) = uploads.upgrade() {
                uploads.kept().retain(|upload| upload.key != key);
            }
        });
    }

    pub fn get(&self, cell: &str, key: &str) -> Result<Arc<Upload>> {
        let found = self.kept().iter().find(|it| it.key == key && it.cell == cell).cloned();
        found.ok_or_else(|| {
            Reason::BatchNotFound.because("that upload is no longer kept; upload the file again")
        })
    }

    fn kept(&self) -> MutexGuard<'_, VecDeque<Arc<Upload>>> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
