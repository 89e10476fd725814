//! Verifying all that a database holds.

use std::path::Path;

use anyhow::{Context, Result};
use futures_util::TryStreamExt;
use sqlx::Connection;

use super::backup::snapshot;
use super::sqlite::{self, open, wal};
use super::value::{Value, values};
use super::{Database, Part, Store, damaged, log};
use crate::cell::{BatchNumber, Revision};
use crate::error::Reason;

/// What is wrong with a database, which may be in use and is not changed. Unless it is a file of the
/// latest format, a copy of it in the folder `scratch` is checked.
pub async fn check(database: &Database, scratch: &Path) -> Result<Vec<String>> {
    match database {
        Database::Sqlite(path) => check_file(path, scratch).await,
        Database::Postgres(_) => check_copy(database, scratch).await,
    }
}

pub(super) async fn check_file(path: &Path, scratch: &Path) -> Result<Vec<String>> {
    let mut findings = Vec::from_iter(lost_commits(path));
    let mut connection = open::existing(path).await?;
    let structure = sqlx::query_scalar("PRAGMA integrity_check(10)").fetch_all(&mut connection);
    let structure: Vec<String> = structure.await.unwrap_or_else(|error| vec![error.to_string()]);
    let is_current = open::is_current(&mut connection).await?;
    connection.close().await?;
    if structure != ["ok"] {
        findings.extend(structure);
    } else if is_current {
        findings.extend(contents(path).await?);
    } else {
        findings.extend(check_copy(&Database::Sqlite(path.into()), scratch).await?);
    }
    Ok(findings)
}

async fn check_copy(database: &Database, scratch: &Path) -> Result<Vec<String>> {
    let folder = tempfile::Builder::new().prefix(".taktd-").tempdir_in(scratch);
    let folder = folder.with_context(|| format!("cannot write in {}", scratch.display()))?;
    let copy = folder.path().join("copy");
    snapshot(database, &copy).await?;
    open::close(open::for_writing(&copy).await?).await?;
    contents(&copy).await
}

/// Must come before the database is opened, which hides the loss.
pub(super) fn lost_commits(path: &Path) -> Option<String> {
    wal::has_lost_commits_at_rest(path).then(|| "the write-ahead log has lost commits".into())
}

async fn contents(path: &Path) -> Result<Vec<String>> {
    let mut connection = open::for_reading(path).await?;
    let has_log_id = log::id(&mut connection).await?.is_some();
    let store = sqlite::store_of(connection, path, String::new()).await?;
    let mut findings = Vec::from_iter((!has_log_id).then(|| "the log id is damaged".to_owned()));
    let checked = async {
        store.scrub(|damage| findings.push(damage.error.message)).await?;
        for cell in store.cell_ids().await? {
            match store.check_cell(&cell).await {
                Err(error) if error.reason == Reason::Damaged => findings.push(error.message),
                other => other?,
            }
        }
        anyhow::Ok(())
    };
    let checked = checked.await;
    store.close().await;
    checked?;
    let without_advice = |text: &String| text.split("; restore").next().unwrap_or(text).to_owned();
    let mut findings: Vec<_> = findings.iter().map(without_advice).collect();
    findings.sort();
    findings.dedup();
    Ok(findings)
}

impl Store {
    /// Stops at the first damage.
    async fn check_cell(&self, cell: &str) -> crate::error::Result<()> {
        let sql =
            "SELECT 'batch', number, 0 FROM batches WHERE cell = ?1
             UNION ALL SELECT 'batch', number, edition FROM batches WHERE cell = ?1 AND edition > 0
             UNION SELECT 'batch', batch, revision FROM editions WHERE cell = ?1
             UNION ALL SELECT DISTINCT 'departed', batch, 0 FROM departed_jobs WHERE cell = ?1
             UNION ALL SELECT 'fingerprints', batch, 0 FROM job_fingerprints WHERE cell = ?1
             UNION ALL SELECT 'plan', number, 0 FROM revisions WHERE cell = ?1
             UNION ALL SELECT 'excerpt', number, 0 FROM revisions WHERE cell = ?1 AND released_blob NOTNULL";
        let blobs: Vec<_> = self.readers.rows(sql.into(), values![cell]).try_collect().await?;
        for row in blobs {
            let Ok([Value::Text(kind), Value::Integer(number), Value::Integer(edition)]) =
                <[_; 3]>::try_from(row)
            else {
                return Err(damaged(format!("a stored value of cell {cell:?}")));
            };
            let (batch, revision) = (BatchNumber(number), Revision(number));
            let plan =
                |part| async move { self.packed_plan(cell, revision, part).await?.verify().await };
            let read = match kind.as_str() {
                "batch" => self.batch(cell, batch, Revision(edition)).await.map(drop),
                "departed" => self.departed_jobs(cell, batch, 0..u32::MAX).await.map(drop),
                "fingerprints" => self.fingerprints(cell, batch).await.map(drop),
                "plan" => plan(Part::Whole).await,
                _ => plan(Part::Released).await,
            };
            // Retention may be at work meanwhile.
            read.or_else(|error| if error.reason == Reason::Pruned { Ok(()) } else { Err(error) })?;
        }
        self.load_cell(cell).await?.damage.map_or(Ok(()), Err)
    }
}
