//! Four bytes for each job id of a large batch, by which a merge can tell that it lacks an id.

use super::rows::FingerprintsRow;
use super::value::values;
use super::{Blob, Store};
use crate::cell::{Batch, BatchNumber};
use crate::error::Result;

/// Sorted, each with its high byte first, so that they are searched as they are stored.
pub struct Fingerprints(Vec<u8>);

impl Fingerprints {
    pub fn of_id(id: &str) -> u32 {
        crc32fast::hash(id.as_bytes())
    }

    pub fn of(batch: &Batch) -> Self {
        let mut fingerprints: Vec<_> = batch.ids().map(Self::of_id).collect();
        radsort::sort(&mut fingerprints);
        Self(fingerprints.into_iter().flat_map(u32::to_be_bytes).collect())
    }

    /// True for each id that the batch has, and by chance for a few others.
    pub fn contains(&self, fingerprint: u32) -> bool {
        self.0
            .as_chunks()
            .0
            .binary_search_by_key(&fingerprint, |&bytes| u32::from_be_bytes(bytes))
            .is_ok()
    }
}

impl Store {
    pub async fn batches_without_fingerprints(&self, cell: &str) -> Result<Vec<BatchNumber>> {
        let sql = "SELECT number FROM batches INDEXED BY batches_unindexed WHERE cell = ?1 AND NOT in_job_index
            AND number NOT IN (SELECT batch FROM job_fingerprints WHERE cell = ?1)";
        self.column(sql, values![cell]).await
    }

    pub async fn fingerprints(
        &self,
        cell: &str,
        batch: BatchNumber,
    ) -> Result<Option<Fingerprints>> {
        let found = self.select_with_blob::<FingerprintsRow>(
            cell,
            "blob",
            "AND batch = ?2",
            values![batch],
        );
        let Some((_, blob)) = found.await?.pop() else { return Ok(None) };
        let (what, cell) =
            (format!("the fingerprints of batch {batch} of cell {cell:?}"), cell.to_owned());
        let decode = move |blob: &Blob, checksum| {
            (checksum_of(blob, &cell, batch) == checksum).then(|| Fingerprints(blob.data.clone()))
        };
        blob.decode(what, decode).await.map(Some)
    }

    pub async fn add_fingerprints(
        &self,
        cell: &str,
        batch: BatchNumber,
        fingerprints: Fingerprints,
    ) -> Result<()> {
        let (mut transaction, blob) = (self.transaction(cell), Blob::new(fingerprints.0));
        let blob = transaction.insert_blob(checksum_of(&blob, cell, batch), blob);
        transaction.put(&FingerprintsRow { batch, blob });
        self.write(None, transaction).await.map(drop)
    }
}

fn checksum_of(blob: &Blob, cell: &str, batch: BatchNumber) -> u32 {
    blob.checksum(&[cell, "fingerprints"], &[batch.0])
}
