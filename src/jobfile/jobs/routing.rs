//! Jobs from a routing file: a row for each step, or for each of a step's alternatives.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use foldhash::HashMap;
use hashlink::LinkedHashMap;

use super::dates::Dates;
use super::headway::{self, Claim};
use super::lengths::{Lengths, Marks, Times};
use super::names::{Spellings, note_other_case, note_similar};
use super::ties::Ties;
use crate::cell::{
    ANY_FAMILY, Alternative, Batch, Due, Length, MAX_RELEASE_SLOTS, Release, Routing, Step, Time,
    Work, listed,
};
use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;
use crate::jobfile::options::{Options, Waits};
use crate::jobfile::records::Record;
use crate::jobfile::row::Place;
use crate::jobfile::values::status::Status;
use crate::jobfile::values::{composed, folded, number};
use crate::limits::MAX_MACHINES;
use crate::present::words;

const LAST_WAIT: &str = "has a wait after its job's last step, which delays nothing; to count it, make the due date earlier, or add a step after it if an assembly is to wait";
const RETURNING: &str = "has the name of an earlier step, so it is taken for an alternative there; to run it again, number the steps";
const ALTERNATIVES: &str = "rows with the same id and step are alternatives; if these are not, name other columns, as in --column id=Order+Line or --column step=Activity";
const GUESSED_ALTERNATIVE: &str =
    "has the id and the step of an earlier row, so only one of the two will run";
const NO_MACHINE: &str =
    "has a duration and no machine, so it is taken for outside work, which runs by the clock";
const STRETCHED_WAIT: &str = "has a wait that counts only working hours, so a night would stretch it; if it runs by the clock, give --waits clock";
/// A shorter wait seldom meets the end of a shift.
const NOTED_WAIT_MICROS: i64 = 3600 * Time::SECOND;
const UNNUMBERED: &str =
    "has a step that is not a number, so its job's steps go in the file's order";

pub struct Rows<'a> {
    options: &'a Options,
    rows: Vec<Row>,
    /// Each id as first spelt and the positions of its rows, by composed id in order of first use.
    jobs: LinkedHashMap<String, (String, Vec<usize>)>,
    machines: Spellings,
    families: Spellings,
    /// For each row, its due date and then its release.
    dates: Dates<'a>,
    marks: Marks,
    ties: Ties,
}

struct Row {
    position: usize,
    number: usize,
    step: String,
    place: Option<Place>,
    /// These two are positions among the spellings.
    machine: usize,
    family: usize,
    times: Times,
    status: Status,
    attributes: Vec<(String, String)>,
}

impl Row {
    fn claim(&self) -> Claim<'_> {
        Claim { row: self.number, status: self.status, times: &self.times }
    }
}

/// What each spelling in the file stands for.
struct Names {
    machines: Vec<String>,
    families: Vec<String>,
}

impl<'a> Rows<'a> {
    pub fn new(options: &'a Options) -> Self {
        let (rows, jobs, machines, families, marks, ties) = Default::default();
        Self { options, rows, jobs, machines, families, marks, ties, dates: Dates::new(options) }
    }

    pub fn push(&mut self, record: Record, findings: &mut Findings) {
        let number = record.number;
        for field in [Field::Id, Field::Machine, Field::Step, Field::Family] {
            if field == Field::Id || !record.get(field).is_empty() {
                record.require_text(field, findings);
            }
        }
        if record.get(Field::Family) == ANY_FAMILY {
            findings.problem(
                number,
                Field::Family.name(),
                ANY_FAMILY,
                "is for changeovers, where it means any family",
            );
        }
        if is_list(record.get(Field::Machine)) {
            let problem = "is a list; give a group's name, or the machines as alternatives";
            findings.problem(number, Field::Machine.name(), record.get(Field::Machine), problem);
        }
        let times =
            Lengths { record: &record, options: self.options, marks: &mut self.marks, findings }
                .times();
        match (record.get(Field::Machine), times.has_duration) {
            ("", true) => findings.note_once(number, NO_MACHINE),
            ("", false) => record.require_text(Field::Machine, findings),
            _ => {}
        }
        let is_long = matches!(times.wait, Some(Length::Micros(NOTED_WAIT_MICROS..)));
        if is_long && self.options.has_nights && self.options.waits.is_none() {
            findings.note_once(number, STRETCHED_WAIT);
        }
        self.ties.read(self.rows.len(), &record, self.options);
        for field in [Field::Due, Field::Release] {
            self.dates.read(&record, field, findings);
        }
        let id = record.get(Field::Id);
        match self.jobs.get_mut(&*composed(id)) {
            Some((_, rows)) => {
                let (earlier, job) = (&self.rows[rows[rows.len() - 1]], |place: Place| place.job);
                if earlier.place.map(job) != record.place.map(job) {
                    let problem = format!("{} {} has the same id", findings.unit, earlier.number);
                    findings.problem(number, Field::Id.name(), id, problem);
                }
                if record.is_aliased(Field::Step)
                    && !earlier.step.is_empty()
                    && earlier.step == record.get(Field::Step)
                {
                    findings.note_once(number, GUESSED_ALTERNATIVE);
                }
                rows.push(self.rows.len());
            }
            None => drop(self.jobs.insert(composed(id).into(), (id.into(), vec![self.rows.len()]))),
        }
        self.rows.push(Row {
            position: self.rows.len(),
            number,
            step: record.get(Field::Step).into(),
            place: record.place,
            machine: self.machines.count(record.get(Field::Machine)),
            family: self.families.count(record.get(Field::Family)),
            times,
            status: headway::status(&record, self.options, findings),
            attributes: record.attributes,
        });
    }

    pub fn finish(
        mut self,
        announced: Option<Vec<String>>,
        findings: &mut Findings,
    ) -> Result<(Batch, Vec<String>)> {
        let slots = |row: &Row| {
            if let Length::Slots(slots) = row.times.duration { slots as usize } else { 1 }
        };
        self.dates.settle(self.rows.iter().map(slots).sum(), findings);
        self.marks.settle(findings);
        let machines = match (&self.options.shop, announced) {
            (Some(shop), _) => shop.machines.clone(),
            (None, Some(announced)) => announced,
            (None, None) => self.machines_in_file(findings)?,
        };
        let names = Names {
            machines: self.machine_names(&machines, findings),
            families: self.family_names(findings),
        };
        let mut batch = Batch::with_capacity(String::new(), self.jobs.len());
        let job = |id: &str| self.jobs.get(&*composed(id)).map(|(id, _)| id);
        self.ties.settle(job, findings);
        for (key, (id, rows)) in &self.jobs {
            let steps = self.steps(rows, findings);
            let steps = steps.iter().enumerate().map(|(index, rows)| {
                let mut step = self.step(rows, &names, findings);
                self.ties.give_to(
                    &mut step,
                    rows.iter().map(|it| it.position),
                    (index == 0).then_some(key),
                    job,
                );
                if self.options.waits == Some(Waits::Clock) && step.elapsed_wait.is_none() {
                    step.elapsed_wait = step.wait.take();
                }
                (step, rows.iter().map(|row| row.claim()).collect())
            });
            let mut routing = headway::routing(steps.collect(), findings);
            if let Some(row) = self.row_with_last_wait(rows, &routing.steps) {
                findings.note_once(row, LAST_WAIT);
            }
            let attributes = take_shared_attributes(&mut routing.steps);
            let due = self.agreed_date(rows, Field::Due, findings);
            let release = self.release(rows, findings);
            batch.push(id, Work::routed(routing.steps.len(), due), super::pairs(&attributes));
            batch.route_last(Routing { release, ..routing });
        }
        findings.refuse_problems()?;
        note_other_case(self.jobs.keys(), findings);
        Ok((batch, machines))
    }

    fn machines_in_file(&self, findings: &mut Findings) -> Result<Vec<String>> {
        let machines = self.machines.distinct();
        ensure!(!machines.is_empty(), "no row names a machine");
        let count = words::count(machines.len(), "machine");
        ensure!(
            machines.len() <= MAX_MACHINES,
            "the file names {count}, over the limit of {MAX_MACHINES}"
        );
        findings.notes.push(format!("the file names {count}: {}", machines.join(", ")));
        self.machines.note_merged(&machines, "machine", findings);
        note_similar(&machines, "machine", findings);
        Ok(machines)
    }

    fn machine_names(&self, machines: &[String], findings: &mut Findings) -> Vec<String> {
        let groups =
            self.options.shop.iter().flat_map(|shop| &shop.groups).map(|group| &group.name);
        let places = self.options.shop.iter().flat_map(|shop| &shop.outside);
        let known: Vec<_> = machines.iter().chain(groups).chain(places).collect();
        let found = self.machines.among(&known);
        for row in self.rows.iter().filter(|row| found[row.machine].is_none()) {
            if let name = self.machines.get(row.machine)
                && !name.is_empty()
            {
                let problem = std::fmt::from_fn(|out| {
                    write!(out, "the machines and groups are {}", listed(&known))
                });
                findings.problem(row.number, Field::Machine.name(), name, problem);
            }
        }
        found
            .into_iter()
            .map(|found| found.map_or(String::new(), |position| known[position].clone()))
            .collect()
    }

    /// A family that missed its changeover's rule by its spelling would be painted in a dirty booth.
    fn family_names(&self, findings: &mut Findings) -> Vec<String> {
        let rules = self.options.shop.iter().flat_map(|shop| &shop.changeovers);
        let in_rules: BTreeSet<_> = rules
            .flat_map(|rule| [&rule.from, &rule.to])
            .filter(|name| *name != ANY_FAMILY)
            .collect();
        let ruled: BTreeSet<_> = in_rules.iter().map(|name| folded(name)).collect();
        let others =
            self.families.distinct().into_iter().filter(|name| !ruled.contains(&folded(name)));
        let known: Vec<_> = in_rules.into_iter().cloned().chain(others).collect();
        if self.options.shop.as_ref().is_some_and(|shop| !shop.changeovers.is_empty()) {
            self.families.note_merged(&known, "family", findings);
            note_similar(&known, "family", findings);
        }
        let found = self.families.among(&known).into_iter();
        found.map(|found| found.map_or(String::new(), |position| known[position].clone())).collect()
    }

    /// A job's rows by step, in the order in which the steps run.
    fn steps(&self, rows: &[usize], findings: &mut Findings) -> Vec<Vec<&Row>> {
        let whole = |row: &Row| {
            row.place
                .map(|place| place.step as i64)
                .or_else(|| number::parse(&row.step, None)?.ok())
        };
        let (mut steps, mut positions) = (Vec::<Vec<&Row>>::new(), HashMap::default());
        for row in rows.iter().map(|&row| &self.rows[row]) {
            // 10, 010 and 10.0 are one step, and a row that names none is a step of its own.
            let position = match whole(row).ok_or_else(|| composed(&row.step)) {
                Err(name) if name.is_empty() => steps.len(),
                key => *positions.entry(key).or_insert(steps.len()),
            };
            if position + 1 < steps.len() && whole(row).is_none() {
                findings.note_once(row.number, RETURNING);
            }
            steps.resize_with(steps.len().max(position + 1), Vec::new);
            steps[position].push(row);
        }
        let rank = |step: &[&Row]| {
            let decimal = || {
                step[0].step.replace(',', ".").parse::<f64>().ok().filter(|rank| rank.is_finite())
            };
            whole(step[0]).map(|whole| whole as f64).or_else(decimal)
        };
        match steps.iter().find(|step| rank(step).is_none()) {
            None => steps.sort_by(|left, right| {
                rank(left).partial_cmp(&rank(right)).unwrap_or(std::cmp::Ordering::Equal)
            }),
            Some(step) if steps.iter().any(|step| rank(step).is_some()) => {
                findings.note_once(step[0].number, UNNUMBERED)
            }
            Some(_) => {}
        }
        steps
    }

    /// Beside the machine and the duration, a step's rows may leave a value out but not differ in it.
    fn step(&self, rows: &[&Row], names: &Names, findings: &mut Findings) -> Step {
        let mut step = Step { name: rows[0].step.clone(), ..Step::default() };
        let (mut attributes, mut machines) = (BTreeMap::new(), HashMap::default());
        for row in rows {
            let (machine, family, unit) =
                (&names.machines[row.machine], &names.families[row.family], findings.unit);
            let first = *machines.entry(machine).or_insert(*row);
            if !std::ptr::eq(first, *row) && !machine.is_empty() {
                let problem = format!("{unit} {} has the same id, step and machine", first.number);
                findings.problem(row.number, Field::Machine.name(), machine, problem);
            }
            let Times { duration, per_piece_micros, setup_micros, .. } = row.times;
            step.alternatives.push(Alternative {
                machine: machine.clone(),
                duration,
                per_piece_micros,
                setup_micros,
            });
            let mut differs = |column: &str, value: &str| {
                findings.hint = Some(ALTERNATIVES);
                findings.problem(
                    row.number,
                    column,
                    value,
                    format!("an earlier {unit} of this step has another value"),
                );
            };
            if step.family.is_empty() {
                step.family.clone_from(family);
            } else if !family.is_empty() && *family != step.family {
                differs(Field::Family.name(), family);
            }
            if let Some(wait) =
                row.times.wait.filter(|&wait| *step.wait.get_or_insert(wait) != wait)
            {
                differs(Field::Wait.name(), &shown_length(wait));
            }
            for (key, value) in row
                .attributes
                .iter()
                .filter(|(key, value)| *attributes.entry(key).or_insert(value) != value)
            {
                differs(key, value);
            }
        }
        step.attributes =
            attributes.into_iter().map(|(key, value)| (key.clone(), value.clone())).collect();
        step
    }

    fn row_with_last_wait(&self, rows: &[usize], steps: &[Step]) -> Option<usize> {
        let last = steps.last().filter(|last| last.wait.or(last.elapsed_wait).is_some())?;
        rows.iter()
            .map(|&row| &self.rows[row])
            .rfind(|row| row.step == last.name)
            .map(|row| row.number)
    }

    /// It may stand on any of the job's rows.
    fn agreed_date(&self, rows: &[usize], field: Field, findings: &mut Findings) -> Due {
        let date = |row: usize| self.dates.get(2 * row + usize::from(field == Field::Release));
        let mut dated = rows.iter().copied().filter(|&row| date(row) != Due::Never);
        let Some(first) = dated.next() else { return Due::Never };
        for row in dated.filter(|&row| date(row) != date(first)) {
            let value = match date(row) {
                Due::Time(time) => words::local(time, &self.options.zone),
                Due::Slots(slots) => slots.to_string(),
                Due::Never => String::new(),
            };
            let problem = format!(
                "{} {} of the same job has another",
                findings.unit, self.rows[first].number
            );
            findings.problem(self.rows[row].number, field.name(), &value, problem);
        }
        date(first)
    }

    fn release(&self, rows: &[usize], findings: &mut Findings) -> Option<Release> {
        match self.agreed_date(rows, Field::Release, findings) {
            Due::Never => None,
            Due::Time(time) => Some(Release::Time(time)),
            Due::Slots(slots) if slots.abs() <= MAX_RELEASE_SLOTS => Some(Release::Slots(slots)),
            Due::Slots(slots) => {
                let row = self.rows[rows[0]].number;
                findings.problem(
                    row,
                    Field::Release.name(),
                    &slots.to_string(),
                    "further than 10^11 slots from zero",
                );
                None
            }
        }
    }
}

fn is_list(text: &str) -> bool {
    text.starts_with('[') && serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok()
}

fn shown_length(length: Length) -> String {
    match length {
        Length::Slots(slots) => slots.to_string(),
        Length::Micros(micros) => words::length(1, micros),
    }
}

/// What all of a job's steps have alike belongs to the job.
fn take_shared_attributes(steps: &mut [Step]) -> Vec<(String, String)> {
    let mut shared = steps[0].attributes.clone();
    shared.retain(|attribute| {
        steps.iter().all(|step| step.attributes.binary_search(attribute).is_ok())
    });
    for step in steps {
        step.attributes.retain(|attribute| shared.binary_search(attribute).is_err());
    }
    shared
}
