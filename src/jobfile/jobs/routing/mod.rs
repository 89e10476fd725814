//! Jobs from a routing file: a row for each step, or for each of a step's alternatives.

mod job_dates;
mod names;

use std::collections::BTreeMap;

use anyhow::Result;
use foldhash::HashMap;
use hashlink::LinkedHashMap;

use super::dates::Dates;
use super::headway::{self, Claim};
use super::lengths::{Lengths, Times};
use super::marks::Marks;
use super::names::{Spellings, note_other_case};
use super::order::{self, Mention};
use super::ties::Ties;
use crate::cell::{ANY_FAMILY, Alternative, Batch, Length, Routing, Step, Time, Work};
use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;
use crate::jobfile::options::{Options, Waits};
use crate::jobfile::records::Record;
use crate::jobfile::row::Place;
use crate::jobfile::values::composed;
use crate::jobfile::values::status::Status;
use names::Names;

const LAST_WAIT: &str = "has a wait after its job's last step, which only an assembly would wait for; to count it, make the due date earlier";
const ALTERNATIVES: &str = "rows with the same id and step are alternatives; if these run one after another, give --same-step in-turn, and if they are other jobs, name more columns, as in --column id=Order+Line";
const GUESSED_ALTERNATIVE: &str = "has the id and the step of an earlier row, so only one of the two will run; to run both, give --same-step in-turn";
const NO_MACHINE: &str =
    "has a duration and no machine, so it is taken for outside work, which runs by the clock";
const STRETCHED_WAIT: &str = "has a wait that counts only working hours, so a night would stretch it; if it runs by the clock, give --waits clock";
/// A shorter wait seldom meets the end of a shift.
const NOTED_WAIT_MICROS: i64 = 3600 * Time::SECOND;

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
    /// Dates and waits as they were typed, for messages.
    typed: Spellings,
    /// Its columns have an ERP's names, so that equal steps may not be meant as alternatives.
    is_export: bool,
}

struct Row {
    position: usize,
    number: usize,
    step: String,
    place: Option<Place>,
    /// These two are positions among the spellings.
    machine: usize,
    family: usize,
    typed: Typed,
    times: Times,
    status: Status,
    attributes: Vec<(String, String)>,
}

/// Where a row's values are among the texts of [`Rows::typed`].
struct Typed {
    due: usize,
    release: usize,
    wait: usize,
}

impl Row {
    fn claim(&self) -> Claim<'_> {
        Claim { row: self.number, status: self.status, times: &self.times }
    }
}

impl<'a> Rows<'a> {
    pub fn new(options: &'a Options) -> Self {
        let (rows, jobs, machines, families, marks, ties, typed, is_export) = Default::default();
        Self {
            options,
            rows,
            jobs,
            machines,
            families,
            marks,
            ties,
            typed,
            is_export,
            dates: Dates::new(options),
        }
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
        self.is_export |=
            [Field::Id, Field::Step, Field::Machine].iter().any(|&it| record.is_aliased(it));
        match self.jobs.get_mut(&*composed(id)) {
            Some((_, rows)) => {
                let (earlier, job) = (&self.rows[rows[rows.len() - 1]], |place: Place| place.job);
                if earlier.place.map(job) != record.place.map(job) {
                    let problem = format!("{} {} has the same id", findings.unit, earlier.number);
                    findings.problem(number, Field::Id.name(), id, problem);
                }
                rows.push(self.rows.len());
            }
            None => drop(self.jobs.insert(composed(id).into(), (id.into(), vec![self.rows.len()]))),
        }
        let [due, release, wait] =
            [Field::Due, Field::Release, Field::Wait].map(|it| self.typed.count(record.get(it)));
        self.rows.push(Row {
            position: self.rows.len(),
            number,
            step: record.get(Field::Step).into(),
            place: record.place,
            machine: self.machines.count(record.get(Field::Machine)),
            family: self.families.count(record.get(Field::Family)),
            typed: Typed { due, release, wait },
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
        let (names, machines) = self.names(announced, findings)?;
        let mut batch = Batch::with_capacity(String::new(), self.jobs.len());
        let job = |id: &str| self.jobs.get(&*composed(id)).map(|(id, _)| id);
        self.ties.settle(job, findings);
        let mut last_waits = Vec::new();
        for (key, (id, rows)) in &self.jobs {
            let by_step = self.steps(rows, findings);
            let steps = by_step.iter().enumerate().map(|(index, rows)| {
                let mut step = self.step(rows, &names, findings);
                self.ties.give_to(
                    &mut step,
                    rows.iter().map(|it| it.position),
                    (index == 0).then_some(key),
                    job,
                );
                self.settle_waits(&mut step, rows, findings);
                let claims = rows
                    .iter()
                    .flat_map(|row| names.machines[row.machine].iter().map(|_| row.claim()));
                (step, claims.collect())
            });
            let mut routing = headway::routing(steps.collect(), findings);
            last_waits.extend(self.row_with_last_wait(rows, &routing.steps).map(|row| (id, row)));
            let attributes = take_shared_attributes(&mut routing.steps);
            let due = self.job_date(&by_step, Field::Due, findings);
            let release = self.release(&by_step, findings);
            batch.push(id, Work::routed(routing.steps.len(), due), super::pairs(&attributes));
            batch.route_last(Routing { release, ..routing });
        }
        findings.refuse_problems()?;
        let parts = batch.all_part_ids();
        for (_, row) in last_waits.into_iter().filter(|(id, _)| !parts.contains(id.as_str())) {
            findings.note_once(row, LAST_WAIT);
        }
        note_other_case(self.jobs.keys(), findings);
        Ok((batch, machines))
    }

    /// A job's rows by step, in the order in which the steps run.
    fn steps(&self, rows: &[usize], findings: &mut Findings) -> Vec<Vec<&Row>> {
        let rows: Vec<_> = rows.iter().map(|&row| &self.rows[row]).collect();
        let mentions: Vec<_> = rows
            .iter()
            .map(|row| Mention {
                row: row.number,
                name: &row.step,
                place: row.place.map(|it| it.step),
            })
            .collect();
        let steps = order::steps(&mentions, self.options.same_step, findings);
        let second = steps.iter().find_map(|step| step.get(1)).map(|&it| rows[it]);
        if let Some(row) = second
            .filter(|it| self.is_export && self.options.same_step.is_none() && it.place.is_none())
        {
            findings.note_once(row.number, GUESSED_ALTERNATIVE);
        }
        steps.iter().map(|step| step.iter().map(|&it| rows[it]).collect()).collect()
    }

    fn settle_waits(&self, step: &mut Step, rows: &[&Row], findings: &mut Findings) {
        if self.options.waits == Some(Waits::Clock) && step.elapsed_wait.is_none() {
            step.elapsed_wait = step.wait.take();
        }
        let Some(row) = rows.iter().find(|row| row.times.move_time.is_some()) else { return };
        match row.times.move_after(step.wait) {
            Ok(wait) => step.wait = wait,
            Err(problem) => findings.problem(
                row.number,
                Field::Wait.name(),
                self.typed.get(row.typed.wait),
                problem,
            ),
        }
    }

    /// Beside the machine and the duration, a step's rows may leave a value out but not differ in it.
    fn step(&self, rows: &[&Row], names: &Names, findings: &mut Findings) -> Step {
        let mut step = Step { name: rows[0].step.clone(), ..Step::default() };
        let (mut attributes, mut machines) = (BTreeMap::new(), HashMap::default());
        for row in rows {
            let (family, unit) = (&names.families[row.family], findings.unit);
            for machine in &names.machines[row.machine] {
                if let Some(first) =
                    machines.insert(machine, row.number).filter(|_| !machine.is_empty())
                {
                    findings.hint = Some(ALTERNATIVES);
                    let problem = format!("{unit} {first} has the same id, step and machine");
                    findings.problem(
                        row.number,
                        Field::Machine.name(),
                        self.machines.get(row.machine),
                        problem,
                    );
                }
                let Times { duration, per_piece_micros, setup_micros, .. } = row.times;
                step.alternatives.push(Alternative {
                    machine: machine.clone(),
                    duration,
                    per_piece_micros,
                    setup_micros,
                });
            }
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
                differs(Field::Family.name(), self.families.get(row.family));
            }
            if row.times.wait.is_some_and(|wait| *step.wait.get_or_insert(wait) != wait) {
                differs(Field::Wait.name(), self.typed.get(row.typed.wait));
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
}

fn is_list(text: &str) -> bool {
    text.starts_with('[') && serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok()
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
