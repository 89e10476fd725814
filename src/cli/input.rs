//! The job file argument.

use std::path::PathBuf;

use anyhow::{Context, Result};
use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use crate::jobfile::{self, DateOrder, JobFile, Options};

#[derive(clap::Args)]
pub struct Input {
    /// CSV, TSV, xlsx or JSON with the columns id, first_machine, operations and due; - for standard input
    pub file: PathBuf,
    /// The file's encoding, such as windows-1250 [default: detected]
    #[arg(long, value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// How to read dates such as 01/02/2027
    #[arg(long, value_enum)]
    date_order: Option<DateOrder>,
    /// The workbook's sheet [default: the one with jobs]
    #[arg(long)]
    sheet: Option<String>,
}

impl Input {
    pub fn name(&self) -> String {
        if self.file.as_os_str() == "-" {
            "standard input".into()
        } else {
            self.file.display().to_string()
        }
    }

    pub fn read(&self, machines: Option<[String; 2]>, zone: TimeZone) -> Result<JobFile> {
        let options = Options {
            encoding: self.encoding,
            date_order: self.date_order,
            sheet: self.sheet.clone(),
            machines,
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

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("not an encoding such as utf-8, utf-16le or windows-1252")
}

/// Two machine names with a comma between.
pub fn machine_pair(text: &str) -> Result<[String; 2], &'static str> {
    let names: Vec<_> = text.split(',').map(|name| name.trim().to_owned()).collect();
    let distinct = |names: &[String; 2]| {
        !names.contains(&String::new()) && names[0].to_lowercase() != names[1].to_lowercase()
    };
    names.try_into().ok().filter(distinct).ok_or("needs two different names, such as booth,oven")
}
