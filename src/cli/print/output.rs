//! Writing for people and for programs.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use prost_reflect::{DescriptorPool, DynamicMessage, SerializeOptions};

pub type Out<'a> = &'a mut dyn Write;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Table,
    Json,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum ScheduleFormat {
    Table,
    Json,
    Csv,
}

#[derive(clap::Args)]
pub struct Formatted {
    /// How to print the result
    #[arg(long, value_enum, default_value = "table")]
    pub format: Format,
}

impl Formatted {
    /// Prints the message as JSON, or has `table` print it.
    pub fn print<M: prost::Name>(
        &self,
        out: Out,
        message: &M,
        table: impl FnOnce(Out) -> Result<()>,
    ) -> Result<()> {
        match self.format {
            Format::Table => table(out),
            Format::Json => json(out, &Wire(message)),
        }
    }
}

/// Left alone, the console crate would let `CLICOLOR_FORCE` win.
pub fn honour_no_color() {
    if std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()) {
        console::set_colors_enabled(false);
        console::set_colors_enabled_stderr(false);
    }
}

/// A line on standard error, which may be closed.
pub fn say(line: impl Display) {
    writeln!(io::stderr(), "{line}").ok();
}

pub fn note(text: impl Display) {
    say(format_args!("note: {text}"));
}

pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

pub fn json(out: Out, value: &impl serde::Serialize) -> Result<()> {
    // A buffer of a known type lets JSON's many tiny writes be inlined.
    let mut buffer = io::BufWriter::new(out);
    serde_json::to_writer(&mut buffer, value).map_err(io::Error::from)?;
    writeln!(buffer)?;
    Ok(buffer.into_inner().map(drop).map_err(io::IntoInnerError::into_error)?)
}

/// A message in protobuf's JSON mapping, with the proto's field names and numbers as numbers.
pub struct Wire<'a, M>(pub &'a M);

impl<M: prost::Name> serde::Serialize for Wire<'_, M> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::Error;
        static POOL: LazyLock<Option<DescriptorPool>> =
            LazyLock::new(|| DescriptorPool::decode(crate::grpc::DESCRIPTORS).ok());
        let descriptor = POOL.as_ref().and_then(|pool| pool.get_message_by_name(&M::full_name()));
        let mut message =
            DynamicMessage::new(descriptor.ok_or_else(|| S::Error::custom("unknown message"))?);
        message.transcode_from(self.0).map_err(S::Error::custom)?;
        let options =
            SerializeOptions::new().use_proto_field_name(true).stringify_64_bit_integers(false);
        message.serialize_with_options(serializer, &options.skip_default_fields(false))
    }
}

/// Aligned columns. One that is empty in every row is left out.
pub fn table<const N: usize>(
    out: Out,
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Result<()> {
    let rows: Vec<_> = rows.into_iter().collect();
    let width = |column: usize| {
        rows.iter().map(|row| console::measure_text_width(&row[column])).max().unwrap_or(0)
    };
    let columns = (0..N).map(|column| (column, width(column))).filter(|&(_, width)| width > 0);
    let columns: Vec<_> =
        columns.map(|(column, width)| (column, width.max(header[column].len()))).collect();
    let line = |cells: &[String; N]| {
        let padded = columns.iter().map(|&(column, width)| {
            console::pad_str(&cells[column], width, console::Alignment::Left, None)
        });
        padded.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    if !rows.is_empty() {
        writeln!(out, "{}", console::style(line(&header.map(String::from))).dim())?;
    }
    rows.iter().try_for_each(|row| Ok(writeln!(out, "{}", line(row))?))
}

pub fn or_blank(value: Option<impl Display>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// "JOB_STATE_DONE" as "done".
pub fn word(constant: &str, prefix_words: usize) -> String {
    constant.split('_').skip(prefix_words).collect::<Vec<_>>().join(" ").to_lowercase()
}

/// A bar of `steps` steps that appears on a terminal once the work has taken a noticeable time.
pub fn progress(steps: u64, first: &'static str) -> ProgressBar {
    let bar = ProgressBar::hidden().with_message(first).with_finish(ProgressFinish::AndClear);
    bar.set_length(steps);
    if io::stderr().is_terminal()
        && let Ok(style) = ProgressStyle::with_template("{spinner} {bar:30} {msg} ({elapsed})")
    {
        bar.set_style(style);
        let waiting = bar.downgrade();
        std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(300));
            if let Some(bar) = waiting.upgrade().filter(|bar| !bar.is_finished()) {
                bar.set_draw_target(ProgressDrawTarget::stderr());
                bar.enable_steady_tick(Duration::from_millis(100));
            }
        });
    }
    bar
}
