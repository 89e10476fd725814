//! Downtime that has been, and that a cell's settings no longer list.

use std::ops::Range;

use super::{Script, json};
use crate::cell::{Machine, Time};

pub fn insert(script: &mut Script, cell: &str, past: &[(Machine, Range<Time>)]) {
    let rows: Vec<_> =
        past.iter().map(|(machine, times)| (machine, times.start, times.end)).collect();
    script
        .add(
            "INSERT INTO past_downtime (cell, ends_at, machine, starts_at)
             SELECT ?, value ->> 2, value ->> 0, value ->> 1 FROM json_each(?) WHERE true ON CONFLICT DO NOTHING",
        )
        .bind(cell)
        .bind(json(&rows));
}
