//! What `taktd solve` found, in each of its formats.

use anyhow::Result;

use super::gantt;
use super::output::{self, Out, or_blank};
use crate::cell::{Due, Machine, Proof, ShopProblem, Slot, Step, Subject, Time, Timeline};
use crate::cellfile::CellFile;
use crate::cli::files::instance::Instance;
use crate::cli::files::saved::{self, Clock, Listed};
use crate::present::chart::{Bar, Caption, Chart, Phase, typical_length};
use crate::present::{Verdict, Wording, explain, export, words};
use crate::solver::shop::{Operation, Schedule, Witness};
use crate::web::most_columns;
use crate::web::report::{self, JobLine, Report};

pub struct Solution<'a> {
    instance: &'a Instance,
    problem: ShopProblem<'a>,
    schedule: Schedule,
    proof: Option<Proof>,
    zone: jiff::tz::TimeZone,
}

impl<'a> Solution<'a> {
    pub fn new(instance: &'a Instance, mut problem: ShopProblem<'a>, schedule: Schedule) -> Self {
        let mut proof = problem.proof_of(&schedule);
        if let (Some(proof), Some(&Witness::LongJob { job })) =
            (&mut proof, schedule.proof().map(|proof| &proof.witness))
        {
            proof.subject = Subject::LongJob {
                batch_id: String::new(),
                job_id: instance.batch.job_id(job as u32).into(),
            };
        }
        let zone = instance
            .timeline
            .as_ref()
            .map_or(jiff::tz::TimeZone::UTC, |timeline| timeline.calendar.zone());
        Self { instance, problem, schedule, proof, zone }
    }

    fn job_count(&self) -> usize {
        self.instance.batch.work().len()
    }

    fn id(&self, job: usize) -> &str {
        self.instance.batch.job_id(job as u32)
    }

    fn machines(&self) -> &[String] {
        &self.instance.settings.shop.machines
    }

    fn place(&self, Operation { job, number, machine, .. }: Operation) -> &str {
        self.instance.batch.place_name(
            &self.instance.settings.shop,
            Machine(machine as u16),
            job as u32,
            number,
        )
    }

    fn completion(&self, job: usize) -> i64 {
        self.schedule.completion(job).unwrap_or(0)
    }

    fn lateness(&self, job: usize) -> Option<i64> {
        Some(self.completion(job) - self.problem.job(job).due?)
    }

    fn late_jobs(&self) -> impl Iterator<Item = usize> {
        (0..self.job_count()).filter(|&job| self.lateness(job) > Some(0))
    }

    fn local(&self, time: Option<Time>) -> String {
        or_blank(time.map(|time| words::local(time, &self.zone)))
    }

    fn verdict(&self) -> Verdict {
        let (settings, figures) = (&self.instance.settings, self.schedule.figures());
        let slot_micros = settings.hours.slot_micros;
        Verdict {
            job_count: self.job_count() as i64,
            late_job_count: figures.late_job_count as i64,
            max_lateness: figures.max_lateness,
            proof: self
                .proof
                .as_ref()
                .map(|proof| (proof.lower_bound, explain(proof, settings, Slot(0), slot_micros))),
            slot_micros,
            goal: self.proof.as_ref().and_then(|proof| proof.goal),
            assumes_pins: false,
            is_weighted: self.proof.as_ref().is_some_and(|proof| proof.is_weighted),
        }
    }

    fn size(&self) -> String {
        let operations = words::count(self.instance.batch.operation_count(), "operation");
        format!(
            "{operations} in {}",
            words::amount(
                self.schedule.figures().makespan,
                self.instance.settings.hours.slot_micros
            )
        )
    }

    fn fill(&self, mut chart: Chart) -> Chart {
        let end = chart.slots.end;
        for Operation { job, number, machine, start, end, changeover, .. } in
            self.schedule.operations().take_while(|it| it.start < end)
        {
            let (machine, lateness) = (Machine(machine as u16), self.lateness(job));
            let bar = Bar {
                machine,
                slots: start..end,
                changeover,
                phase: Phase::Planned,
                is_late: lateness > Some(0),
            };
            chart.add(bar, || Caption {
                lateness,
                ..Caption::of(&self.instance.batch, job as u32, number)
            });
        }
        chart.timed(self.instance.timeline.clone(), 0)
    }

    /// Up to `most` of `jobs`, the latest first.
    fn lines(&self, jobs: impl Iterator<Item = usize>, most: usize) -> Vec<JobLine> {
        let mut jobs: Vec<_> = jobs.collect();
        jobs.sort_by_cached_key(|&job| std::cmp::Reverse(self.lateness(job)));
        let (mut ruler, wording) =
            (self.instance.timeline.as_ref().map(Timeline::ruler), self.wording());
        let mut time_of = |end: i64| ruler.as_mut().map(|ruler| ruler.slot_end(end - 1));
        let line = |job: usize| {
            let (due, end) = (self.problem.job(job).due, self.completion(job));
            let due_time = match self.instance.batch.work()[job].due {
                Due::Time(time) => Some(time),
                _ => due.and_then(&mut time_of),
            };
            JobLine {
                id: self.id(job).into(),
                due: wording.deadline(due_time, due.map(Slot)),
                end: wording.end(time_of(end), Slot(end)),
                lateness: wording.lateness(None, self.lateness(job)),
                is_late: self.lateness(job) > Some(0),
            }
        };
        jobs.into_iter().take(most).map(line).collect()
    }

    fn wording(&self) -> Wording {
        Wording::timeless(&self.instance.settings)
    }

    pub fn print(&self, out: Out) -> Result<()> {
        let (batch, figures) = (&self.instance.batch, self.schedule.figures());
        let off = |machine| self.instance.off(machine, &self.schedule, 0..figures.makespan);
        let chart =
            gantt::chart(self.machines(), 0..figures.makespan, batch.operation_count(), off);
        gantt::print(out, &self.verdict().to_string(), &self.fill(chart), &self.wording())?;
        let rows = self.lines(self.late_jobs(), gantt::LISTED_LATE_JOBS);
        let unlisted = figures.late_job_count - rows.len();
        if !rows.is_empty() {
            writeln!(out)?;
        }
        let rows = rows.into_iter().map(|job| [job.id, job.due, job.end, job.lateness]);
        output::table(out, ["late job", "due", "ends", "by the plan"], rows)?;
        if unlisted > 0 {
            writeln!(out, "and {} more", words::grouped(unlisted as i64))?;
        }
        Ok(writeln!(out, "\n{}; --format csv or json lists them all.", self.size())?)
    }

    pub fn save(&self, out: Out, clock: Option<Clock>, cell: Option<CellFile>) -> Result<()> {
        let jobs = || {
            let mut ruler = self.instance.timeline.as_ref().map(Timeline::ruler);
            (0..self.job_count()).map(move |job| saved::Job {
                id: self.id(job).into(),
                completion: self.completion(job),
                lateness: self.lateness(job),
                completion_time: ruler
                    .as_mut()
                    .map(|ruler| ruler.slot_end(self.completion(job) - 1).timestamp()),
            })
        };
        let operation = |operation: Operation| {
            let (step_name, family) =
                Step::labels(self.instance.batch.step(operation.job as u32, operation.number));
            saved::Operation {
                job_id: self.id(operation.job).into(),
                operation: operation.number,
                machine: self.place(operation).into(),
                slot: operation.start,
                end_slot: Some(operation.end),
                changeover_slots: operation.changeover,
                step_name: step_name.into(),
                family: family.into(),
            }
        };
        let figures = self.schedule.figures();
        let solution = saved::Solution {
            max_lateness: figures.max_lateness,
            lower_bound: self.proof.as_ref().map(|proof| proof.lower_bound),
            optimal: Some(self.schedule.is_optimal()),
            goal: self.instance.settings.shop.goal,
            goal_value: self.schedule.goal_value(),
            goal_bound: self.schedule.goal_bound(),
            goal_proof: self
                .schedule
                .goal_proof()
                .map(|it| saved::GoalProof::of(it, &self.instance.settings.shop)),
            total_tardiness: Some(figures.total_tardiness),
            makespan: figures.makespan,
            late_job_count: figures.late_job_count,
            proof: self
                .proof
                .as_ref()
                .map(|proof| saved::Proof::of(proof, &self.instance.settings.shop)),
            explanation: self.verdict().proof.map(|(_, explanation)| explanation),
            machines: Some(self.machines().into()),
            clock,
            cell,
            jobs: Listed(jobs),
            operations: Listed(|| self.schedule.operations().map(operation)),
        };
        output::json(out, &solution)
    }

    pub fn export(&self, out: Out) -> Result<()> {
        let (batch, mut ruler) =
            (&self.instance.batch, self.instance.timeline.as_ref().map(Timeline::ruler));
        let is_wide = !self.instance.is_short_form();
        let row = |operation: Operation| {
            let outside = batch.outside_length(operation.job as u32, operation.number);
            let times =
                ruler.as_mut().map(|it| it.times_of(operation.start..operation.end, outside));
            let mut row = vec![
                export::text(self.id(operation.job)),
                operation.number.to_string(),
                export::text(self.place(operation)),
                operation.start.to_string(),
                self.local(times.as_ref().map(|times| times.start)),
                or_blank(self.lateness(operation.job)),
            ];
            if is_wide {
                let step = batch.step(operation.job as u32, operation.number);
                let (name, family) = Step::labels(step);
                row.push(self.local(times.map(|times| times.end)));
                row.extend(export::step(operation.end, operation.changeover, name, family));
            }
            row
        };
        let steps = batch.routings().iter().flat_map(|(_, routing)| &routing.steps);
        let names = steps
            .flat_map(|step| [&step.name, &step.family])
            .chain(self.machines())
            .chain(&self.instance.settings.shop.outside);
        let mut header =
            vec!["job_id", "operation", "machine", "slot", "start_time", "job_lateness"];
        if is_wide {
            header.extend(["end_time"].iter().chain(&export::STEP_HEADER));
        }
        Ok(export::csv(
            out,
            batch.ids().chain(names.map(String::as_str)),
            &header,
            self.schedule.operations().map(row),
        )?)
    }

    pub fn report(&self, title: String) -> Report {
        let (makespan, lanes) = (self.schedule.figures().makespan, self.machines().len());
        let chart = |slots: std::ops::Range<i64>| {
            let within = self
                .schedule
                .operations()
                .take_while(|it| it.start < slots.end)
                .filter(|it| it.end > slots.start);
            let is_detailed =
                within.take(report::DETAILED_OPERATIONS + 1).count() <= report::DETAILED_OPERATIONS;
            let off = |machine| self.instance.off(machine, &self.schedule, slots.clone());
            self.fill(Chart {
                is_detailed,
                ..Chart::new(self.machines(), slots.clone(), most_columns(lanes), off)
            })
        };
        let typical =
            typical_length(self.schedule.operations().take(1000).map(|it| it.end - it.start));
        Report {
            title,
            verdict: self.verdict().to_string(),
            late: self.schedule.figures().late_job_count > 0,
            size: self.size(),
            wording: self.wording(),
            overview: chart(0..makespan),
            bands: report::bands(makespan, typical, lanes).map(chart).collect(),
            job_count: self.job_count(),
            jobs: self.lines(0..self.job_count(), report::LISTED_JOBS),
        }
    }
}
