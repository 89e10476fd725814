//! `taktd hours`.

use anyhow::{Result, ensure};

use super::preview::{self, Preview};
use crate::api;
use crate::api::change::Request;
use crate::cellfile::shift;
use crate::cli::client::Target;
use crate::cli::print::output::{self, Formatted, Out};
use crate::cli::print::tables;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  taktd hours extra 2027-03-06 06:00-14:00
  taktd hours extra 2027-03-06 06:00-14:00 --machine weld
  taktd hours close 2027-12-24 12:00-24:00
  taktd hours close 2027-08-02..2027-08-13")]
pub struct Args {
    /// What the cell does then
    #[arg(value_enum)]
    opening: Opening,
    /// A date as YYYY-MM-DD, or FIRST..LAST
    dates: String,
    /// Only these hours of one date, as HH:MM-HH:MM [default: whole days]
    hours: Option<String>,
    /// Only this machine or group works the extra hours, whatever its own shifts say; with "regular", no longer
    #[arg(long, value_name = "NAME")]
    machine: Option<String>,
    #[command(flatten)]
    preview: Preview,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Opening {
    /// Works, whatever its shifts say
    #[value(alias = "open")]
    Extra,
    /// Does not work
    #[value(alias = "closed")]
    Close,
    /// Keeps to its shifts again
    Regular,
}

pub async fn run(args: Args, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let text = args.hours.map_or(args.dates.clone(), |hours| format!("{} {hours}", args.dates));
    let (start, end) = match text.split_once("..") {
        _ if text.contains(':') => {
            shift::parse_dated(&text).map(|hours| (hours.start, hours.end))?
        }
        Some((first, last)) => (first.trim().into(), last.trim().into()),
        None => (text.clone(), text.clone()),
    };
    ensure!(!end.is_empty(), "{text:?} lacks its last date");
    let (opening, verb) = match args.opening {
        Opening::Extra => (api::Opening::Extra, "works"),
        Opening::Close => (api::Opening::Closed, "is closed"),
        Opening::Regular => (api::Opening::Regular, "keeps to its shifts"),
    };
    let who = args.machine.clone().unwrap_or_else(|| format!("Cell {}", cell.id));
    let (cell_id, machine) = (cell.id.clone(), args.machine.unwrap_or_default());
    let leaves_own_shifts =
        opening == api::Opening::Extra && machine.is_empty() && !cell.machine_shifts.is_empty();
    let request = api::ChangeHoursRequest { cell_id, start, end, opening: opening.into(), machine };
    if args.preview.is_wanted {
        let change = [Request::ChangeHours(request)];
        return preview::show(&client, &cell, change, &args.output, out).await;
    }
    let answer = client.planning().change_hours(request).await?.into_inner();
    if leaves_own_shifts {
        output::note(
            "machines with their own shifts still keep to those, unless --machine names them",
        );
    }
    args.output.print(out, &answer, |out| {
        writeln!(out, "{who} {verb} on {text}, in {}.", cell.time_zone)?;
        tables::revision(out, answer.schedule.as_ref())
    })
}
