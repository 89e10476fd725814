//! Bringing a database of an older format up to date: the SQL of `migrations/`, and then what SQL
//! cannot do.

mod facts;
mod reading;
mod seals;

use anyhow::Result;
use sqlx::{Connection, SqliteConnection};

use super::{migrations, open};

const FIRST_SEALED_FORMAT: i64 = 4;
const FIRST_FORMAT_WITH_FACTS: i64 = 5;

/// In one transaction, so that a failure leaves a database that the older version still opens.
pub async fn run(connection: &mut SqliteConnection) -> Result<()> {
    let mut transaction = connection.begin().await?;
    let format = open::format_of(&mut transaction).await?;
    migrations::migrator().run(&mut *transaction).await?;
    if format < FIRST_SEALED_FORMAT {
        seals::seal_all(&mut transaction).await?;
    }
    if format < FIRST_FORMAT_WITH_FACTS {
        facts::record_flow_history(&mut transaction).await?;
    }
    Ok(transaction.commit().await?)
}
