//! `taktd solve`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use jiff::tz::TimeZone;

use crate::cell::{Goal, ShopProblem, Time, time_zone};
use crate::cellfile::{CellFile, parse_seconds};
use crate::cli::files::input::{Input, MachineList, machine_list};
use crate::cli::files::instance::{Instance, Machines};
use crate::cli::files::saved::Clock;
use crate::cli::print::output::{self, Out, ScheduleFormat};
use crate::cli::print::solution::Solution;
use crate::config::parse_duration;
use crate::jobfile;
use crate::present::words;
use crate::solver::shop::{Effort, Options, Schedule};
use crate::web::report;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// How to print the schedule
    #[arg(long, value_enum, default_value = "table")]
    format: ScheduleFormat,
    /// The machines, groups, changeovers, shifts and downtime, in TOML
    #[arg(long, value_name = "FILE")]
    cell_file: Option<PathBuf>,
    /// What to aim at: max-lateness, tardiness or on-time [default: the cell file's, or max-lateness]
    #[arg(long, conflicts_with = "plain")]
    goal: Option<Goal>,
    /// Search for a fixed amount of work that takes about this long, with the same result every time [default: 1]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    effort: Option<Duration>,
    /// Search by the clock instead
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, conflicts_with = "effort")]
    time_limit: Option<Duration>,
    /// For two-machine work, skip tightening: just as optimal, but jobs that are due together all finish at the end
    #[arg(long)]
    plain: bool,
    /// Also write a self-contained report to this file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// The machines' names [default: those in the file]
    #[arg(long, value_name = "NAME,...", value_parser = machine_list, conflicts_with = "cell_file")]
    machines: Option<MachineList>,
    /// The length of a slot, such as 90s or 15m; dates and times need it [default: the cell file's]
    #[arg(long, alias = "slot", value_name = "DURATION", value_parser = parse_duration)]
    slot_duration: Option<Duration>,
    /// When slot 0 starts, such as 2027-03-01T06:00 [default: now]
    #[arg(long, value_name = "TIME")]
    start: Option<String>,
    /// The IANA zone of dates and times without an offset [default: the cell file's, or the system's]
    #[arg(long, alias = "zone", value_name = "ZONE")]
    time_zone: Option<String>,
}

pub fn run(args: Args, out: Out) -> Result<()> {
    let started = Instant::now();
    let cell_file = args.cell_file.as_deref().map(CellFile::read).transpose()?;
    let (clock, zone) = clock(&args, cell_file.as_ref())?;
    let machines = match (&cell_file, &args.machines) {
        (Some(file), _) => Machines::CellFile(file),
        (None, Some(names)) => Machines::Listed(names.0.clone()),
        (None, None) => Machines::JobFile,
    };
    let progress = output::progress(2, "reading");
    let mut instance = Instance::read(&args.input, machines, clock.as_ref(), zone)?;
    instance.settings.shop.goal = args.goal.unwrap_or(instance.settings.shop.goal);
    progress.suspend(|| instance.notes.iter().for_each(output::note));
    progress.inc(1);
    progress.set_message("solving");
    let mut problem = instance.problem();
    let schedule = solve(&args, &mut problem, instance.settings.shop.effort(), started)?;
    drop(progress);

    let solution = Solution::new(&instance, problem, schedule);
    if let Some(path) = &args.html {
        for (input, what) in [(Some(&args.input.file), "job"), (args.cell_file.as_ref(), "cell")] {
            let is_same = path
                .canonicalize()
                .is_ok_and(|path| input.and_then(|input| input.canonicalize().ok()) == Some(path));
            ensure!(!is_same, "--html: {} is the {what} file", path.display());
        }
        let page = report::page(&solution.report(args.input.name()));
        std::fs::write(path, page).with_context(|| format!("cannot write {}", path.display()))?;
    }
    match args.format {
        ScheduleFormat::Table => solution.print(out),
        ScheduleFormat::Json => solution.save(out, clock, cell_file),
        ScheduleFormat::Csv => solution.export(out),
    }
}

fn solve(
    args: &Args,
    problem: &mut ShopProblem,
    effort: Duration,
    started: Instant,
) -> Result<Schedule> {
    if args.plain {
        let other_shape = "--plain is for one-slot operations on two machines; --effort 0 gives the first plan of any shop";
        return Ok(problem.solve_plain().context(other_shape)??);
    }
    let limit = args.time_limit.map(|limit| limit.saturating_sub(started.elapsed()));
    let searching = Instant::now();
    let share_used = || searching.elapsed().div_duration_f64(limit.unwrap_or_default());
    let effort = limit
        .map_or(Effort::Counted(args.effort.unwrap_or(effort)), |_| Effort::Timed(&share_used));
    Ok(problem.solve(&Options::new(effort))?)
}

/// How slots map to times, if they have a duration, and the zone in which the file's times are read.
fn clock(args: &Args, cell_file: Option<&CellFile>) -> Result<(Option<Clock>, TimeZone)> {
    ensure!(
        cell_file.is_none_or(|file| !file.machines.is_empty()),
        "the cell file has no machines; list them, as in machines = [\"saw\", \"mill\"]"
    );
    let in_file =
        cell_file.map(CellFile::slot_duration).transpose().context("the cell file")?.flatten();
    let slot = args.slot_duration.or(in_file);
    let named_zone = args.time_zone.as_ref().or(cell_file.and_then(|file| file.time_zone.as_ref()));
    let zone = match named_zone {
        Some(name) => time_zone(name).ok_or_else(|| {
            let source =
                if args.time_zone.is_some() { "--time-zone" } else { "the cell file: time_zone" };
            anyhow!("{source}: {name:?} is not an IANA zone such as Europe/Berlin")
        })?,
        // Finding the system's zone reads the zone database, which plain slots have no use for.
        None if slot.is_none() => TimeZone::UTC,
        None => Some(TimeZone::system())
            .filter(|zone| zone.iana_name().and_then(time_zone).is_some())
            .unwrap_or(TimeZone::UTC),
    };
    let Some(slot) = slot else {
        ensure!(args.start.is_none(), "--start needs --slot-duration");
        return Ok((None, zone));
    };
    ensure!(
        slot.subsec_nanos().is_multiple_of(1_000_000),
        "--slot-duration must be whole milliseconds"
    );
    let time_zone = zone.iana_name().unwrap_or("UTC").to_owned();
    let start = match &args.start {
        Some(text) => jobfile::parse_time(text, &zone, false)
            .map_err(|problem| anyhow!("--start: {problem}"))?,
        None => Time(jiff::Timestamp::now().as_second() * Time::SECOND),
    };
    if args.start.is_none() || named_zone.is_none() {
        let start = words::local(start, &zone);
        output::note(format_args!(
            "the plan starts from {start} in {time_zone}; --start and --time-zone set that"
        ));
    }
    let clock = Clock {
        start: start.timestamp(),
        slot_milliseconds: slot.as_millis().try_into()?,
        time_zone,
    };
    clock.slot_micros().context("--slot-duration")?;
    Ok((Some(clock), zone))
}
