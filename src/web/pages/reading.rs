//! From an uploaded file to what it would bring into the cell, as a planner's choices say.

use std::sync::Arc;

use clap::ValueEnum;
use encoding_rs::Encoding;
use maud::{Markup, html};
use serde::{Deserialize, Serialize};

use crate::cell::{Batch, Import};
use crate::engine::Engine;
use crate::error::{Error, Reason, Result, invalid, quoted};
use crate::jobfile::{
    self, Choice, DateOrder, DecimalMark, InputFormat, JobFile, Mapping, Options, SameStep, Unit,
    Waits,
};
use crate::web::errors;
use crate::web::layout::capitalised;
use crate::web::uploads::Upload;
use crate::web::visit::Visit;
use crate::{api, grpc};

/// Reading takes about so many times a file's bytes, and a workbook is packed.
const TEXT_GROWTH: usize = 40;
const WORKBOOK_GROWTH: usize = 200;
const STEM_LETTERS: usize = 24;
/// The reader names the command line's flags. Longer ones come first.
const FLAGS: [(&str, &str); 14] = [
    ("--column FIELD=HEADER says otherwise", "if that is wrong, use “Columns” below"),
    ("--column FIELD=HEADER", "“Columns”"),
    ("--column ", "“Columns”: "),
    ("--date-order dmy or mdy", "“Dates”"),
    ("--date-order", "“Dates”"),
    ("--decimal-mark", "“Decimal mark”"),
    ("--duration-unit", "“Bare durations”"),
    ("--encoding", "“Encoding”"),
    ("give --waits clock", "choose that under “Waits”"),
    ("give --same-step in-turn", "choose that under “Equal steps”"),
    ("give --day-length 8h or its real length", "give its length under “A day works”"),
    (
        "give the items' steps with --routings FILE",
        "choose it together with the file of the items' steps",
    ),
    ("--sheet", "“Sheet”"),
    ("--skip-hidden", "“Hidden rows”"),
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    #[default]
    Update,
    Replace,
    Add,
}

/// An empty text leaves the choice to the cell's settings, or else to the reader.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Choices {
    pub mode: Mode,
    date_order: String,
    decimal_mark: String,
    duration_unit: String,
    hidden_rows: String,
    waits: String,
    same_step: String,
    day_length: String,
    routings: String,
    sheet: String,
    encoding: String,
    /// A line for each, as FIELD=HEADER.
    columns: String,
}

pub struct Read {
    pub batch: Batch,
    pub notes: Vec<String>,
}

/// The batch has passed the checks of one that comes over gRPC.
pub async fn read(
    visit: &Visit,
    upload: Arc<Upload>,
    choices: &Choices,
    id: String,
) -> Result<Read> {
    let (settings, limits) = (visit.cell().settings.clone(), visit.engine().options.limits);
    let options = Options {
        doubts_bare_durations: visit.has_times(),
        shop: Some(settings.shop.clone()),
        zone: settings.zone(),
        has_nights: !settings.hours.shifts.is_empty(),
        ..choices.options(&upload.name, &settings.shop.import)?
    };
    let mut file = read_file(visit.engine(), upload, options, Ok).await?;
    let known = visit.history().known_ids(&visit.view, &file.batch.foreign_part_ids()).await?;
    let size = file.batch.operation_count();
    let check = move || {
        file.keep_known_parts(&known.into_keys().collect());
        let JobFile { batch, machines, notes } = file;
        Ok(Read { batch: grpc::checked_batch(&batch, &machines, id, &settings, &limits)?, notes })
    };
    visit.engine().pool.run(size, check).await
}

/// Hands the file to `take`, within the daemon's limits on previews and memory.
pub async fn read_file<T: Send + 'static>(
    engine: &Engine,
    upload: Arc<Upload>,
    options: Options,
    take: impl FnOnce(JobFile) -> Result<T> + Send + 'static,
) -> Result<T> {
    let files = || upload.companion.iter().chain([&upload.bytes]);
    let size: usize = files().map(|bytes| bytes.len()).sum();
    let growth =
        if files().any(|bytes| bytes.starts_with(b"PK")) { WORKBOOK_GROWTH } else { TEXT_GROWTH };
    let held =
        (engine.preview_permit()?, engine.require_room(size * growth, "reading this file").await?);
    let read = move || {
        let _held_while_reading = held;
        let (orders, routings) = match upload.companion.clone() {
            Some(other) if jobfile::is_routings(&other, &options) => {
                (upload.bytes.clone(), Some(other))
            }
            Some(other) if jobfile::is_routings(&upload.bytes, &options) => {
                (other, Some(upload.bytes.clone()))
            }
            Some(_) => {
                return Err(invalid(
                    "file",
                    "of two files, one must have an item, a machine and a duration for each step, and no orders",
                ));
            }
            None => (upload.bytes.clone(), None),
        };
        let file = jobfile::read(&orders[..], &Options { routings, ..options });
        let file = file
            .map_err(|error| Reason::InvalidField.because(without_flags(&format!("{error:#}"))))?;
        take(JobFile { notes: file.notes.iter().map(|note| without_flags(note)).collect(), ..file })
    };
    engine.pool.run(size * growth / 256, read).await
}

/// A preview that is accepted twice counts once, since it has one id. A preview of the same upload
/// that is made afterwards is of the next `round`.
pub fn batch_id(upload: &Upload, round: u32) -> String {
    let stem = upload.name.rsplit_once('.').map_or(&*upload.name, |(stem, _)| stem);
    let stem: String =
        stem.chars().filter(|letter| !letter.is_control()).take(STEM_LETTERS).collect();
    let suffix = if round > 0 { format!("-{round}") } else { String::new() };
    format!("{stem}-{}{suffix}", &upload.key[..6])
}

/// What is wrong with a file, with a line for each problem.
pub fn problems(error: &Error) -> Markup {
    let text = errors::sentence(error);
    html! {
        h2 { "The list cannot be taken as it is" }
        p #problem { (text.lines().next().unwrap_or_default()) }
        ul { @for line in text.lines().skip(1) { li { (line.trim()) } } }
    }
}

pub fn notes(notes: &[String]) -> Markup {
    html! {
        @if !notes.is_empty() {
            section.card.notes { h2 { "Check how it was read" } ul { @for note in notes { li { (capitalised(note)) } } } }
        }
    }
}

fn without_flags(text: &str) -> String {
    FLAGS.iter().fold(text.into(), |text: String, (flag, name)| text.replace(flag, name))
}

impl Choices {
    /// Those that a cell keeps for all its lists.
    pub fn of_import(import: &Import) -> Self {
        let columns = import.columns.iter().map(|(field, header)| format!("{field}={header}"));
        Self {
            date_order: spelt_as_offered::<DateOrder>(&import.date_order),
            decimal_mark: spelt_as_offered::<DecimalMark>(&import.decimal_mark),
            duration_unit: spelt_as_offered::<Unit>(&import.duration_unit),
            hidden_rows: if import.skips_hidden { "skip".into() } else { String::new() },
            waits: spelt_as_offered::<Waits>(&import.waits),
            same_step: spelt_as_offered::<SameStep>(&import.same_step),
            day_length: import.day_length.clone(),
            routings: import.routings.clone(),
            sheet: import.sheet.clone(),
            columns: Vec::from_iter(columns).join("\n"),
            ..Self::default()
        }
    }

    /// Has the cell keep them.
    pub fn write(&self, cell: &mut api::Cell) -> Result<()> {
        let columns =
            self.columns()?.into_iter().map(|(field, header)| (field.into(), header.into()));
        cell.import_settings = Some(api::ImportSettings {
            columns: columns.collect(),
            date_order: self.date_order.clone(),
            decimal_mark: self.decimal_mark.clone(),
            duration_unit: self.duration_unit.clone(),
            sheet: self.sheet.trim().into(),
            waits: self.waits.clone(),
            same_step: self.same_step.clone(),
            day_length: self.day_length.trim().into(),
            routings: self.routings.trim().into(),
            skip_hidden: self.hidden_rows == "skip",
            ..cell.import_settings.take().unwrap_or_default()
        });
        Ok(())
    }

    /// Each field with its header.
    fn columns(&self) -> Result<Vec<(&str, &str)>> {
        let column = |line| match str::split_once(line, '=') {
            Some((field, header)) => Ok((field.trim(), header.trim())),
            None => Err(invalid("columns", format!("{} is not like due=Termin", quoted(line)))),
        };
        self.columns.lines().filter(|line| !line.trim().is_empty()).map(column).collect()
    }

    pub fn query(&self) -> String {
        // Browsers differ in how they end a form's lines.
        let columns = Vec::from_iter(self.columns.lines()).join("\n");
        serde_urlencoded::to_string(Self { columns, ..self.clone() }).unwrap_or_default()
    }

    /// With no shop, and in UTC.
    pub fn options(&self, file_name: &str, import: &Import) -> Result<Options> {
        let usual = Options::of_import(import).map_err(|(key, problem)| invalid(key, problem))?;
        let columns =
            self.columns()?.into_iter().map(|(field, header)| Choice::new(field, header, true));
        let columns = columns
            .collect::<Result<Vec<_>, String>>()
            .map_err(|problem| invalid("columns", problem))?;
        let encoding = given(&self.encoding).map(|label| {
            let unknown = || {
                invalid("encoding", format!("{} is not one such as windows-1252", quoted(label)))
            };
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(unknown)
        });
        let day_length = given(&self.day_length).map(jobfile::parse_day_length).transpose();
        Ok(Options {
            format: file_name.ends_with(".fjs").then_some(InputFormat::Fjs),
            columns: Mapping::of(columns).or(usual.columns),
            duration_unit: chosen("duration_unit", &self.duration_unit)?.or(usual.duration_unit),
            encoding: encoding.transpose()?,
            date_order: chosen("date_order", &self.date_order)?.or(usual.date_order),
            decimal_mark: chosen("decimal_mark", &self.decimal_mark)?.or(usual.decimal_mark),
            waits: chosen("waits", &self.waits)?.or(usual.waits),
            same_step: chosen("same_step", &self.same_step)?.or(usual.same_step),
            day_millis: day_length
                .map_err(|problem| invalid("day_length", problem))?
                .or(usual.day_millis),
            routings_sheet: given(&self.routings).map_or(usual.routings_sheet, String::from),
            sheet: given(&self.sheet).map(String::from),
            skips_hidden: given(&self.hidden_rows)
                .map_or(usual.skips_hidden, |choice| choice == "skip"),
            ..usual
        })
    }

    pub fn mode_fields(&self) -> Markup {
        let modes = [
            (
                Mode::Update,
                "update",
                "Add and update",
                "New ids are added, and open jobs take the list's dates and routes.",
            ),
            (
                Mode::Replace,
                "replace",
                "The list has all open orders",
                "The same, and open jobs that it lacks are cancelled.",
            ),
            (Mode::Add, "add", "Add all as new", "Even ids that the cell has had are made again."),
        ];
        html! {
            fieldset.modes {
                @for (mode, value, name, meaning) in modes {
                    label { input type="radio" name="mode" value=(value) checked[mode == self.mode]; span { b { (name) } small { (meaning) } } }
                }
            }
        }
    }

    pub fn reading_fields(&self) -> Markup {
        self.fields(html! { label { "Encoding" input name="encoding" value=(self.encoding) placeholder="detected"; } })
    }

    /// Without the encoding, which is of one file.
    pub fn lasting_fields(&self) -> Markup {
        self.fields(html! {})
    }

    fn fields(&self, more: Markup) -> Markup {
        let select = |label: &str, name: &str, present: &str, values: &[(&str, &str)]| {
            html! {
                label { (label) select name=(name) {
                    option value="" { "as usual" }
                    @for (value, text) in values { option value=(value) selected[*value == present] { (text) } }
                } }
            }
        };
        html! {
            div.fields {
                (select("Dates", "date_order", &self.date_order, &[("dmy", "day first"), ("mdy", "month first")]))
                (select("Decimal mark", "decimal_mark", &self.decimal_mark, &[("point", "point"), ("comma", "comma")]))
                (select("Bare durations", "duration_unit", &self.duration_unit, &[("ms", "milliseconds"), ("s", "seconds"), ("min", "minutes"), ("h", "hours"), ("d", "days"), ("slots", "slots")]))
                (select("Hidden rows", "hidden_rows", &self.hidden_rows, &[("skip", "leave out"), ("read", "read")]))
                (select("Waits", "waits", &self.waits, &[("working", "in working time"), ("clock", "by the clock")]))
                (select("Equal steps", "same_step", &self.same_step, &[("alternatives", "one of them runs"), ("in-turn", "all run in turn")]))
                label { "A day works" input name="day_length" value=(self.day_length) placeholder="24h"; }
                label { "Sheet" input name="sheet" value=(self.sheet); }
                label { "Routings are on" input name="routings" value=(self.routings) placeholder="detected"; }
                (more)
            }
            label { "Columns, one to a line" textarea name="columns" rows="2" placeholder="due=Termin" { (self.columns) } }
        }
    }
}

fn given(text: &str) -> Option<&str> {
    Some(text.trim()).filter(|text| !text.is_empty())
}

fn chosen<T: ValueEnum>(field: &str, text: &str) -> Result<Option<T>> {
    let parsed = given(text).map(|text| T::from_str(text, true)).transpose();
    parsed.map_err(|_| invalid(field, format!("{} is not one of the choices", quoted(text))))
}

/// A cell file may say `minutes` where the form has `min`.
fn spelt_as_offered<T: ValueEnum>(text: &str) -> String {
    let value = T::from_str(text, true).ok().and_then(|value| value.to_possible_value());
    value.map(|value| value.get_name().into()).unwrap_or_default()
}
