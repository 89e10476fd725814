//! A schedule on a terminal: the verdict, and a lane for each machine.

use std::ops::Range;

use anyhow::Result;
use console::{Alignment, measure_text_width, pad_str, style, truncate_str};

use super::output::Out;
use crate::cell::Machine;
use crate::present::chart::{Chart, Lane};
use crate::present::labels::Labels;
use crate::present::{Wording, axis, words};
use crate::solver::shop::OffTime;

pub const LISTED_LATE_JOBS: usize = 20;
const WIDEST_ID: usize = 14;
/// Room for a date with its year.
const TICK_WIDTH: usize = 16;
const WIDEST_MACHINE: usize = 24;
const MOST_BANDS: usize = 4;
const MOST_LANES: usize = 120;
const MOST_NAMED_OPERATIONS: usize = 2000;

/// The columns that a lane has beside its machine's name.
fn room<'a>(machines: impl Iterator<Item = &'a String>) -> usize {
    let terminal =
        console::Term::stdout().size_checked().map_or(100, |(_, columns)| usize::from(columns));
    terminal.min(200).saturating_sub(margin(machines) + 2).max(20)
}

fn margin<'a>(machines: impl Iterator<Item = &'a String>) -> usize {
    machines.map(|name| measure_text_width(name)).fold("slot".len(), usize::max).min(WIDEST_MACHINE)
}

/// A chart that fits across the terminal.
pub fn chart(
    machines: &[String],
    slots: Range<i64>,
    operation_count: usize,
    off: impl Fn(Machine) -> OffTime,
) -> Chart {
    let is_detailed = operation_count <= MOST_NAMED_OPERATIONS;
    Chart { is_detailed, ..Chart::new(machines, slots, room(machines.iter()), off) }
}

pub fn print(out: Out, verdict: &str, chart: &Chart, wording: &Wording) -> Result<()> {
    writeln!(out, "{}", style(verdict).bold())?;
    if chart.lanes.iter().flat_map(|lane| &lane.columns).all(|column| column.operations == 0) {
        return Ok(());
    }
    let names = || chart.lanes.iter().map(|lane| &lane.name);
    let (margin, room) = (margin(names()), room(names()));
    let mut line = |name: &str, cells: String| {
        let name = truncate_str(name, margin, "…");
        writeln!(
            out,
            "{}",
            format!("{}  {cells}", pad_str(&name, margin, Alignment::Left, None)).trim_end()
        )
    };
    let labels = Labels::of(chart, WIDEST_ID);
    let lanes = &chart.lanes[..chart.lanes.len().min(MOST_LANES)];
    let key = if let Some(width) = slot_width(chart, &labels, room) {
        for first in chart.slots.clone().step_by(room / width) {
            let band = first..chart.slots.end.min(first + (room / width) as i64);
            line("", String::new())?;
            let from = chart.times_of(&band).map(|times| wording.moment(times.start));
            from.map_or(Ok(()), |from| line("from", from))?;
            line("slot", band.clone().map(|slot| format!("{slot:<width$}")).collect())?;
            for lane in lanes {
                line(
                    &lane.name,
                    band.clone().map(|slot| named_slot(lane, &labels, slot, width)).collect(),
                )?;
            }
        }
        "* late job   · idle".into()
    } else {
        let strip = Strip {
            chart,
            wording,
            labels: Labels::shortest(chart),
            zoom: (room / chart.column_count()).max(1),
        };
        line("", String::new())?;
        match strip.time_axis(room) {
            Some(rows) => {
                rows.into_iter().filter(|row| !row.is_empty()).try_for_each(|row| line("", row))?
            }
            None => line("slot", strip.axis(room))?,
        }
        lanes.iter().try_for_each(|lane| line(&lane.name, strip.lane(lane)))?;
        strip.key()
    };
    if chart.lanes.len() > lanes.len() {
        line("", format!("and {}", words::count(chart.lanes.len() - lanes.len(), "more machine")))?;
    }
    Ok(line("", style(key).dim().to_string())?)
}

/// The width of a slot, if each operation takes one and a few bands can name them all.
fn slot_width(chart: &Chart, labels: &Labels, room: usize) -> Option<usize> {
    let bars = || chart.lanes.iter().flat_map(|lane| &lane.bars);
    let longest_id =
        bars().map(|(_, caption)| measure_text_width(&label(&caption.job_id, labels))).max()?;
    let width = (longest_id + 1).max(chart.slots.end.to_string().len()) + 1;
    let is_plain = bars().all(|(bar, _)| bar.slots.end - bar.slots.start == 1)
        && chart.lanes.iter().all(|lane| lane.off.stretches().is_empty());
    (is_plain && chart.slots.end - chart.slots.start <= (MOST_BANDS * (room / width)) as i64)
        .then_some(width)
}

fn label(id: &str, labels: &Labels) -> String {
    labels.get(id).map_or_else(|| truncate_str(id, WIDEST_ID, "…").into(), String::from)
}

fn named_slot(lane: &Lane, labels: &Labels, slot: i64, width: usize) -> String {
    let text = match lane.bars.iter().find(|(bar, _)| bar.slots.start == slot) {
        None => "·".into(),
        Some((bar, caption)) if bar.is_late => {
            style(format!("{}*", label(&caption.job_id, labels))).red().to_string()
        }
        Some((_, caption)) => label(&caption.job_id, labels),
    };
    pad_str(&text, width, Alignment::Left, None).into_owned()
}

/// The whole chart in one line for each lane.
struct Strip<'a> {
    chart: &'a Chart,
    wording: &'a Wording,
    labels: Labels<'a>,
    /// The characters for each of the chart's columns.
    zoom: usize,
}

impl Strip<'_> {
    fn axis(&self, room: usize) -> String {
        let columns = 10.max(self.chart.slots.end.to_string().len() + 2).div_ceil(self.zoom);
        let width = columns * self.zoom;
        let ticks = (0..self.chart.column_count())
            .step_by(columns)
            .filter(|column| column * self.zoom + width <= room);
        ticks.map(|column| format!("{:<width$}", self.chart.slots_of(column).start)).collect()
    }

    /// A row of days and a row of times, if the slots have any.
    fn time_axis(&self, room: usize) -> Option<[String; 2]> {
        self.chart.times.first()?;
        let width = room.min(self.chart.column_count() * self.zoom);
        let (mut rows, mut last_day) = ([String::new(), String::new()], None);
        for tick in axis::ticks(self.chart, (width / TICK_WIDTH).max(1) as i64, self.wording) {
            let column =
                (tick.offset / self.chart.slots_per_column as f64 * self.zoom as f64) as usize;
            let day = tick.day.filter(|day| last_day.replace(day.clone()).as_ref() != Some(day));
            for (row, text) in rows.iter_mut().zip([day, Some(tick.label)]) {
                let fits = |text: &String| row.len() < column.max(1) && column + text.len() <= room;
                if let Some(text) = text.filter(fits) {
                    *row = format!("{row:<column$}{text}");
                }
            }
        }
        Some(rows)
    }

    fn lane(&self, lane: &Lane) -> String {
        let sign = |column: usize| std::iter::repeat_n(self.sign(lane, column), self.zoom);
        let mut signs: Vec<_> = (0..lane.columns.len()).flat_map(sign).collect();
        let at = |slot: i64| {
            let per_column = self.chart.slots_per_column;
            ((slot - self.chart.slots.start + per_column / 2) / per_column) as usize * self.zoom
        };
        // A job's id or its label goes where all of it fits. One cut short could be another job's.
        for (bar, caption) in &lane.bars {
            let work = self.chart.clip(&(lane.changeover_of(bar).end..bar.slots.end));
            let fits = caption.job_id.chars().count() < at(work.end).saturating_sub(at(work.start));
            let short = self.labels.get(&caption.job_id).filter(|_| !fits);
            let label = format!("[{}", short.unwrap_or(&caption.job_id));
            let (first, width) = (at(work.start), label.chars().count());
            let place = signs.get_mut(first..first + width).filter(|place| {
                first + width <= at(work.end)
                    && measure_text_width(&label) == width
                    && !place.contains(&'░')
            });
            place
                .into_iter()
                .flatten()
                .zip(label.chars())
                .for_each(|(sign, letter)| *sign = letter);
        }
        let is_late = |index: usize| lane.columns[index / self.zoom].late_operations > 0;
        let styled = |(index, sign): (usize, char)| {
            if is_late(index) { style(sign).red().to_string() } else { sign.into() }
        };
        signs.into_iter().enumerate().map(styled).collect()
    }

    fn sign(&self, lane: &Lane, index: usize) -> char {
        let (column, slots) = (lane.columns[index], self.chart.slots_of(index));
        let working = lane.working_slots(slots);
        match column.busy_slots {
            0 if 2 * working < self.chart.slots_per_column + 1 => '░',
            0 => '·',
            busy if 2 * column.changeover_slots >= busy => '~',
            _ if column.late_operations > 0 => '!',
            busy if busy < self.chart.slots_per_column => '▄',
            _ => '█',
        }
    }

    fn key(&self) -> String {
        let shows = |sign: char| {
            self.chart
                .lanes
                .iter()
                .any(|lane| (0..lane.columns.len()).any(|index| self.sign(lane, index) == sign))
        };
        let (slots, columns) = (self.chart.slots_per_column, self.zoom);
        let scale = match self.wording.slot_micros.filter(|_| !self.chart.times.is_empty()) {
            micros if columns == 1 => format!("one column is {}", words::amount(slots, micros)),
            micros => format!("{} is {columns} columns", words::amount(1, micros)),
        };
        let rare = [('~', "   ~ changeover"), ('░', "   ░ off")]
            .into_iter()
            .filter(|&(sign, _)| shows(sign));
        format!(
            "{scale}:   █ busy   ▄ partly idle   ! late job   · idle{}",
            rare.map(|(_, text)| text).collect::<String>()
        )
    }
}
