//! The last stage: from records to jobs of either form.

mod dates;
mod lengths;
mod names;
mod routing;
mod short;

use anyhow::Result;

use super::findings::Findings;
use super::header::Form;
use super::records::Record;
use super::{JobFile, Options};
use crate::cell::Batch;

pub enum Jobs<'a> {
    Short(short::Rows<'a>),
    Routing(routing::Rows<'a>),
}

impl<'a> Jobs<'a> {
    pub fn new(form: Form, options: &'a Options) -> Self {
        match form {
            Form::Short => Self::Short(short::Rows::new(options)),
            Form::Routing => Self::Routing(routing::Rows::new(options)),
        }
    }

    pub fn form(&self) -> Form {
        if matches!(self, Self::Short(_)) { Form::Short } else { Form::Routing }
    }

    pub fn push(&mut self, record: Record, findings: &mut Findings) {
        match self {
            Self::Short(rows) => rows.push(record, findings),
            Self::Routing(rows) => rows.push(record, findings),
        }
    }

    /// `announced` are the machines that the file itself lists, if it does.
    pub fn finish(self, announced: Option<Vec<String>>, mut findings: Findings) -> Result<JobFile> {
        let (batch, machines): (Batch, _) = match self {
            Self::Short(rows) => rows.finish(&mut findings)?,
            Self::Routing(rows) => rows.finish(announced, &mut findings)?,
        };
        Ok(JobFile { batch, machines, notes: findings.into_notes() })
    }
}

fn pairs(attributes: &[(String, String)]) -> impl Iterator<Item = (&str, &str)> {
    attributes.iter().map(|(key, value)| (key.as_str(), value.as_str()))
}
