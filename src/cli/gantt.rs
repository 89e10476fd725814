//! A schedule on a terminal: the verdict, two lanes and the late jobs.

use anyhow::Result;
use console::{Alignment, measure_text_width, pad_str, style};

use super::output::Out;
use crate::chart::{Block, Chart};
use crate::words;

pub const LISTED_LATE_JOBS: usize = 20;
const WIDEST_ID: usize = 14;
const MOST_BANDS: usize = 4;

/// The columns that a lane has beside its machine's name.
fn room(machines: &[String; 2]) -> usize {
    let terminal =
        console::Term::stdout().size_checked().map_or(100, |(_, columns)| usize::from(columns));
    terminal.min(200).saturating_sub(margin(machines) + 2).max(20)
}

fn margin(machines: &[String; 2]) -> usize {
    machines.iter().map(|name| measure_text_width(name)).fold("slot".len(), usize::max)
}

/// A chart that names each operation if that takes only a few lines, and else fits on one.
pub fn chart(machines: [String; 2], slots: std::ops::Range<i64>, longest_id: usize) -> Chart {
    let (room, span) = (room(&machines), (slots.end - slots.start).max(1) as usize);
    let named = span <= MOST_BANDS * (room / cell_width(longest_id, slots.end));
    Chart::new(machines, slots, if named { span } else { room })
}

fn cell_width(longest_id: usize, last_slot: i64) -> usize {
    (longest_id.min(WIDEST_ID) + 1).max(last_slot.to_string().len()) + 1
}

pub fn print(out: Out, verdict: &str, chart: &Chart) -> Result<()> {
    writeln!(out, "{}", style(verdict).bold())?;
    let blocks = || chart.lanes.iter().flatten().flatten();
    if blocks().next().is_none() {
        return Ok(());
    }
    let (margin, room, columns) =
        (margin(&chart.machines), room(&chart.machines), chart.lanes[0].len());
    let longest_id =
        blocks().filter_map(|block| Some(measure_text_width(&block.job.as_ref()?.job_id))).max();
    let width = longest_id
        .map(|id| cell_width(id, chart.slots.end))
        .filter(|width| columns <= MOST_BANDS * (room / width));
    let (per_band, per_tick) = width
        .map_or((columns, 10.max(chart.slots.end.to_string().len() + 2)), |width| {
            (room / width, 1)
        });
    let mut line = |name: &str, cells: String| {
        let text = format!("{}  {cells}", pad_str(name, margin, Alignment::Left, None));
        writeln!(out, "{}", text.trim_end())
    };
    for first in (0..columns).step_by(per_band) {
        let band = first..columns.min(first + per_band);
        let tick =
            |column| format!("{:<1$}", chart.first_slot_of(column), width.unwrap_or(per_tick));
        line("", String::new())?;
        let fits = |&column: &usize| width.is_some() || column + per_tick <= room;
        line("slot", band.clone().step_by(per_tick).filter(fits).map(tick).collect())?;
        for (name, lane) in chart.machines.iter().zip(&chart.lanes) {
            line(
                name,
                lane[band.clone()].iter().map(|block| cell(block.as_ref(), width, chart)).collect(),
            )?;
        }
    }
    let key = match width {
        Some(_) => "* late job   · idle".into(),
        None => format!(
            "one column is {}:   █ busy   ▄ partly idle   ! late job   · idle",
            words::count(chart.slots_per_column, "slot")
        ),
    };
    Ok(line("", style(key).dim().to_string())?)
}

fn cell(block: Option<&Block>, width: Option<usize>, chart: &Chart) -> String {
    let late = block.is_some_and(|block| block.late_operations > 0);
    let text = match (block, width) {
        (None, _) => "·".into(),
        (Some(Block { job: Some(job), .. }), Some(_)) => {
            format!(
                "{}{}",
                console::truncate_str(&job.job_id, WIDEST_ID, "…"),
                if late { "*" } else { "" }
            )
        }
        _ if late => "!".into(),
        (Some(block), _) if i64::from(block.operations) < chart.slots_per_column => "▄".into(),
        _ => "█".into(),
    };
    let text = if late { style(text).red().to_string() } else { text };
    pad_str(&text, width.unwrap_or(1), Alignment::Left, None).into_owned()
}
