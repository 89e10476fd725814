//! Statements that go to SQLite together. Waking its thread costs more than a small statement does.

use futures_util::TryStreamExt;
use sqlx::sqlite::SqliteArguments;
use sqlx::{Arguments, AssertSqlSafe, Encode, Executor, Sqlite, SqliteConnection, Type};

use super::seal::{self, Value};

/// Few enough that the texts recur, and stay prepared.
const STATEMENTS_PER_CALL: usize = 10;

/// Parameters are plain `?`s, bound in order: across statements, sqlx misbinds numbered ones.
#[derive(Default)]
pub struct Script {
    calls: Vec<(Vec<&'static str>, SqliteArguments)>,
    unbindable: Option<sqlx::Error>,
    /// Of the columns since the last seal.
    terms: i64,
}

impl Script {
    pub fn add(&mut self, statement: &'static str) -> &mut Self {
        match self.calls.last_mut() {
            Some((statements, _)) if statements.len() < STATEMENTS_PER_CALL => {
                statements.push(statement)
            }
            _ => self.calls.push((vec![statement], SqliteArguments::default())),
        }
        self
    }

    pub fn bind<'a>(&mut self, value: impl Encode<'a, Sqlite> + Type<Sqlite>) -> &mut Self {
        if let Some(Err(error)) = self.calls.last_mut().map(|(_, arguments)| arguments.add(value)) {
            self.unbindable = Some(sqlx::Error::Encode(error));
        }
        self
    }

    /// Binds a column's value, and counts it towards the next seal.
    pub fn column<'a>(
        &mut self,
        name: &str,
        value: impl Value + Encode<'a, Sqlite> + Type<Sqlite>,
    ) -> &mut Self {
        self.covering(name, &value).bind(value)
    }

    /// Counts a column that the statement does not set.
    pub fn covering(&mut self, name: &str, value: impl Value) -> &mut Self {
        self.terms += value.term(name);
        self
    }

    /// Binds the seal of the columns so far.
    pub fn seal(&mut self) -> &mut Self {
        let terms = std::mem::take(&mut self.terms);
        self.bind(seal::of_terms([terms]))
    }

    /// The same for a column that is set to the id of the blob just inserted. The statement works the
    /// seal out as `(? + last_insert_rowid() % 2147483647 * ?) % 2147483647`.
    pub fn seal_with_blob(&mut self, name: &str) -> &mut Self {
        self.covering(name, 0_i64).seal().bind(seal::weight(name))
    }

    /// Stops at the first statement that fails. Gives the rows that the last statement changed.
    pub async fn run(self, connection: &mut SqliteConnection) -> sqlx::Result<u64> {
        if let Some(error) = self.unbindable {
            return Err(error);
        }
        let mut rows = 0;
        for (statements, arguments) in self.calls {
            // A sum would be wrong: after `BEGIN`, SQLite repeats the count of the change before.
            let mut results = connection
                .execute_many(sqlx::query_with(AssertSqlSafe(statements.join(";")), arguments));
            while let Some(result) = results.try_next().await? {
                rows = result.rows_affected();
            }
        }
        Ok(rows)
    }
}
