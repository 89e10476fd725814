//! JSON: a list of jobs, an object with such a list as `jobs`, or one job a line.
//!
//! A job is a row, or has its steps as a list, `route` or `steps`, in the shape of the API's.

use std::fmt;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::RowSink;
use crate::jobfile::limits::{MAX_COLUMNS, MAX_ROWS};
use crate::jobfile::row::{Cell, Kind, Place, Row};

/// What web APIs call their list.
const WRAPPERS: [&str; 7] = ["jobs", "orders", "value", "data", "items", "results", "sink"];

/// A name and its value.
type Field = (String, Cell<'static>);

/// A title in brackets is not JSON.
pub fn is_json(text: &str) -> bool {
    let mut marks = text.chars().filter(|mark| !mark.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('['), Some('{' | ']') | None) | (Some('{'), _))
}

pub fn read(text: &str, sink: &mut dyn RowSink) -> Result<()> {
    let (mut line, mut counted) = (1, 0);
    for value in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
        for job in jobs_in(value.context("this is not valid JSON")?, sink)? {
            let offset = job.get().as_ptr().addr() - text.as_ptr().addr();
            line += text[counted..offset].matches('\n').count();
            counted = offset;
            hand_over(job, line, offset, sink)?;
        }
    }
    Ok(())
}

fn jobs_in<'a>(value: &'a RawValue, sink: &dyn RowSink) -> Result<Vec<&'a RawValue>> {
    let members = members(value)?;
    if value.get().starts_with('[') {
        return Ok(members.into_iter().map(|(_, job)| job).collect());
    }
    let has_list = |wanted: &str| members.iter().any(|it| is_named_list(it, wanted));
    let is_job = || {
        let names: Vec<_> = members.iter().map(|(name, _)| name.as_str()).collect();
        sink.score_as_header(&names).points > 0
    };
    let wrapper = WRAPPERS
        .into_iter()
        .find(|name| has_list(name))
        .filter(|&name| name == "jobs" || !is_job());
    let mut lists =
        members.into_iter().filter(|it| wrapper.is_some_and(|name| is_named_list(it, name)));
    match (lists.next(), lists.next()) {
        (None, _) => Ok(vec![value]),
        (Some((_, list)), None) => jobs_in(list, sink),
        _ => bail!("there are two lists of jobs"),
    }
}

fn is_named_list((name, value): &(String, &RawValue), wanted: &str) -> bool {
    value.get().starts_with('[') && name.trim().eq_ignore_ascii_case(wanted)
}

/// Hands over a job as one row, or as one for each alternative with its step's place in the route.
fn hand_over(job: &RawValue, line: usize, offset: usize, sink: &mut dyn RowSink) -> Result<()> {
    let at_line = || format!("line {line}");
    let mut fields = fields_of(job).with_context(at_line)?;
    // In the short form a route is an attribute like any other. The daemon lists a routed job with
    // the short form's fields empty.
    let has_first_machine =
        |(name, cell): &Field| !cell.text.is_empty() && sink.is_first_machine(name);
    let list = ["route", "steps"]
        .into_iter()
        .find(|name| fields.iter().any(|field| is_list(field, name)))
        .filter(|_| !fields.iter().any(has_first_machine));
    let mut take = |fields: &[Field], step: Option<usize>| {
        let (names, cells): (Vec<_>, _) =
            fields.iter().map(|(name, cell)| (name.as_str(), cell.borrowed())).unzip();
        let row = Row { number: line, cells, ..Row::default() };
        sink.object(&names, row, step.map(|step| Place { job: offset, step }))
    };
    let Some(route) = list.and_then(|name| take_list(&mut fields, name)) else {
        return take(&fields, None);
    };
    fields.retain(|(name, _)| !["first_machine", "operation_count"].contains(&name.as_str()));
    let steps = objects_in(&route).with_context(at_line)?;
    ensure!(!steps.is_empty(), "line {line}: the route has no steps");
    for (index, mut step) in steps.into_iter().enumerate() {
        let alternatives = take_list(&mut step, "alternatives")
            .map_or(Ok(vec![Vec::new()]), |list| objects_in(&list));
        let alternatives = alternatives.with_context(at_line)?;
        ensure!(!alternatives.is_empty(), "line {line}: step {} has no alternatives", index + 1);
        step.iter_mut()
            .filter(|(name, _)| name == "name")
            .for_each(|(name, _)| *name = "step".into());
        // A step's attributes go over its job's.
        let inherited = fields.iter().filter(|field| step.iter().all(|own| own.0 != field.0));
        let shared: Vec<_> = inherited.chain(&step).cloned().collect();
        alternatives
            .into_iter()
            .try_for_each(|alternative| take(&[&shared[..], &alternative].concat(), Some(index)))?;
    }
    Ok(())
}

fn is_list(field: &Field, name: &str) -> bool {
    field.0 == name && field.1.text.starts_with('[')
}

fn take_list(fields: &mut Vec<Field>, name: &str) -> Option<String> {
    Some(fields.remove(fields.iter().position(|field| is_list(field, name))?).1.text.into())
}

fn objects_in(list: &str) -> Result<Vec<Vec<Field>>> {
    members(serde_json::from_str(list)?)?.into_iter().map(|(_, object)| fields_of(object)).collect()
}

/// A job's fields as text, with those of `attributes` marked as such.
fn fields_of(job: &RawValue) -> Result<Vec<Field>> {
    ensure!(job.get().starts_with('{'), "a job or a step must be an object");
    let mut fields = Vec::new();
    for (name, value) in members(job)? {
        if name == "attributes" && value.get().starts_with('{') {
            for (key, value) in members(value)? {
                fields.push((format!("attributes.{key}"), cell_of(value)?));
            }
        } else {
            fields.push((name, cell_of(value)?));
        }
    }
    Ok(fields)
}

fn cell_of(value: &RawValue) -> Result<Cell<'static>> {
    Ok(match value.get() {
        "null" => Cell::default(),
        string if string.starts_with('"') => {
            Cell::new(serde_json::from_str::<String>(string)?, Kind::Text)
        }
        number if number.ends_with(|c: char| c.is_ascii_digit()) => {
            Cell::new(number.to_owned(), Kind::Number)
        }
        other => Cell::new(other.to_owned(), Kind::Text),
    })
}

/// An object's or a list's members, in order and with repeated names kept.
fn members(value: &RawValue) -> Result<Vec<(String, &RawValue)>> {
    Ok(serde_json::from_str::<Members>(value.get())?.0)
}

struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: de::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a job or a list of jobs")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(value) = list.next_element()? {
            if self.0.len() == MAX_ROWS {
                return Err(de::Error::custom(format!(
                    "a list is over the limit of {MAX_ROWS} jobs"
                )));
            }
            self.0.push((String::new(), value));
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<Self, A::Error> {
        while let Some(member) = object.next_entry()? {
            if self.0.len() == MAX_COLUMNS {
                return Err(de::Error::custom(format!(
                    "an object is over the limit of {MAX_COLUMNS} fields"
                )));
            }
            self.0.push(member);
        }
        Ok(self)
    }
}
