//! The columns `after`, `parent`, `needs` and `elapsed_wait`.
//!
//! Other exports use these names for other things, so each is only an attribute if none of its values
//! makes sense. That is known once all rows are read.

use foldhash::{HashMap, HashSet};

use crate::cell::{Length, Step, listed};
use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;
use crate::jobfile::options::Options;
use crate::jobfile::records::Record;
use crate::jobfile::values::length::{Amount, Unit};
use crate::jobfile::values::{composed, folded, placeholder};

const NO_RESOURCES: &str =
    "the needs column is only an attribute, since it names none of the cell's [[resources]]";

/// Rows are known by their positions.
#[derive(Default)]
pub struct Ties {
    after: HashMap<usize, String>,
    /// The name of that column.
    after_name: Option<String>,
    /// Each with the id of its row's job.
    parents: Vec<(String, String)>,
    needs: Doubted<Vec<String>>,
    elapsed_waits: Doubted<Length>,
    /// By the composed id of an assembly, the jobs that name it as their parent.
    children: HashMap<String, Vec<String>>,
}

/// The values of a column that made sense, and the problems with the others.
struct Doubted<T> {
    values: HashMap<usize, T>,
    /// Each with its row's number and its text.
    problems: Vec<(usize, String, String)>,
}

impl<T> Default for Doubted<T> {
    fn default() -> Self {
        Self { values: HashMap::default(), problems: Vec::new() }
    }
}

impl<T> Doubted<T> {
    fn add(&mut self, position: usize, number: usize, text: &str, value: Result<T, String>) {
        match value {
            Ok(value) => drop(self.values.insert(position, value)),
            Err(problem) => self.problems.push((number, text.into(), problem)),
        }
    }

    fn report(&self, field: Field, findings: &mut Findings) {
        self.problems
            .iter()
            .for_each(|(row, text, problem)| findings.problem(*row, field.name(), text, problem));
    }
}

impl Ties {
    pub fn read(&mut self, position: usize, record: &Record, options: &Options) {
        let text = |field| {
            Some(record.get(field)).filter(|it| !it.is_empty() && !placeholder::is_null(it))
        };
        if let Some(text) = text(Field::After) {
            self.after.insert(position, text.into());
            self.after_name =
                self.after_name.take().or_else(|| record.name_of(Field::After).map(String::from));
        }
        if let Some(text) = text(Field::Parent) {
            self.parents.push((record.get(Field::Id).into(), text.into()));
        }
        if let Some(text) = text(Field::Needs) {
            let resources = |name: &String| resource(name, options);
            let names = names(text, |whole| resources(&whole.into()).is_ok());
            // One name that is known shows what the column is.
            if names.iter().any(|name| resources(name).is_ok()) {
                self.needs.values.insert(position, Vec::new());
            }
            self.needs.add(position, record.number, text, names.iter().map(resources).collect());
        }
        if let Some(text) = text(Field::ElapsedWait) {
            let unit =
                record.unit(Field::ElapsedWait).or(options.duration_unit).unwrap_or(Unit::Slots);
            let length =
                Amount::parse(text, unit, record.mark(Field::ElapsedWait)).and_then(Amount::length);
            self.elapsed_waits.add(position, record.number, text, length.map_err(String::from));
        }
    }

    /// `job` gives the id as the file's own job spells it, if there is one.
    pub fn settle<'a>(
        &mut self,
        job: impl Fn(&str) -> Option<&'a String>,
        findings: &mut Findings,
    ) {
        match self.needs.values.is_empty() {
            true => findings.notes.extend(self.needs.problems.first().map(|_| NO_RESOURCES.into())),
            false => self.needs.report(Field::Needs, findings),
        }
        if !self.elapsed_waits.values.is_empty() {
            self.elapsed_waits.report(Field::ElapsedWait, findings);
        }
        let ids = |text: &str| names(text, |whole| job(whole).is_some());
        if !self.after.values().any(|text| ids(text).iter().any(|id| job(id).is_some())) {
            self.after_name = None;
        }
        let (mut unknown, mut seen) = (Vec::new(), HashSet::default());
        for (part, text) in self.parents.iter().filter(|pair| seen.insert(*pair)) {
            for parent in ids(text) {
                match job(&parent).zip(job(part)) {
                    // A top-level order is often its own parent.
                    Some((parent, part)) if parent == part => {}
                    Some((parent, part)) => {
                        self.children.entry(composed(parent).into()).or_default().push(part.clone())
                    }
                    None => unknown.push(parent),
                }
            }
        }
        unknown.sort_unstable();
        unknown.dedup();
        if !unknown.is_empty() {
            findings.notes.push(format!(
                "these parents are not on this list, and so wait for nothing: {}",
                listed(&unknown)
            ));
        }
    }

    /// For a step with rows at these positions. `first_of` is its job's composed id, if it is the first.
    pub fn give_to<'a>(
        &self,
        step: &mut Step,
        rows: impl Iterator<Item = usize>,
        first_of: Option<&str>,
        job: impl Fn(&str) -> Option<&'a String>,
    ) {
        for row in rows {
            let ids = self
                .after
                .get(&row)
                .into_iter()
                .flat_map(|it| names(it, |whole| job(whole).is_some()));
            step.after.extend(ids.map(|id| job(&id).cloned().unwrap_or(id)));
            step.needs.extend(self.needs.values.get(&row).into_iter().flatten().cloned());
            let wait = self.elapsed_waits.values.get(&row).filter(|wait| !wait.is_zero());
            step.elapsed_wait = step.elapsed_wait.or(wait.copied());
        }
        step.after
            .extend(first_of.and_then(|id| self.children.get(id)).into_iter().flatten().cloned());
        for names in [&mut step.after, &mut step.needs] {
            names.sort_unstable();
            names.dedup();
        }
        // A long list of parts would be over the limit on attributes.
        if let Some(column) = &self.after_name {
            step.attributes.retain(|(name, _)| name != column);
        }
    }
}

/// Splits a JSON list or a text joined by `+`. A text that `is_one` name as it stands is not split.
fn names(text: &str, is_one: impl Fn(&str) -> bool) -> Vec<String> {
    let plain = |it: serde_json::Value| it.as_str().map_or_else(|| it.to_string(), String::from);
    match text.starts_with('[').then(|| serde_json::from_str::<Vec<_>>(text).ok()).flatten() {
        _ if is_one(text) => vec![text.into()],
        Some(list) => list.into_iter().map(plain).collect(),
        None => {
            text.split('+').map(str::trim).filter(|it| !it.is_empty()).map(String::from).collect()
        }
    }
}

fn resource(name: &str, options: &Options) -> Result<String, String> {
    let known = || options.shop.iter().flat_map(|shop| &shop.resources).map(|it| &it.name);
    let found =
        known().find(|it| *it == name).or_else(|| known().find(|it| folded(it) == folded(name)));
    found.cloned().ok_or_else(|| format!("the resources are {}", listed(&Vec::from_iter(known()))))
}
