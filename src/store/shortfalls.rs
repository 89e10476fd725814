//! Jobs that are scrapped or short, which stay in sight until they are made again or dismissed.

use super::Store;
use super::rows::ShortfallRow;
use super::transaction::Transaction;
use super::value::values;
use crate::cell::{JobRef, Shortfall};
use crate::error::Result;

impl Store {
    /// The latest first, without those whose id has come again in a later batch.
    pub async fn shortfalls(&self, cell: &str, limit: usize) -> Result<Vec<Shortfall>> {
        let rest = "AND NOT EXISTS (SELECT 1 FROM job_index AS later
                 WHERE later.cell = ?1 AND later.job_id = shortfalls.job_id AND later.batch > shortfalls.batch)
             ORDER BY since DESC, batch, job_index LIMIT ?2";
        let shortfall = |ShortfallRow { batch_id, job_id, missing_quantity, since, .. }| {
            Shortfall { batch_id, job_id, missing_quantity, since }
        };
        Ok(self
            .select(cell, rest, values![limit as i64])
            .await?
            .into_iter()
            .map(shortfall)
            .collect())
    }

    pub async fn dismiss_shortfall(&self, cell: &str, job: JobRef) -> Result<()> {
        let mut transaction = self.transaction(cell);
        transaction.set_shortfall(job, None);
        self.write(None, transaction).await.map(drop)
    }
}

impl Transaction<'_> {
    pub fn set_shortfall(
        &mut self,
        JobRef { batch, index: job_index }: JobRef,
        shortfall: Option<Shortfall>,
    ) {
        match shortfall {
            Some(Shortfall { batch_id, job_id, missing_quantity, since }) => self
                .put(&ShortfallRow { batch, job_index, batch_id, job_id, missing_quantity, since }),
            None => self.delete(
                "DELETE FROM shortfalls WHERE cell = ? AND batch = ? AND job_index = ?",
                values![batch, job_index],
            ),
        }
    }
}
