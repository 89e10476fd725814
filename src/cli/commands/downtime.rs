//! `taktd downtime`.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use jiff::tz::TimeZone;

use super::preview::{self, Preview};
use crate::api::change::Request;
use crate::cell::Time;
use crate::cli::client::{self, Client, Target};
use crate::cli::print::output::{self, Formatted, Out};
use crate::cli::print::{cells, tables};
use crate::config::parse_duration;
use crate::present::words;
use crate::{api, engine, grpc, jobfile};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Take a machine out of use, or change for how long it is
    Set(SetArgs),
    /// Say that a machine which is down is back now
    End {
        /// The machine, group or resource, or the downtime's id
        machine: String,
        #[command(flatten)]
        common: Common,
    },
    /// Remove downtime that is not going to happen
    Remove {
        /// Its id, as `taktd cell get` lists it
        id: String,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(clap::Args)]
pub struct Common {
    #[command(flatten)]
    preview: Preview,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("end").required(true))]
pub struct SetArgs {
    /// The machine or group; or a resource, of which one more is then away
    machine: String,
    /// When it goes down, in the cell's zone [default: now, or as it is if it is down already]
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// When it should be back: a date, a date and time, or the next 14:00
    #[arg(long, value_name = "TIME", group = "end")]
    until: Option<String>,
    /// The same as a length from --from or from now, such as 90m
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_duration, group = "end")]
    length: Option<Duration>,
    /// Why, for people
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
    /// Replaces the downtime of this id [default: without --from, that which is under way]
    #[arg(long)]
    id: Option<String>,
    #[command(flatten)]
    common: Common,
}

pub async fn run(command: Command, out: Out<'_>) -> Result<()> {
    match command {
        Command::Set(args) => set(args, out).await,
        Command::End { machine, common } => end(&machine, common, out).await,
        Command::Remove { id, common } => {
            let (client, cell) = common.target.open().await?;
            let request =
                api::RemoveDowntimeRequest { cell_id: cell.id.clone(), downtime_id: id.clone() };
            if common.preview.is_wanted {
                let change = [Request::RemoveDowntime(request)];
                return preview::show(&client, &cell, change, &common.output, out).await;
            }
            let answer = client.planning().remove_downtime(request).await?.into_inner();
            common.output.print(out, &answer, |out| {
                writeln!(out, "Downtime {id} is removed.")?;
                tables::revision(out, answer.schedule.as_ref())
            })
        }
    }
}

async fn set(args: SetArgs, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.common.target.open().await?;
    let (zone, now) = (client::zone_of(&cell)?, engine::now());
    let machine = client::machine_named(&cell, &args.machine);
    // A time of day alone is today's, which may have passed: breakdowns are often entered afterwards.
    let midnight = zone.to_timestamp(zone.to_datetime(now.timestamp()).start_of_day())?;
    let from = args.from.as_ref().map(|text| moment(text, Time::of(midnight) + -1, &zone, false));
    let from = from.transpose().context("--from")?;
    let end = match (&args.until, args.length) {
        (Some(text), _) => moment(text, from.unwrap_or(now), &zone, true).context("--until")?,
        (None, length) => {
            from.unwrap_or(now) + length.unwrap_or_default().as_micros().try_into()?
        }
    };
    let day = |time: Time| zone.to_datetime(time.timestamp()).date();
    if args.until.as_deref().and_then(time_of_day).is_some()
        && day(end + -1) != day(from.unwrap_or(now))
    {
        output::note(format_args!(
            "--until is taken as the next day's, {} later",
            words::span(end - from.unwrap_or(now))
        ));
    }
    let old = match &args.id {
        Some(id) => cell.downtime.iter().find(|downtime| downtime.id == *id),
        None if cell.resources.iter().any(|resource| resource.name == machine) => None,
        None => under_way(&cell, &machine, now).filter(|_| from.is_none()).last(),
    };
    let downtime = api::Downtime {
        id: args.id.or(old.map(|old| old.id.clone())).unwrap_or_default(),
        start_time: from
            .map(grpc::nearest_timestamp)
            .or(old.filter(|old| time(old.end_time) > now).and_then(|old| old.start_time)),
        end_time: Some(grpc::nearest_timestamp(end)),
        reason: args.reason.or(old.map(|old| old.reason.clone())).unwrap_or_default(),
        machine: machine.clone(),
    };
    if args.common.preview.is_wanted {
        let change = [replacement(&cell, old, downtime)];
        return preview::show(&client, &cell, change, &args.common.output, out).await;
    }
    let answer = replace(&client, &cell, old, downtime).await?;
    print(out, &args.common.output, &answer, &zone)
}

async fn end(name: &str, common: Common, out: Out<'_>) -> Result<()> {
    let (client, mut cell) = common.target.open().await?;
    let (name, now) = (client::machine_named(&cell, name), engine::now());
    let ending: Vec<_> = under_way(&cell, &name, now).cloned().collect();
    let groups = cell.groups.iter().filter(|group| group.machines.contains(&name));
    if let Some(down) = groups.flat_map(|group| under_way(&cell, &group.name, now)).next() {
        let group = &down.machine;
        ensure!(!ending.is_empty(), "{name:?} is down with its group; try `downtime end {group}`");
    }
    ensure!(!ending.is_empty(), "{name:?} has no downtime under way; `taktd cell get` lists all");
    if ending.len() > 1 && cell.resources.iter().any(|resource| resource.name == name) {
        let ids = crate::cell::listed(&Vec::from_iter(ending.iter().map(|it| &it.id)));
        anyhow::bail!(
            "several of {name:?} are away; name the downtime of the one that is back: {ids}"
        );
    }
    let ended = |old: &api::Downtime| api::Downtime {
        end_time: Some(grpc::nearest_timestamp(now)),
        ..old.clone()
    };
    if common.preview.is_wanted {
        let mut changes = Vec::new();
        for old in &ending {
            changes.push(replacement(&cell, Some(old), ended(old)));
            cell.downtime.iter_mut().filter(|it| *it == old).for_each(|it| *it = ended(old));
        }
        return preview::show(&client, &cell, changes, &common.output, out).await;
    }
    for old in ending {
        let answer = replace(&client, &cell, Some(&old), ended(&old)).await?;
        print(out, &common.output, &answer, &client::zone_of(&cell)?)?;
        cell = common.target.open().await?.1;
    }
    Ok(())
}

/// Downtime from a cell file may have no id, and then only the whole list can change it.
fn replacement(cell: &api::Cell, old: Option<&api::Downtime>, new: api::Downtime) -> Request {
    let Some(old) = old.filter(|old| old.id.is_empty()) else {
        return Request::SetDowntime(api::SetDowntimeRequest {
            cell_id: cell.id.clone(),
            downtime: Some(new),
        });
    };
    let others = cell.downtime.iter().filter(|other| *other != old).cloned();
    let listed = api::Cell {
        id: cell.id.clone(),
        downtime: others.chain([new]).collect(),
        ..Default::default()
    };
    Request::UpdateCell(api::UpdateCellRequest { cell: Some(listed), update_mask: None })
}

async fn replace(
    client: &Client,
    cell: &api::Cell,
    old: Option<&api::Downtime>,
    new: api::Downtime,
) -> Result<api::SetDowntimeResponse> {
    if let Request::UpdateCell(request) = replacement(cell, old, new.clone()) {
        client.planning().update_cell(request).await?;
        return Ok(api::SetDowntimeResponse { downtime: Some(new), schedule: None });
    }
    let request = api::SetDowntimeRequest { cell_id: cell.id.clone(), downtime: Some(new) };
    Ok(client.planning().set_downtime(request).await?.into_inner())
}

fn print(
    out: Out,
    output: &Formatted,
    answer: &api::SetDowntimeResponse,
    zone: &TimeZone,
) -> Result<()> {
    output.print(out, answer, |out| {
        answer
            .downtime
            .iter()
            .try_for_each(|it| writeln!(out, "Downtime of {}", cells::downtime(it, zone)))?;
        tables::revision(out, answer.schedule.as_ref())
    })
}

fn under_way<'a>(
    cell: &'a api::Cell,
    name: &'a str,
    now: Time,
) -> impl Iterator<Item = &'a api::Downtime> {
    cell.downtime.iter().filter(move |it| {
        (it.machine == name || it.id == name)
            && (time(it.start_time)..time(it.end_time)).contains(&now)
    })
}

fn time(timestamp: Option<prost_types::Timestamp>) -> Time {
    timestamp.and_then(|it| grpc::time_from(it, String::new).ok()).unwrap_or_default()
}

/// A time of day alone is the first such moment after `after`.
fn moment(text: &str, after: Time, zone: &TimeZone, end_of_day: bool) -> Result<Time> {
    let Some(clock) = time_of_day(text) else {
        return jobfile::parse_time(text, zone, end_of_day)
            .map_err(|problem| anyhow!("{text:?}: {problem}"));
    };
    let day = zone.to_datetime(after.timestamp()).date();
    let on =
        |day: jiff::civil::Date| anyhow::Ok(Time::of(zone.to_timestamp(day.to_datetime(clock))?));
    if on(day)? > after { on(day) } else { on(day.tomorrow()?) }
}

fn time_of_day(text: &str) -> Option<jiff::civil::Time> {
    jiff::civil::Time::strptime("%H:%M", text.trim()).ok()
}
