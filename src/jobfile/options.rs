//! What flags and a cell's settings say of how to read a file.

use clap::ValueEnum;
use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use super::header::{Choice, Mapping};
use super::values::day::DateOrder;
use super::values::length::{Amount, DAY_MILLIS, Unit};
use super::values::number::DecimalMark;
use super::values::status::{self, Status};
use crate::cell::{Import, Priority, Shop};
use crate::error::quoted;

const MAX_WORDS: usize = 200;
const MAX_SETTING_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum InputFormat {
    /// CSV, TSV, a workbook or JSON with named columns
    Table,
    /// A published job-shop instance: a line of machine and duration pairs for each job
    #[value(aliases = ["jssp", "jobshop", "job-shop", "taillard", "txt"])]
    Jsp,
    /// A published flexible job-shop instance, with alternatives for each step
    #[value(aliases = ["fjsp", "flexible"])]
    Fjs,
}

/// Which time a file's `wait` is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Waits {
    /// Only the cell's working hours count, as for a queue or a move
    Working,
    /// Nights and weekends count too, as for drying or cooling
    Clock,
}

/// What rows with the same id and step mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum SameStep {
    /// One of them runs
    Alternatives,
    /// All of them run, one after another
    InTurn,
}

pub struct Options {
    pub format: Option<InputFormat>,
    pub columns: Mapping,
    pub duration_unit: Option<Unit>,
    pub encoding: Option<&'static Encoding>,
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    pub sheet: Option<String>,
    /// Read if the workbook has it, and no other is chosen.
    pub usual_sheet: String,
    pub skips_hidden: bool,
    pub waits: Option<Waits>,
    pub same_step: Option<SameStep>,
    /// The working time of a day in a duration.
    pub day_millis: Option<f64>,
    /// For orders that only name an item: the file with the items' steps, or else their sheet.
    pub routings: Option<bytes::Bytes>,
    pub routings_sheet: String,
    /// Whether the cell has shifts, between which a wait in working time stands still.
    pub has_nights: bool,
    /// Notes a duration without a unit even under the header `duration`, where it usually means slots.
    pub doubts_bare_durations: bool,
    /// What the cell's own words for a status mean.
    pub statuses: Vec<(String, Status)>,
    /// The weight of each of the cell's words for a priority.
    pub priorities: Vec<(String, u16)>,
    /// Without one, the machines are taken from the file.
    pub shop: Option<Shop>,
    /// For dates and times without an offset.
    pub zone: TimeZone,
}

/// A setting's key, and what is wrong with its value.
type BadSetting = (&'static str, String);

impl Options {
    /// With no shop, and in UTC.
    pub fn of_import(import: &Import) -> Result<Self, BadSetting> {
        let mut choices = Vec::<Choice>::new();
        for (field, header) in &import.columns {
            require_short("columns", field).and(require_short("columns", header))?;
            let choice =
                Choice::new(field, header, false).map_err(|problem| ("columns", problem))?;
            if choices.iter().any(|known| known.field == choice.field) {
                return Err(("columns", format!("{} is named twice", choice.field.name())));
            }
            choices.push(choice);
        }
        require_short("sheet", &import.sheet).and(require_short("routings", &import.routings))?;
        require_short("day_length", &import.day_length)?;
        let day_length = Some(import.day_length.as_str()).filter(|text| !text.is_empty());
        for (key, count) in
            [("statuses", import.statuses.len()), ("priorities", import.priorities.len())]
        {
            if count > MAX_WORDS {
                return Err((key, format!("there are more than {MAX_WORDS}")));
            }
        }
        let priority = |(word, &weight): (&String, &i32)| {
            require_short("priorities", word)?;
            let refusal = |problem| ("priorities", format!("{}: {weight} {problem}", quoted(word)));
            Ok((word.clone(), Priority::checked_weight(weight.into()).map_err(refusal)?))
        };
        let status = |(word, meaning): (&String, &String)| {
            require_short("statuses", word)?;
            Ok((status::key(word), setting("statuses", meaning)?.unwrap_or_default()))
        };
        Ok(Self {
            format: None,
            columns: Mapping::of(choices),
            duration_unit: setting("duration_unit", &import.duration_unit)?,
            encoding: None,
            date_order: setting("date_order", &import.date_order)?,
            decimal_mark: setting("decimal_mark", &import.decimal_mark)?,
            sheet: None,
            usual_sheet: import.sheet.clone(),
            skips_hidden: import.skips_hidden,
            waits: setting("waits", &import.waits)?,
            same_step: setting("same_step", &import.same_step)?,
            day_millis: day_length
                .map(parse_day_length)
                .transpose()
                .map_err(|problem| ("day_length", problem.into()))?,
            routings: None,
            routings_sheet: import.routings.clone(),
            has_nights: false,
            doubts_bare_durations: false,
            statuses: import.statuses.iter().map(status).collect::<Result<_, BadSetting>>()?,
            priorities: import
                .priorities
                .iter()
                .map(priority)
                .collect::<Result<_, BadSetting>>()?,
            shop: None,
            zone: TimeZone::UTC,
        })
    }
}

/// In milliseconds. A bare number is hours.
pub fn parse_day_length(text: &str) -> Result<f64, &'static str> {
    match Amount::parse(text, Unit::H, None) {
        Ok(Amount::Millis(millis)) if (1.0..=DAY_MILLIS).contains(&millis) => Ok(millis),
        _ => Err("must be a time of up to a day, such as 8h"),
    }
}

fn setting<T: ValueEnum>(key: &'static str, text: &str) -> Result<Option<T>, BadSetting> {
    let parsed = (!text.is_empty()).then(|| T::from_str(text, true)).transpose();
    parsed.map_err(|_| {
        let values = T::value_variants().iter().filter_map(T::to_possible_value);
        let names: Vec<_> = values.map(|value| value.get_name().to_owned()).collect();
        (key, format!("{} is not one of {}", quoted(text), names.join(", ")))
    })
}

fn require_short(key: &'static str, text: &str) -> Result<(), BadSetting> {
    match text.len() <= MAX_SETTING_BYTES {
        true => Ok(()),
        false => Err((key, format!("{} is over {MAX_SETTING_BYTES} bytes", quoted(text)))),
    }
}
