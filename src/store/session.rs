//! What either back end does with SQL.
//!
//! Statements are written once, in the part of SQLite's language that `postgres/dialect.rs` can put
//! into PostgreSQL's.

use futures_util::stream::BoxStream;

use super::record::Table;
use super::value::Value;

/// They come one at a time, each value as it is stored.
pub type Rows<'a> = BoxStream<'a, sqlx::Result<Vec<Value>>>;

pub enum Statement {
    /// SQL whose parameters are plain `?`s, and their values in order.
    Sql(&'static str, Vec<Value>),
    /// A row as [`Table::select`] gives it.
    Insert(&'static Table, Vec<Value>),
    /// Such rows, each in place of any with the same key.
    Put(&'static Table, Vec<Vec<Value>>),
}

/// One connection.
pub trait Session: Send {
    fn rows(&mut self, sql: String, values: Vec<Value>) -> Rows<'_>;

    /// Stops at the first statement that fails. Gives the rows that the last statement changed.
    fn apply(
        &mut self,
        statements: Vec<Statement>,
    ) -> impl Future<Output = sqlx::Result<u64>> + Send;
}
