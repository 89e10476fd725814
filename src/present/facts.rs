//! Facts for spreadsheets.

use std::io::{self, Write};

use jiff::tz::TimeZone;

use super::{export, words};
use crate::cell::Time;

const COLUMNS: [&str; 15] = [
    "number",
    "kind",
    "batch_id",
    "job_id",
    "operation",
    "step_name",
    "machine",
    "sequence",
    "time",
    "record_time",
    "actor",
    "source",
    "good_quantity",
    "scrap_quantity",
    "corrects_number",
];

/// A fact in words.
pub struct FactLine {
    pub number: i64,
    pub kind: String,
    pub batch_id: String,
    pub job_id: String,
    pub operation: i64,
    pub step_name: String,
    pub machine: String,
    pub sequence: i64,
    pub time: Option<Time>,
    pub record_time: Option<Time>,
    pub actor: String,
    pub source: String,
    pub good_quantity: i64,
    pub scrap_quantity: i64,
    pub corrects_number: i64,
}

pub fn csv(out: &mut dyn Write, facts: &[FactLine], zone: &TimeZone) -> io::Result<()> {
    let local = |time: Option<Time>| time.map(|time| words::local(time, zone)).unwrap_or_default();
    let row = |fact: &FactLine| {
        vec![
            fact.number.to_string(),
            fact.kind.clone(),
            export::text(&fact.batch_id),
            export::text(&fact.job_id),
            fact.operation.to_string(),
            export::text(&fact.step_name),
            export::text(&fact.machine),
            fact.sequence.to_string(),
            local(fact.time),
            local(fact.record_time),
            export::text(&fact.actor),
            fact.source.clone(),
            fact.good_quantity.to_string(),
            fact.scrap_quantity.to_string(),
            if fact.corrects_number > 0 { fact.corrects_number.to_string() } else { String::new() },
        ]
    };
    let texts = facts
        .iter()
        .flat_map(|it| [&it.batch_id, &it.job_id, &it.step_name, &it.machine, &it.actor]);
    export::csv(out, texts.map(String::as_str), &COLUMNS, facts.iter().map(row))
}
