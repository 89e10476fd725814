//! The last stage: from records to jobs of either form.

mod dates;
mod headway;
mod lengths;
mod marks;
mod names;
mod order;
mod priorities;
mod routing;
mod short;
mod ties;

use anyhow::{Result, bail};

use super::findings::Findings;
use super::header::Form;
use super::options::Options;
use super::records::{Record, RecordSink};
use crate::cell::Batch;
use priorities::Priorities;

pub struct Jobs<'a> {
    options: &'a Options,
    /// From the first record on, which decides the form.
    rows: Option<Rows<'a>>,
    priorities: Priorities,
}

enum Rows<'a> {
    Short(Box<short::Rows<'a>>),
    Routing(Box<routing::Rows<'a>>),
}

impl<'a> Jobs<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, rows: None, priorities: Priorities::default() }
    }

    /// Gives the machines too. `announced` are those that the file itself lists, if it does.
    pub fn finish(
        self,
        announced: Option<Vec<String>>,
        findings: &mut Findings,
    ) -> Result<(Batch, Vec<String>)> {
        self.priorities.settle(findings);
        let (mut batch, machines) = match self.rows {
            Some(Rows::Short(rows)) => rows.finish(findings),
            Some(Rows::Routing(rows)) => rows.finish(announced, findings),
            None => {
                findings.refuse_problems()?;
                bail!("the file has a header and no jobs")
            }
        }?;
        self.priorities.give_to(&mut batch);
        Ok((batch, machines))
    }
}

impl RecordSink for Jobs<'_> {
    fn push(&mut self, form: Form, record: Record, findings: &mut Findings) {
        self.priorities.read(&record, self.options, findings);
        let rows = self.rows.get_or_insert_with(|| match form {
            Form::Short => Rows::Short(Box::new(short::Rows::new(self.options))),
            Form::Routing => Rows::Routing(Box::new(routing::Rows::new(self.options))),
        });
        match rows {
            Rows::Short(rows) => rows.push(record, findings),
            Rows::Routing(rows) => rows.push(record, findings),
        }
    }
}

fn pairs(attributes: &[(String, String)]) -> impl Iterator<Item = (&str, &str)> {
    attributes.iter().map(|(key, value)| (key.as_str(), value.as_str()))
}
