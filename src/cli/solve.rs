//! `taktd solve`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use jiff::tz::TimeZone;

use super::input::{Input, machine_pair};
use super::output::{self, Out, ScheduleFormat, or_blank};
use super::saved::{self, Clock, Listed};
use super::{export, gantt};
use crate::cell::{Due, Time, Timeline, time_zone};
use crate::chart::{Caption, Chart, Phase};
use crate::config::parse_duration;
use crate::jobfile::{self, JobFile};
use crate::solver::{self, Job, Schedule, Witness};
use crate::web::report::{self, Report};
use crate::words::{self, Explanation};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// How to print the schedule
    #[arg(long, value_enum, default_value = "table")]
    format: ScheduleFormat,
    /// Skip tightening: just as optimal, but jobs that are due together all finish at the end
    #[arg(long)]
    plain: bool,
    /// Also write a self-contained report to this file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// The two machines' names [default: those in the file]
    #[arg(long, value_name = "FIRST,SECOND", value_parser = machine_pair)]
    machines: Option<[String; 2]>,
    /// The length of a slot, such as 90s or 15m; due dates and times need it
    #[arg(long, alias = "slot", value_name = "DURATION", value_parser = parse_duration)]
    slot_duration: Option<Duration>,
    /// When slot 0 starts, such as 2027-03-01T06:00 [default: now]
    #[arg(long, value_name = "TIME", requires = "slot_duration")]
    start: Option<String>,
    /// The IANA zone of dates and times without an offset [default: the system's]
    #[arg(long, alias = "zone", value_name = "ZONE")]
    time_zone: Option<String>,
}

struct Solved {
    file: JobFile,
    jobs: Vec<Job>,
    schedule: Schedule,
    clock: Option<Clock>,
    timeline: Option<Timeline>,
    zone: TimeZone,
}

pub fn run(args: Args, out: Out) -> Result<()> {
    let solved = solve(&args)?;
    solved.file.notes.iter().for_each(output::note);
    if let Some(path) = &args.html {
        let same_file =
            path.canonicalize().is_ok_and(|path| args.input.file.canonicalize().ok() == Some(path));
        ensure!(!same_file, "--html: {} is the job file", path.display());
        let page = report::page(&solved.report(args.input.name()));
        std::fs::write(path, page).with_context(|| format!("cannot write {}", path.display()))?;
    }
    match args.format {
        ScheduleFormat::Table => solved.print(out),
        ScheduleFormat::Json => solved.save(out),
        ScheduleFormat::Csv => solved.export(out),
    }
}

fn solve(args: &Args) -> Result<Solved> {
    let zone = match &args.time_zone {
        Some(name) => time_zone(name).ok_or_else(|| {
            anyhow!("--time-zone: {name:?} is not an IANA zone such as Europe/Berlin")
        })?,
        // Finding the system's zone reads the zone database, which plain slots have no use for.
        None if args.slot_duration.is_none() => TimeZone::UTC,
        None => Some(TimeZone::system())
            .filter(|zone| zone.iana_name().is_some())
            .unwrap_or(TimeZone::UTC),
    };
    let clock = args.slot_duration.map(|slot| clock(args, slot, &zone)).transpose()?;
    let timeline = clock.as_ref().map(Clock::timeline).transpose().context("--slot-duration")?;

    let progress = output::progress(2, "reading");
    let file = args.input.read(args.machines.clone(), zone.clone())?;
    progress.inc(1);
    progress.set_message("solving");
    let jobs = saved::problem(&file.batch, timeline.as_ref())?;
    let schedule = if args.plain { solver::solve_plain(&jobs)? } else { solver::solve(&jobs)? };
    if args.plain {
        schedule.check(&jobs)?;
    }
    Ok(Solved { file, jobs, schedule, clock, timeline, zone })
}

fn clock(args: &Args, slot: Duration, zone: &TimeZone) -> Result<Clock> {
    ensure!(
        slot.subsec_nanos().is_multiple_of(1_000_000),
        "--slot-duration must be whole milliseconds"
    );
    let time_zone = zone.iana_name().unwrap_or("UTC").to_owned();
    let start = match &args.start {
        Some(text) => jobfile::parse_time(text, zone, false)
            .map_err(|problem| anyhow!("--start: {problem}"))?,
        None => Time(jiff::Timestamp::now().as_second() * Time::SECOND),
    };
    if args.start.is_none() || args.time_zone.is_none() {
        output::note(format_args!(
            "slot 0 starts at {} in {time_zone}; --start and --time-zone set that",
            words::local(start, zone)
        ));
    }
    Ok(Clock {
        start: start.timestamp(),
        slot_milliseconds: slot.as_millis().try_into()?,
        time_zone,
    })
}

impl Solved {
    fn id(&self, job: usize) -> &str {
        self.file.batch.job_id(job as u32)
    }

    fn lateness(&self, job: usize) -> Option<i64> {
        self.jobs[job].lateness(self.schedule.completions()[job])
    }

    fn late_jobs(&self) -> impl Iterator<Item = usize> {
        (0..self.jobs.len()).filter(|&job| self.lateness(job) > Some(0))
    }

    /// Slot `n` starts when `n` slots have ended, since `solve` knows no closed hours.
    fn time(&self, slot: u32) -> Option<Time> {
        Some(self.timeline.as_ref()?.ruler().slot_start(slot.into()))
    }

    fn local(&self, slot: u32) -> String {
        or_blank(self.time(slot).map(|time| words::local(time, &self.zone)))
    }

    fn proof(&self) -> Option<(saved::Proof, String)> {
        let solver::Proof { lower_bound, witness } = self.schedule.proof()?;
        let words = |operation_count, due_by_slot| Explanation {
            lower_bound,
            first_slot: 0,
            operation_count,
            due_by_slot,
        };
        Some(match witness {
            Witness::LongJob { job } => {
                let sentence = words(self.jobs[job].operation_count, self.jobs[job].due?)
                    .long_job(self.id(job));
                (saved::Proof::LongJob { job_id: self.id(job).into() }, sentence)
            }
            Witness::Overload { machine, due_by_slot, operation_count, first_slot_idle } => {
                let machine = self.file.machines[machine.index()].clone();
                let sentence =
                    words(operation_count, due_by_slot).overload(&machine, first_slot_idle);
                (
                    saved::Proof::Overload {
                        machine,
                        due_by_slot,
                        operation_count,
                        first_slot_idle,
                    },
                    sentence,
                )
            }
        })
    }

    fn verdict(&self) -> String {
        let proof = self.proof();
        let proof =
            self.schedule.max_lateness().zip(proof.as_ref().map(|(_, sentence)| sentence.as_str()));
        words::verdict(self.jobs.len() as i64, self.late_jobs().count() as i64, proof)
    }

    fn size(&self) -> String {
        let operations = words::count(self.file.batch.operation_count(), "operation");
        format!("{operations} in {}", words::count(self.schedule.makespan(), "slot"))
    }

    fn fill(&self, mut chart: Chart) -> Chart {
        let end = chart.slots.end;
        for solver::Operation { job, number, machine, slot } in
            self.schedule.operations().take_while(|step| i64::from(step.slot) < end)
        {
            let lateness = self.lateness(job);
            if let Some(caption) =
                chart.add(machine, slot.into(), Phase::Planned, lateness > Some(0))
            {
                let (job_id, operation_count) =
                    (self.id(job).into(), self.jobs[job].operation_count);
                *caption = Some(Caption {
                    batch_id: String::new(),
                    job_id,
                    operation: number,
                    operation_count,
                    lateness,
                    serial: job as u32,
                });
            }
        }
        chart
    }

    /// Up to `most` of `jobs`, the latest first.
    fn rows(&self, jobs: impl Iterator<Item = usize>, most: usize) -> Vec<[String; 6]> {
        let mut jobs: Vec<_> = jobs.collect();
        jobs.sort_by_cached_key(|&job| std::cmp::Reverse(self.lateness(job)));
        let row = |job: usize| {
            let due_time = match self.file.batch.work()[job].due {
                Due::Time(time) => words::local(time, &self.zone),
                _ => String::new(),
            };
            let (due, completion) = (self.jobs[job].due, self.schedule.completions()[job]);
            [
                self.id(job).into(),
                or_blank(due),
                due_time,
                completion.to_string(),
                self.local(completion),
                or_blank(self.lateness(job)),
            ]
        };
        jobs.into_iter().take(most).map(row).collect()
    }

    fn print(&self, out: Out) -> Result<()> {
        let longest_id = self.file.batch.ids().map(console::measure_text_width).max().unwrap_or(0);
        let chart = gantt::chart(
            self.file.machines.clone(),
            0..self.schedule.makespan().into(),
            longest_id,
        );
        gantt::print(out, &self.verdict(), &self.fill(chart))?;
        let rows = self.rows(self.late_jobs(), gantt::LISTED_LATE_JOBS);
        let unlisted = self.late_jobs().count() - rows.len();
        if !rows.is_empty() {
            writeln!(out)?;
        }
        output::table(out, ["late job", "due", "due at", "completes", "at", "late by"], rows)?;
        if unlisted > 0 {
            writeln!(out, "and {} more", words::grouped(unlisted as i64))?;
        }
        Ok(writeln!(out, "\n{}; --format csv or json lists them all.", self.size())?)
    }

    fn save(&self, out: Out) -> Result<()> {
        let (proof, explanation) = self.proof().unzip();
        let job = |(job, &completion)| saved::Job {
            id: self.id(job).into(),
            completion,
            lateness: self.lateness(job),
            completion_time: self.time(completion).map(Time::timestamp),
        };
        let operation = |step: solver::Operation| saved::Operation {
            job_id: self.id(step.job).into(),
            operation: step.number,
            machine: self.file.machines[step.machine.index()].as_str().into(),
            slot: step.slot,
        };
        let solution = saved::Solution {
            max_lateness: self.schedule.max_lateness(),
            makespan: self.schedule.makespan(),
            late_job_count: self.late_jobs().count(),
            proof,
            explanation,
            machines: Some(self.file.machines.clone()),
            clock: self.clock.clone(),
            jobs: Listed(|| self.schedule.completions().iter().enumerate().map(job)),
            operations: Listed(|| self.schedule.operations().map(operation)),
        };
        output::json(out, &solution)
    }

    fn export(&self, out: Out) -> Result<()> {
        let row = |step: solver::Operation| {
            let (id, machine) = (
                export::text(self.id(step.job)),
                export::text(&self.file.machines[step.machine.index()]),
            );
            [
                id,
                step.number.to_string(),
                machine,
                step.slot.to_string(),
                self.local(step.slot),
                or_blank(self.lateness(step.job)),
            ]
        };
        let texts = self.file.batch.ids().chain(self.file.machines.iter().map(String::as_str));
        let header = ["job_id", "operation", "machine", "slot", "start_time", "job_lateness"];
        export::csv(out, texts, header, self.schedule.operations().map(row))
    }

    fn report(&self, title: String) -> Report {
        let makespan = i64::from(self.schedule.makespan());
        let chart =
            |slots, columns| self.fill(Chart::new(self.file.machines.clone(), slots, columns));
        let bands = (0..makespan).step_by(report::BAND_SLOTS).take(report::BANDS);
        Report {
            title,
            verdict: self.verdict(),
            late: self.late_jobs().next().is_some(),
            size: self.size(),
            overview: chart(0..makespan, report::OVERVIEW_COLUMNS),
            bands: bands
                .map(|first| chart(first..first + report::BAND_SLOTS as i64, report::BAND_SLOTS))
                .collect(),
            job_count: self.jobs.len(),
            jobs: self.rows(0..self.jobs.len(), report::LISTED_JOBS),
        }
    }
}
