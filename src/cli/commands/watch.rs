//! `taktd watch`.

use anyhow::Result;

use crate::cli::client::follow::{Follower, is_transient};
use crate::cli::client::{self, Target};
use crate::cli::print::output::{self, Formatted, Out};
use crate::present::{Wording, words};
use crate::{api, grpc};

#[derive(clap::Args)]
pub struct Args {
    /// The machine's name
    machine: String,
    /// Start after this event; 0 replays the whole log [default: the last reported]
    #[arg(long, value_name = "SEQUENCE")]
    after: Option<i64>,
    /// Report each event done once it is printed, standing in for a controller
    #[arg(long)]
    confirm: bool,
    /// Stop after this many events
    #[arg(long, value_name = "N")]
    count: Option<usize>,
    /// Stop at the head of the log instead of waiting for more
    #[arg(long)]
    no_follow: bool,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

pub async fn run(args: Args, out: Out<'_>) -> Result<()> {
    let (machine, mut settings) = match args.target.open().await {
        Ok((_, cell)) => {
            (client::machine_named(&cell, &args.machine), Some(client::settings_of(&cell)?))
        }
        // The daemon may come up later.
        Err(error) if !args.no_follow && error.downcast_ref().is_some_and(is_transient) => {
            (args.machine, None)
        }
        Err(error) => return Err(error),
    };
    let request = api::SubscribeRequest {
        cell_id: args.target.cell.clone(),
        machine,
        after_sequence: args.after,
        ..Default::default()
    };
    let mut follower = Follower::new(args.target.connection.open()?, request);
    let mut left = args.count.unwrap_or(usize::MAX);
    while left > 0 {
        let mut message = follower.next().await?;
        message.events.truncate(left);
        left -= message.events.len();
        if settings.is_none() {
            settings =
                args.target.open().await.and_then(|(_, cell)| client::settings_of(&cell)).ok();
        }
        let wording = settings.as_ref().map(Wording::timeless);
        for event in &message.events {
            args.output.print(out, event, |out| print(out, event, wording.as_ref()))?;
        }
        out.flush()?;
        let last = message.events.last().map(|event| event.sequence);
        // Done covers the earlier events, and a handshake or flow cell never has two unreported.
        if let Some(sequence) = last.filter(|_| args.confirm) {
            match follower.report(sequence, api::Outcome::Done).await {
                // Someone else reported the event as a retry or a scrap.
                Err(status) if client::has_reason(&status, "REPORT_CONFLICT") => {
                    output::note(status.message())
                }
                result => result?,
            }
        }
        if args.no_follow && last.is_none_or(|last| last == message.head_sequence) {
            break;
        }
    }
    Ok(())
}

fn print(out: Out, event: &api::DispatchEvent, wording: Option<&Wording>) -> Result<()> {
    let api::DispatchEvent { sequence, slot, batch_id, job_id, operation, .. } = event;
    write!(
        out,
        "event {sequence:<4} slot {slot:<4} job {job_id}  operation {operation}  batch {batch_id}"
    )?;
    for (name, value) in [("step", &event.step_name), ("family", &event.family)] {
        if !value.is_empty() {
            write!(out, "  {name} {value}")?;
        }
    }
    let amount = |slots| words::amount(slots, wording.and_then(|it| it.slot_micros));
    if let Some(start) = event.start_time.and_then(|time| grpc::time_from(time, String::new).ok()) {
        let local = wording.map(|wording| words::local(start, &wording.zone));
        write!(out, "  starts {}", local.unwrap_or_else(|| start.timestamp().to_string()))?;
    }
    if event.end_slot > slot + 1 {
        write!(out, "  takes {}", amount(event.end_slot - slot))?;
    }
    if event.changeover_slots > 0 {
        write!(out, "  with {} of changeover", amount(event.changeover_slots))?;
    }
    for (key, value) in &event.attributes {
        write!(out, "  {}={value:?}", key.escape_debug())?;
    }
    Ok(writeln!(out)?)
}
