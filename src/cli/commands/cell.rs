//! `taktd cell`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::preview::{self, Preview};
use crate::api::{self, change::Request};
use crate::cell::{DEFAULT_CELL, Goal, listed};
use crate::cellfile::shift;
use crate::cellfile::{CellFile, Pacing, parse_late_limit, parse_seconds};
use crate::cli::client::{self, Client, Connection, Target, gather};
use crate::cli::files::input::{MachineList, machine_list};
use crate::cli::print::cells;
use crate::cli::print::output::{self, Formatted, Out, Wire};
use crate::config::parse_duration;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add a cell
    Create {
        /// The new cell's id
        id: String,
        /// Its machines
        #[arg(long, value_name = "NAME,...", value_parser = machine_list, default_value = "A,B")]
        machines: MachineList,
        #[command(flatten)]
        settings: Settings,
        #[command(flatten)]
        common: Common,
    },
    /// Add or change a cell so that it is as a cell file says
    Apply(Apply),
    /// List the cells and what each is waiting for
    List(Common),
    /// Show a cell's settings and what it is waiting for
    #[command(alias = "show")]
    Get(Named),
    /// Change the given settings, and replan
    Update {
        /// New machines, after those that it has
        #[arg(long, alias = "add-machine", value_name = "NAME,...", value_parser = machine_list)]
        add_machines: Option<MachineList>,
        #[command(flatten)]
        settings: Settings,
        #[command(flatten)]
        preview: Preview,
        #[command(flatten)]
        named: Named,
    },
    /// Stop releasing operations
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
    /// How to print the cell; toml gives a cell file
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Json,
    Toml,
}

#[derive(clap::Args)]
#[command(allow_missing_positional = true)]
pub struct Apply {
    #[command(flatten)]
    preview: Preview,
    #[command(flatten)]
    named: Named,
    /// The cell file
    file: PathBuf,
    /// When operations are released [default: the file's, or as it is]
    #[arg(long, value_enum)]
    pacing: Option<Pacing>,
}

impl Named {
    fn open(&self) -> Result<(Client, String)> {
        Ok((self.target.connection.open()?, self.id.clone().unwrap_or(self.target.cell.clone())))
    }
}

#[derive(clap::Args)]
pub struct Settings {
    /// When operations are released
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
    /// Closed dates as YYYY-MM-DD or FIRST..LAST, with commas between. They replace all earlier ones, and "none" clears them
    #[arg(long = "closed", value_name = "DATES", value_delimiter = ',')]
    closed_dates: Vec<String>,
    /// How much each replan searches [default: 1]
    #[arg(long, alias = "effort", value_name = "SECONDS", value_parser = parse_seconds)]
    search_effort: Option<Duration>,
    /// What its schedules aim at: max-lateness, tardiness or on-time
    #[arg(long)]
    goal: Option<Goal>,
    /// Avoid making any job later than this, in working time, even if the goal suffers; or "none"
    #[arg(long, value_name = "DURATION")]
    late_limit: Option<String>,
}

pub async fn run(command: Command, out: Out<'_>) -> Result<()> {
    let (cell, format) = match command {
        Command::List(common) => return list(common, out).await,
        Command::Create { id, machines, settings, common } => {
            let cell = api::Cell { machines: machines.0, ..settings.cell(id)? };
            let format = if common.output.format == output::Format::Json {
                Format::Json
            } else {
                Format::Table
            };
            (create(&common.connection.open()?, cell).await?, format)
        }
        Command::Apply(args) => return apply(&args, out).await,
        Command::Get(named) => {
            let (client, id) = named.open()?;
            (client.cell(id).await?, named.format)
        }
        Command::Update { add_machines, settings, preview, named } => {
            let (client, id) = named.open()?;
            let (mut cell, mut paths) = (settings.cell(id.clone())?, settings.paths());
            if let Some(added) = add_machines {
                cell.machines = client
                    .cell(id)
                    .await?
                    .into_iter()
                    .flat_map(|cell| cell.machines)
                    .chain(added.0)
                    .collect();
                paths.push("machines");
            }
            ensure!(!paths.is_empty(), "nothing to change; see `taktd cell update --help`");
            return update(&client, (cell, &paths), &preview, named.format, out).await;
        }
        Command::Pause(named) => {
            let (client, cell_id) = named.open()?;
            let answer = client.planning().pause_cell(api::PauseCellRequest { cell_id }).await?;
            (answer.into_inner().cell, named.format)
        }
        Command::Resume(named) => {
            let (client, cell_id) = named.open()?;
            let answer = client.planning().resume_cell(api::ResumeCellRequest { cell_id }).await?;
            (answer.into_inner().cell, named.format)
        }
    };
    print(out, cell, format)
}

fn print(out: Out, cell: Option<api::Cell>, format: Format) -> Result<()> {
    let cell = cell.context("the daemon sent no cell")?;
    match format {
        Format::Table => cells::one(out, &cell),
        Format::Json => output::json(out, &Wire(&cell)),
        Format::Toml => {
            Ok(write!(out, "{}", toml::to_string(&CellFile::of(&cell, &client::zone_of(&cell)?))?)?)
        }
    }
}

async fn create(client: &Client, cell: api::Cell) -> Result<Option<api::Cell>> {
    Ok(client
        .planning()
        .create_cell(api::CreateCellRequest { cell: Some(cell) })
        .await?
        .into_inner()
        .cell)
}

async fn update(
    client: &Client,
    (cell, paths): (api::Cell, &[&str]),
    preview: &Preview,
    format: Format,
    out: Out<'_>,
) -> Result<()> {
    let id = cell.id.clone();
    let update_mask =
        Some(prost_types::FieldMask { paths: paths.iter().map(|&path| path.into()).collect() });
    let request = api::UpdateCellRequest { cell: Some(cell), update_mask };
    if preview.is_wanted {
        let present = client.cell(id).await?.context("the daemon sent no cell")?;
        let output = Formatted { format: format.for_answers() };
        return preview::show(client, &present, [Request::UpdateCell(request)], &output, out).await;
    }
    print(out, client.planning().update_cell(request).await?.into_inner().cell, format)
}

/// A file that does not give the pacing, the zone, the slot duration, downtime or certain dates leaves
/// them as they are. It replaces the rest.
async fn apply(args: &Apply, out: Out<'_>) -> Result<()> {
    let (mut file, (client, id)) = (CellFile::read(&args.file)?, args.named.open()?);
    let is_named = args.named.id.is_some() || id != DEFAULT_CELL;
    let id = file.id.clone().filter(|_| !is_named).unwrap_or(id);
    let present = match client.cell(id.clone()).await {
        Err(status) if client::has_reason(&status, "CELL_NOT_FOUND") => None,
        answer => answer?,
    };
    file = file.respelt(present.as_ref().map_or(&[], |cell| &cell.machines))?;
    file.pacing = args.pacing.or(file.pacing);
    let present_import = present.as_ref().and_then(|cell| cell.import_settings.clone());
    if let Some(import) = present_import {
        file.import.keep_omitted(&import);
        let api::ImportSettings { statuses, priorities, .. } = import;
        file.statuses.get_or_insert_with(|| statuses.into_iter().collect());
        file.priorities.get_or_insert_with(|| priorities.into_iter().collect());
    }
    let zone = file.time_zone.as_deref().or(present.as_ref().map(|cell| cell.time_zone.as_str()));
    let (mut cell, blocked) =
        file.cell(id, zone.unwrap_or("UTC")).with_context(|| args.file.display().to_string())?;
    ensure!(
        blocked.is_empty(),
        "{}: downtime in slots is for `taktd solve`; a cell needs times",
        args.file.display()
    );
    if zone.is_none() && cell.slot_duration.is_some() {
        output::note("the file has no time_zone, so the cell's shifts and dates are in UTC");
    }
    let Some(present) = present else {
        ensure!(
            !args.preview.is_wanted,
            "there is no cell {:?} yet, and so no plan to preview",
            cell.id
        );
        return print(out, create(&client, cell).await?, args.named.format);
    };

    let missing: Vec<_> =
        present.machines.iter().filter(|name| !cell.machines.contains(name)).collect();
    if !missing.is_empty() {
        bail!(
            "cell {:?} has {}, which the file lacks; no machine can be renamed or removed, so name a new cell, or keep it and add it to retired_machines",
            present.id,
            listed(&missing)
        );
    }
    cell.machines.sort_by_key(|name| {
        present.machines.iter().position(|known| known == name).unwrap_or(usize::MAX)
    });
    let reopened = present.closed_dates.iter().filter(|date| !cell.closed_dates.contains(date));
    let reopened: Vec<_> = reopened.filter(|_| file.lists_closed_dates()).collect();
    if !reopened.is_empty() {
        output::note(format_args!("the file opens dates that were closed: {}", listed(&reopened)));
    }
    let mut paths = vec![
        "machines",
        "time_zone",
        "shifts",
        "groups",
        "changeovers",
        "machine_shifts",
        "search_effort",
        "import_settings",
    ];
    let optional = [
        ("pacing", file.pacing.is_some()),
        ("slot_duration", cell.slot_duration.is_some()),
        ("closed_dates", file.lists_closed_dates()),
        ("downtime", file.lists_downtime()),
        ("extra_hours", file.extra_hours.is_some()),
        ("closed_hours", file.closed_hours.is_some()),
        ("manual_machines", file.manual_machines.is_some()),
        ("retired_machines", file.retired_machines.is_some()),
        ("order_lists", file.order_lists.is_some()),
        ("goal", file.goal.is_some()),
        ("late_limit", file.has_late_limit()),
        ("outside", file.outside.is_some()),
        ("resources", file.resources.is_some()),
        ("needs", file.needs.is_some()),
    ];
    paths.extend(optional.into_iter().filter(|&(_, is_given)| is_given).map(|(path, _)| path));
    update(&client, (cell, &paths), &args.preview, args.named.format, out).await
}

impl Format {
    /// Only a cell has a form in TOML.
    fn for_answers(self) -> output::Format {
        match self {
            Self::Json => output::Format::Json,
            Self::Table | Self::Toml => output::Format::Table,
        }
    }
}

impl Settings {
    fn cell(&self, id: String) -> Result<api::Cell> {
        let pacing = self.pacing.map_or(api::Pacing::Unspecified, Pacing::wire);
        let shift = |text: &String| shift::parse(text).context("--shift");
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
            closed_dates: shift::closed_dates(
                self.closed_dates.iter().map(String::as_str).filter(|&text| text != "none"),
            )
            .context("--closed")?,
            search_effort: self.search_effort.map(TryInto::try_into).transpose()?,
            goal: self.goal.map_or(0, |goal| crate::grpc::goal(goal).into()),
            lateness_limit: self
                .late_limit
                .as_deref()
                .map_or(Ok(None), parse_late_limit)
                .context("--late-limit")?,
            ..Default::default()
        })
    }

    fn paths(&self) -> Vec<&'static str> {
        let given = [
            ("pacing", self.pacing.is_some()),
            ("slot_duration", self.slot_duration.is_some()),
            ("time_zone", self.time_zone.is_some()),
            ("shifts", !self.shifts.is_empty()),
            ("closed_dates", !self.closed_dates.is_empty()),
            ("search_effort", self.search_effort.is_some()),
            ("goal", self.goal.is_some()),
            ("late_limit", self.late_limit.is_some()),
        ];
        given.into_iter().filter(|(_, given)| *given).map(|(path, _)| path).collect()
    }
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
    common.output.print(out, &answer, |out| cells::list(out, &answer.cells))
}
