mod columns;
mod exports;
mod headway;
mod routing;
mod short;
mod strays;
mod ties;
mod values;
mod workbooks;

use std::io::{Cursor, Write};

use jiff::tz::TimeZone;

use super::*;
use crate::cell::{Due, Length, Shop, Time};

fn options() -> Options {
    let zone = TimeZone::get("Europe/Berlin").unwrap();
    Options { zone, ..Options::of_import(&Default::default()).unwrap() }
}

fn error(bytes: impl AsRef<[u8]>) -> String {
    format!("{:#}", read(bytes.as_ref(), &options()).unwrap_err())
}

fn with_dues(dues: &[&str]) -> String {
    let rows = dues.iter().enumerate().map(|(index, due)| format!("j{index};A;1;{due}\n"));
    format!("id;first_machine;operations;due\n{}", rows.collect::<String>())
}

fn dues(bytes: impl AsRef<[u8]>, options: &Options) -> (Vec<Due>, Vec<String>) {
    let file = read(bytes.as_ref(), options).unwrap();
    (file.batch.work().iter().map(|work| work.due).collect(), file.notes)
}

fn at(text: &str) -> Due {
    Due::Time(Time::of(text.parse().unwrap()))
}

fn minutes(minutes: i64) -> Length {
    Length::Micros(minutes * 60 * Time::SECOND)
}

/// Each job's steps, each as its machines and durations.
fn routes(file: &JobFile) -> Vec<Vec<Vec<(&str, Length)>>> {
    let routes = file.batch.routings().iter().map(|(_, routing)| &routing.steps);
    routes
        .map(|steps| {
            steps
                .iter()
                .map(|step| {
                    step.alternatives.iter().map(|it| (it.machine.as_str(), it.duration)).collect()
                })
                .collect()
        })
        .collect()
}

fn read_text(text: &str) -> JobFile {
    read(text.as_bytes(), &options()).unwrap()
}

fn has_note(file: &JobFile, part: &str) -> bool {
    file.notes.iter().any(|note| note.contains(part))
}

/// The workbook with one of its parts changed.
fn rewritten(workbook: &[u8], part: &str, change: impl FnOnce(String) -> String) -> Vec<u8> {
    let mut original = zip::ZipArchive::new(Cursor::new(workbook)).unwrap();
    let mut changed = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let (xml, position) =
        (std::io::read_to_string(original.by_name(part).unwrap()), original.index_for_name(part));
    for index in (0..original.len()).filter(|&index| Some(index) != position) {
        changed.raw_copy_file(original.by_index(index).unwrap()).unwrap();
    }
    changed.start_file(part, zip::write::SimpleFileOptions::default()).unwrap();
    changed.write_all(change(xml.unwrap()).as_bytes()).unwrap();
    changed.finish().unwrap().into_inner()
}

fn is_refused_or_solvable(bytes: &[u8]) -> bool {
    read(bytes, &options()).ok().is_none_or(|file| {
        file.batch.require_unique_ids().is_ok()
            && file.batch.work().iter().all(|work| work.operation_count > 0)
    })
}
