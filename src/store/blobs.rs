//! The large parts of batches and plans, which rows point to.

use futures_util::TryStreamExt;

use super::record::Record;
use super::value::{FromValue, ToValue, Value};
use super::{Blob, Store, damaged};
use crate::error::{Reason, Result};

/// A blob as it was read, which is yet to be checked.
pub struct StoredBlob(pub(super) Option<(Vec<u8>, u32)>);

impl Store {
    /// As [`Store::select`], and each record with the blob whose id the expression `blob` gives. One
    /// query reads both, so that retention cannot come between.
    pub(super) async fn select_with_blob<R: Record>(
        &self,
        cell: &str,
        blob: &str,
        rest: &str,
        mut values: Vec<Value>,
    ) -> Result<Vec<(R, StoredBlob)>> {
        let rows = format!("{} WHERE cell = ?1 {rest}", R::table().select());
        let sql = format!(
            "SELECT own.*, checksum, data FROM ({rows}) AS own LEFT JOIN blobs ON blobs.id = {blob}"
        );
        values.insert(0, cell.to_value());
        let rows: Vec<_> = self.readers.rows(sql, values).try_collect().await?;
        let read = |mut row: Vec<Value>| {
            let blob = match (row.pop(), row.pop().and_then(u32::from_value)) {
                (Some(Value::Bytes(data)), Some(checksum)) => Some((data, checksum)),
                _ => None,
            };
            Ok((self.record(cell, row)?, StoredBlob(blob)))
        };
        rows.into_iter().map(read).collect()
    }
}

impl StoredBlob {
    /// `decode` gets the stored checksum too. It runs off the async threads unless the blob is tiny.
    pub async fn decode<T: Send + 'static>(
        self,
        what: String,
        decode: impl FnOnce(&Blob, u32) -> Option<T> + Send + 'static,
    ) -> Result<T> {
        let value = match self.0 {
            None => None,
            Some((data, checksum)) if Blob::is_tiny(&data) => decode(&Blob::new(data), checksum),
            Some((data, checksum)) => {
                let task = tokio::task::spawn_blocking(move || decode(&Blob::new(data), checksum));
                let failed = |error| Reason::Internal.because(format!("reading {what}: {error}"));
                task.await.map_err(failed)?
            }
        };
        value.ok_or_else(|| damaged(what))
    }
}
