//! `taktd cell`.

use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::client::{Client, Connection, Target, gather};
use super::input::machine_pair;
use super::output::{self, Formatted, Out, or_blank, word};
use crate::config::parse_duration;
use crate::{api, words};

const DAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add a cell
    Create {
        /// The new cell's id
        id: String,
        /// Its two machines
        #[arg(long, value_name = "FIRST,SECOND", value_parser = machine_pair, default_value = "A,B")]
        machines: [String; 2],
        #[command(flatten)]
        settings: Settings,
        #[command(flatten)]
        common: Common,
    },
    /// List the cells and what each is waiting for
    List(Common),
    /// Show a cell's settings and what it is waiting for
    #[command(alias = "show")]
    Get(Named),
    /// Change the given settings, and replan
    Update {
        #[command(flatten)]
        settings: Settings,
        #[command(flatten)]
        named: Named,
    },
    /// Stop releasing slots
    Pause(Named),
    /// Carry on from the frontier
    Resume(Named),
}

#[derive(clap::Args)]
pub struct Common {
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub struct Named {
    /// The cell [default: that of --cell]
    id: Option<String>,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

impl Named {
    fn open(&self) -> Result<(Client, String)> {
        Ok((self.target.connection.open()?, self.id.clone().unwrap_or(self.target.cell.clone())))
    }
}

#[derive(clap::Args)]
pub struct Settings {
    /// When slots are released
    #[arg(long, value_enum)]
    pacing: Option<Pacing>,
    /// The length of a slot, such as 90s or 15m
    #[arg(long, alias = "slot", value_name = "DURATION", value_parser = parse_duration)]
    slot_duration: Option<Duration>,
    /// An IANA zone, such as Europe/Berlin
    #[arg(long, alias = "zone", value_name = "ZONE")]
    time_zone: Option<String>,
    /// Working hours, such as "mon-fri 06:00-14:00" or "sat,sun 22:00-06:00". Repeat for more; they replace all earlier ones, and "none" is always open
    #[arg(long = "shift", value_name = "SHIFT")]
    shifts: Vec<String>,
    /// Closed dates as YYYY-MM-DD, with commas between. They replace all earlier ones, and "none" clears them
    #[arg(long = "closed", value_name = "DATES", value_delimiter = ',')]
    closed_dates: Vec<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Pacing {
    /// As soon as they are planned
    Immediate,
    /// At their start time
    Clock,
    /// When both machines have reported the slot before
    Handshake,
}

pub async fn run(command: Command, out: Out<'_>) -> Result<()> {
    let (cell, output) = match command {
        Command::List(common) => return list(common, out).await,
        Command::Create { id, machines, settings, common } => {
            let cell = Some(api::Cell { machines: machines.into(), ..settings.cell(id)? });
            let client = common.connection.open()?;
            (
                client
                    .planning()
                    .create_cell(api::CreateCellRequest { cell })
                    .await?
                    .into_inner()
                    .cell,
                common.output,
            )
        }
        Command::Get(named) => {
            let (client, cell_id) = named.open()?;
            (
                client
                    .planning()
                    .get_cell(api::GetCellRequest { cell_id })
                    .await?
                    .into_inner()
                    .cell,
                named.output,
            )
        }
        Command::Update { settings, named } => {
            let (client, id) = named.open()?;
            let request = api::UpdateCellRequest {
                update_mask: Some(settings.mask()?),
                cell: Some(settings.cell(id)?),
            };
            (client.planning().update_cell(request).await?.into_inner().cell, named.output)
        }
        Command::Pause(named) => {
            let (client, cell_id) = named.open()?;
            (
                client
                    .planning()
                    .pause_cell(api::PauseCellRequest { cell_id })
                    .await?
                    .into_inner()
                    .cell,
                named.output,
            )
        }
        Command::Resume(named) => {
            let (client, cell_id) = named.open()?;
            (
                client
                    .planning()
                    .resume_cell(api::ResumeCellRequest { cell_id })
                    .await?
                    .into_inner()
                    .cell,
                named.output,
            )
        }
    };
    let cell = cell.context("the daemon sent no cell")?;
    output.print(out, &cell, |out| print(out, &cell))
}

impl Settings {
    fn cell(&self, id: String) -> Result<api::Cell> {
        let pacing = match self.pacing {
            None => api::Pacing::Unspecified,
            Some(Pacing::Immediate) => api::Pacing::Immediate,
            Some(Pacing::Clock) => api::Pacing::Clock,
            Some(Pacing::Handshake) => api::Pacing::Handshake,
        };
        let shift = |text: &String| {
            shift(text)
                .with_context(|| format!("--shift: {text:?} is not like \"mon-fri 06:00-14:00\""))
        };
        Ok(api::Cell {
            id,
            pacing: pacing.into(),
            slot_duration: self.slot_duration.map(TryInto::try_into).transpose()?,
            time_zone: self.time_zone.clone().unwrap_or_default(),
            shifts: self
                .shifts
                .iter()
                .filter(|text| *text != "none")
                .map(shift)
                .collect::<Result<_>>()?,
            closed_dates: self
                .closed_dates
                .iter()
                .filter(|text| *text != "none")
                .map(|date| date.trim().into())
                .collect(),
            ..Default::default()
        })
    }

    fn mask(&self) -> Result<prost_types::FieldMask> {
        let given = [
            ("pacing", self.pacing.is_some()),
            ("slot_duration", self.slot_duration.is_some()),
            ("time_zone", self.time_zone.is_some()),
            ("shifts", !self.shifts.is_empty()),
            ("closed_dates", !self.closed_dates.is_empty()),
        ];
        let paths: Vec<_> =
            given.into_iter().filter(|(_, given)| *given).map(|(path, _)| path.into()).collect();
        ensure!(!paths.is_empty(), "nothing to change; see `taktd cell update --help`");
        Ok(prost_types::FieldMask { paths })
    }
}

fn shift(text: &str) -> Option<api::Shift> {
    let text = text.trim().to_lowercase();
    let (names, hours) = text.rsplit_once(' ').unwrap_or(("mon-sun", &text));
    let day = |name: &str| {
        DAYS.iter().position(|day| name.trim().len() >= 3 && day.starts_with(name.trim()))
    };
    let mut days = Vec::new();
    for range in names.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (first, last) = (day(first)?, day(last)?);
        days.extend((first..=first + (7 + last - first) % 7).map(|day| day as i32 % 7 + 1));
    }
    let (start, end) = hours.split_once('-')?;
    Some(api::Shift { days, start: start.into(), end: end.into() })
}

async fn list(common: Common, out: Out<'_>) -> Result<()> {
    let client = common.connection.open()?;
    let cells = gather(usize::MAX, async |page_token| {
        let page = client
            .planning()
            .list_cells(api::ListCellsRequest { page_size: 1000, page_token })
            .await?
            .into_inner();
        Ok((page.cells, page.next_page_token))
    });
    let answer = api::ListCellsResponse { cells: cells.await?, ..Default::default() };
    let row = |cell: &api::Cell| {
        let status = cell.status.clone().unwrap_or_default();
        let (pacing, open) =
            (word(cell.pacing().as_str_name(), 1), words::grouped(status.open_operation_count));
        [
            cell.id.clone(),
            cell.machines.join(", "),
            pacing,
            status.frontier.to_string(),
            open,
            status.description,
        ]
    };
    let header = ["cell", "machines", "pacing", "frontier", "open operations", "state"];
    common
        .output
        .print(out, &answer, |out| output::table(out, header, answer.cells.iter().map(row)))
}

fn print(out: Out, cell: &api::Cell) -> Result<()> {
    let status = cell.status.clone().unwrap_or_default();
    writeln!(out, "Cell {}: {}", cell.id, status.description)?;
    let slot = cell
        .slot_duration
        .and_then(|slot| jiff::SignedDuration::try_from(Duration::try_from(slot).ok()?).ok());
    let shift = |shift: &api::Shift| {
        let days: Vec<_> =
            shift.days().map(|day| word(day.as_str_name(), 1)[..3].to_owned()).collect();
        format!("{} {}-{}", days.join(","), shift.start, shift.end)
    };
    let open = [
        words::count(status.open_job_count, "job"),
        words::count(status.open_operation_count, "operation"),
    ];
    for (name, value) in [
        ("pacing", word(cell.pacing().as_str_name(), 1)),
        ("slot", or_blank(slot.map(|slot| format!("{slot:#}, in {}", cell.time_zone)))),
        ("shifts", cell.shifts.iter().map(shift).collect::<Vec<_>>().join("; ")),
        ("closed", cell.closed_dates.join(", ")),
        ("frontier", format!("slot {}, revision {}", status.frontier, status.revision)),
        ("open work", open.join(", ")),
    ] {
        if !value.is_empty() {
            writeln!(out, "  {name:<10} {value}")?;
        }
    }
    writeln!(out)?;
    let row = |machine: api::MachineStatus| {
        let [head, reported] =
            [machine.head_sequence, machine.reported_sequence].map(|sequence| sequence.to_string());
        [machine.machine, head, reported, machine.subscriber_count.to_string()]
    };
    output::table(
        out,
        ["machine", "released", "reported", "subscribers"],
        status.machines.into_iter().map(row),
    )
}
