//! The job file argument.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use bytes::Bytes;
use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use crate::api;
use crate::cell::Settings;
use crate::cli::client::{self, Client};
use crate::jobfile::{
    self, Choice, DateOrder, DecimalMark, InputFormat, JobFile, Mapping, Options, SameStep, Unit,
    Waits,
};

#[derive(clap::Args)]
pub struct Input {
    /// CSV, TSV, xlsx, xls, ods or JSON with a row for each step (id, machine, duration, ...) or for each two-machine job (id, first_machine, operations, due); - for standard input
    pub file: PathBuf,
    /// The kind of file [default: detected]
    #[arg(long, value_enum, value_name = "FORMAT")]
    input_format: Option<InputFormat>,
    /// The column for a field, as in due=Termin. Join columns with +, as in id=Order+Line; give no header to use none
    #[arg(long = "column", value_name = "FIELD=HEADER", value_parser = column)]
    columns: Vec<Choice>,
    /// What a bare duration or wait counts, unless its header says [default: slots]
    #[arg(long, value_enum, ignore_case = true, value_name = "UNIT")]
    duration_unit: Option<Unit>,
    /// The file's encoding, such as windows-1250 [default: detected]
    #[arg(long, value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// How to read dates such as 01/02/2027
    #[arg(long, value_enum)]
    date_order: Option<DateOrder>,
    /// How to read numbers such as 4,000
    #[arg(long, value_enum, value_name = "MARK")]
    decimal_mark: Option<DecimalMark>,
    /// The workbook's sheet [default: the one with jobs]
    #[arg(long)]
    sheet: Option<String>,
    /// Leave out the rows that a workbook hides or filters away
    #[arg(long, alias = "skip-hidden-rows", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    skip_hidden: Option<bool>,
    /// Which time the wait column is in [default: working]
    #[arg(long, value_enum)]
    waits: Option<Waits>,
    /// What rows with the same id and step mean [default: alternatives]
    #[arg(long, value_enum, value_name = "MEANING")]
    same_step: Option<SameStep>,
    /// How long a day in a duration works, such as 8h [default: 24h]
    #[arg(long, value_name = "TIME", value_parser = jobfile::parse_day_length)]
    day_length: Option<f64>,
    /// For orders that only name an item: the file, or the workbook's sheet, with each item's steps
    #[arg(long, value_name = "FILE")]
    routings: Option<String>,
}

impl Input {
    pub fn name(&self) -> String {
        if self.file.as_os_str() == "-" {
            "standard input".into()
        } else {
            self.file.display().to_string()
        }
    }

    /// Its assemblies may wait for jobs that the cell already has.
    pub async fn read_for(&self, client: &Client, cell: &api::Cell) -> Result<JobFile> {
        let mut file = self.read(Some(&client::settings_of(cell)?), client::zone_of(cell)?)?;
        let mut known = BTreeSet::new();
        for id in file.batch.foreign_part_ids() {
            let request = api::GetJobRequest {
                cell_id: cell.id.clone(),
                job_id: id.into(),
                ..Default::default()
            };
            // Any other trouble with the id is for the daemon to name.
            let answer = client.history().get_job(request).await;
            if !answer.is_err_and(|status| client::has_reason(&status, "JOB_NOT_FOUND")) {
                known.insert(id.into());
            }
        }
        file.keep_known_parts(&known);
        Ok(file)
    }

    /// The flags go over what the shop says of its files.
    pub fn read(&self, settings: Option<&Settings>, zone: TimeZone) -> Result<JobFile> {
        let shop = settings.map(|settings| settings.shop.clone());
        let is_fjs = self.file.extension().is_some_and(|extension| extension == "fjs");
        let import = shop.as_ref().map(|shop| shop.import.clone()).unwrap_or_default();
        let usual = Options::of_import(&import)
            .map_err(|(key, problem)| anyhow!("the cell's {key}: {problem}"))?;
        let routings_name = self.routings.clone().unwrap_or(usual.routings_sheet);
        let options = Options {
            doubts_bare_durations: false,
            format: self.input_format.or(is_fjs.then_some(InputFormat::Fjs)),
            columns: Mapping::of(self.columns.clone()).or(usual.columns),
            duration_unit: self.duration_unit.or(usual.duration_unit),
            encoding: self.encoding,
            date_order: self.date_order.or(usual.date_order),
            decimal_mark: self.decimal_mark.or(usual.decimal_mark),
            sheet: self.sheet.clone(),
            usual_sheet: usual.usual_sheet,
            statuses: usual.statuses,
            priorities: usual.priorities,
            skips_hidden: self.skip_hidden.unwrap_or(usual.skips_hidden),
            waits: self.waits.or(usual.waits),
            same_step: self.same_step.or(usual.same_step),
            day_millis: self.day_length.or(usual.day_millis),
            routings: self.routings_file(&routings_name)?,
            routings_sheet: routings_name,
            has_nights: settings.is_some_and(|it| !it.hours.shifts.is_empty()),
            shop,
            zone,
        };
        let file = match self.file.as_os_str() == "-" {
            true => jobfile::read(std::io::stdin(), &options),
            false => std::fs::File::open(&self.file)
                .map_err(Into::into)
                .and_then(|file| jobfile::read(file, &options)),
        };
        file.with_context(|| self.name())
    }

    /// `None` if the name may be a sheet's. The cell can only name a file beside the orders.
    fn routings_file(&self, name: &str) -> Result<Option<Bytes>> {
        let beside = || Path::new(name).file_name().map(|name| self.file.with_file_name(name));
        let path = self.routings.as_ref().map(PathBuf::from).or_else(beside);
        let is_file = |path: &PathBuf| {
            path.is_file() || (self.routings.is_some() && path.extension().is_some())
        };
        let Some(path) = path.filter(is_file) else { return Ok(None) };
        let bytes = std::fs::File::open(&path).map_err(Into::into).and_then(jobfile::read_bytes);
        Ok(Some(bytes.with_context(|| path.display().to_string())?.into()))
    }
}

fn column(text: &str) -> Result<Choice, String> {
    let (field, header) =
        text.split_once('=').ok_or("needs a field and a header, as in due=Termin")?;
    Choice::new(field, header, true)
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("not an encoding such as utf-8, utf-16le or windows-1252")
}

#[derive(Clone)]
pub struct MachineList(pub Vec<String>);

/// Machines' names with commas between.
pub fn machine_list(text: &str) -> Result<MachineList, &'static str> {
    let names: Vec<_> = text.split(',').map(|name| name.trim().to_owned()).collect();
    let distinct: HashSet<_> = names.iter().map(|name| jobfile::folded(name)).collect();
    match distinct.len() == names.len() && !distinct.contains("") {
        true => Ok(MachineList(names)),
        false => Err("needs different names with commas between, such as booth,oven"),
    }
}
