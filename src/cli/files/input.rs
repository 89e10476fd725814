//! The job file argument.

use std::collections::{BTreeSet, HashSet};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use crate::api;
use crate::cell::Settings;
use crate::cli::client::{self, Client};
use crate::jobfile::{
    self, Choice, DateOrder, DecimalMark, InputFormat, JobFile, Mapping, Options, Unit, Waits,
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
