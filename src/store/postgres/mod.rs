//! The back end that several daemons share. One holds the lease and writes; the others stand by.

mod address;
mod candidate;
mod connect;
mod dialect;
mod leader;
mod lease;
mod migrations;
mod pool;
mod session;
mod transfer;

use std::io::{Error, ErrorKind};
use std::time::Duration;

pub use address::Address;
pub use candidate::Candidate;
pub use pool::Pool;
pub use session::Insertions;
pub use transfer::{Vacancy, save};

/// sqlx has no timeouts of its own. A connection that has run into this one must be dropped.
async fn within<T>(
    limit: Duration,
    call: impl Future<Output = sqlx::Result<T>>,
) -> sqlx::Result<T> {
    let silent = |_| Error::new(ErrorKind::TimedOut, format!("no answer in {} s", limit.as_secs()));
    tokio::time::timeout(limit, call).await.map_err(silent)?
}

/// The cause alone, which sqlx would give twice.
fn plainly(error: sqlx::Error) -> anyhow::Error {
    match error {
        sqlx::Error::Database(cause) => anyhow::anyhow!("{}", cause.message()),
        sqlx::Error::Io(cause) => anyhow::anyhow!("{cause}"),
        other => anyhow::anyhow!("{other}"),
    }
}
