//! JSON: a list of jobs, an object with such a list as `jobs`, or one job a line.

use std::fmt;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::{MAX_COLUMNS, MAX_JOBS, Table};

/// A title in brackets is not JSON.
pub fn is_json(text: &str) -> bool {
    let mut marks = text.chars().filter(|mark| !mark.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('['), Some('{' | ']') | None) | (Some('{'), _))
}

pub fn read(text: &str, table: &mut Table) -> Result<()> {
    let (mut line, mut counted) = (1, 0);
    for value in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
        for job in jobs_in(value.context("this is not valid JSON")?)? {
            let offset = job.get().as_ptr().addr() - text.as_ptr().addr();
            line += text[counted..offset].matches('\n').count();
            counted = offset;
            let fields = fields_of(job).with_context(|| format!("line {line}"))?;
            let (names, values): (Vec<_>, Vec<_>) =
                fields.iter().map(|(name, value)| (name.as_str(), value.as_str())).unzip();
            table.object(line, &names, &values)?;
        }
    }
    Ok(())
}

fn jobs_in(value: &RawValue) -> Result<Vec<&RawValue>> {
    let members = members(value)?;
    if value.get().starts_with('[') {
        return Ok(members.into_iter().map(|(_, job)| job).collect());
    }
    let mut lists = members.into_iter().filter(|(name, list)| {
        name.trim().eq_ignore_ascii_case("jobs") && list.get().starts_with('[')
    });
    match (lists.next(), lists.next()) {
        (None, _) => Ok(vec![value]),
        (Some((_, list)), None) => jobs_in(list),
        _ => bail!("there are two lists of jobs"),
    }
}

/// A job's fields as text, with those of `attributes` marked as such.
fn fields_of(job: &RawValue) -> Result<Vec<(String, String)>> {
    ensure!(job.get().starts_with('{'), "a job must be an object");
    let mut fields = Vec::new();
    for (name, value) in members(job)? {
        if name == "attributes" && value.get().starts_with('{') {
            for (key, value) in members(value)? {
                fields.push((format!("attributes.{key}"), text_of(value)?));
            }
        } else {
            fields.push((name, text_of(value)?));
        }
    }
    Ok(fields)
}

fn text_of(value: &RawValue) -> Result<String> {
    Ok(match value.get() {
        "null" => String::new(),
        string if string.starts_with('"') => serde_json::from_str(string)?,
        other => other.into(),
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
            if self.0.len() == MAX_JOBS {
                return Err(de::Error::custom(format!(
                    "a list is over the limit of {MAX_JOBS} jobs"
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
