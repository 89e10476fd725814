//! What calls about one job came to, kept so that a repeat gets its first answer.

use super::Store;
use super::rows::RequestRow;
use super::transaction::Transaction;
use super::value::values;
use crate::cell::{Change, JobRef, Machine, Revision, Sequence};
use crate::error::Result;

#[derive(Clone, Copy, Debug)]
pub struct JobAnswer {
    pub job: JobRef,
    /// The one that the call made.
    pub revision: Option<Revision>,
    pub started: Option<(Machine, Sequence)>,
}

impl Store {
    /// With the digest of the request that got it.
    pub async fn answer_to(
        &self,
        cell: &str,
        request_id: &str,
    ) -> Result<Option<(String, JobAnswer)>> {
        let row: Option<RequestRow> =
            self.select_one(cell, "AND id = ?2", values![request_id]).await?;
        Ok(row.map(|row| {
            let (job, started) =
                (JobRef { batch: row.batch, index: row.job_index }, row.machine.zip(row.sequence));
            (
                row.digest,
                JobAnswer { job, revision: row.made_revision.then_some(row.revision), started },
            )
        }))
    }
}

impl Transaction<'_> {
    pub fn insert_request(&mut self, change: &Change) {
        let Some((key, job)) = change.request_key.clone() else { return };
        let (machine, sequence) = change.started.unzip();
        self.insert(&RequestRow {
            id: key.id,
            digest: key.digest,
            revision: change.next.position.revision,
            made_revision: change.departures.is_some(),
            batch: job.batch,
            job_index: job.index,
            machine,
            sequence,
        });
    }
}
