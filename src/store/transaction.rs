//! The statements of one write to a cell, which the writer stores whole or not at all.

use std::sync::atomic::{AtomicI64, Ordering};

use super::record::{self, Record};
use super::session::Statement;
use super::value::{Value, json, values};
use super::writer::{Fence, Refusal, Write};
use super::{Blob, Store};
use crate::error::Result;

pub const INSERT_BLOB: &str = "INSERT INTO blobs (id, checksum, data) VALUES (?, ?, ?)";

pub struct Transaction<'a> {
    pub cell: &'a str,
    statements: Vec<Statement>,
    last_blob: &'a AtomicI64,
}

impl Store {
    pub(super) fn transaction<'a>(&'a self, cell: &'a str) -> Transaction<'a> {
        Transaction { cell, statements: Vec::new(), last_blob: &self.last_blob }
    }

    pub(super) async fn write(
        &self,
        fence: Option<Fence>,
        Transaction { statements, .. }: Transaction<'_>,
    ) -> Result<Option<Refusal>> {
        self.writer.write(Write { fence, statements }).await
    }
}

impl Transaction<'_> {
    pub fn insert(&mut self, record: &impl Record) {
        self.statements.push(record::insert(self.cell, record));
    }

    /// Inserts the record, or replaces the one with the same key.
    pub fn put(&mut self, record: &impl Record) {
        self.statements.push(record::put(self.cell, record));
    }

    /// The same in one statement, however many there are.
    pub fn put_all(&mut self, records: impl Iterator<Item = impl Record>) {
        self.statements.extend(record::put_all(self.cell, records));
    }

    pub fn update(&mut self, record: &impl Record) {
        self.statements.push(record::update(self.cell, record));
    }

    /// The statement's first parameter is the cell, and `values` are the others.
    pub fn delete(&mut self, sql: &'static str, values: Vec<Value>) {
        self.statements.push(Statement::Sql(sql, [values![self.cell], values].concat()));
    }

    /// The ids must come from rows whose seals were checked. A damaged one could lead to another
    /// cell's blob.
    pub fn delete_blobs(&mut self, ids: impl Iterator<Item = i64>) {
        let sql = "DELETE FROM blobs WHERE id IN (SELECT CAST(value AS BIGINT) FROM json_each(?))";
        self.statements.push(Statement::Sql(sql, values![json(&ids.collect::<Vec<_>>())]));
    }

    /// Gives its id.
    pub fn insert_blob(&mut self, checksum: u32, blob: Blob) -> i64 {
        let id = self.last_blob.fetch_add(1, Ordering::Relaxed) + 1;
        let mut values = values![id, checksum];
        values.push(Value::Bytes(blob.data));
        self.statements.push(Statement::Sql(INSERT_BLOB, values));
        id
    }
}
