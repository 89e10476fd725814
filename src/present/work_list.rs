//! A machine's work list, for paper, the terminal and spreadsheets.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::ops::Range;

use super::{Wording, export, words};
use crate::cell::{Slot, Time};

/// Attributes get a column each up to here, and the others share the last.
const ATTRIBUTE_COLUMNS: usize = 200;
const COLUMNS: [&str; 17] = [
    "machine",
    "state",
    "job_id",
    "batch_id",
    "operation",
    "operation_count",
    "step",
    "family",
    "start_time",
    "end_time",
    "due",
    "delay_minutes",
    "slot",
    "end_slot",
    "changeover_slots",
    "due_slot",
    "job_lateness",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Running,
    /// Released, and not being worked on.
    Sent,
    Planned,
}

/// One operation, with what its operator needs to know of the job.
pub struct Task {
    pub machine: String,
    pub progress: Progress,
    pub batch_id: String,
    pub job_id: String,
    /// The job was cancelled after this went out.
    pub is_cancelled: bool,
    /// The same for a last step. The job counts as done if this is, and is not made again if it fails.
    pub is_withdrawn: bool,
    /// The pieces that are left to make, if they are counted.
    pub quantity: Option<i64>,
    pub operation: i64,
    pub operation_count: i64,
    pub step_name: String,
    pub family: String,
    /// As planned, like the times.
    pub slots: Range<Slot>,
    pub times: Option<Range<Time>>,
    pub changeover: i64,
    pub due_slot: Option<Slot>,
    pub due_time: Option<Time>,
    pub delay: Option<i64>,
    pub lateness: Option<i64>,
    pub attributes: BTreeMap<String, String>,
}

impl Task {
    pub fn state(&self) -> &'static str {
        match self.progress {
            _ if self.is_cancelled => "cancelled",
            _ if self.is_withdrawn => "cancelled if it comes back",
            Progress::Running => "under way",
            Progress::Sent => "sent",
            Progress::Planned => "planned",
        }
    }

    pub fn step(&self) -> String {
        super::step_of(&self.step_name, self.operation, self.operation_count)
    }

    pub fn when(&self, wording: &Wording) -> String {
        wording.stretch(self.times.clone(), self.slots.start.0..self.slots.end.0)
    }

    /// "45 min to white". Empty if there is none.
    pub fn changeover(&self, wording: &Wording) -> String {
        match self.changeover {
            0 => String::new(),
            slots => format!("{} to {}", wording.amount(slots), self.family),
        }
    }

    pub fn due(&self, wording: &Wording) -> String {
        wording.deadline(self.due_time, self.due_slot)
    }

    /// Empty unless the job is late.
    pub fn late_by(&self, wording: &Wording) -> String {
        match self.delay.or(self.lateness) > Some(0) {
            true => wording.lateness(self.delay, self.lateness),
            false => String::new(),
        }
    }
}

pub fn csv(out: &mut dyn Write, tasks: &[Task], wording: &Wording) -> std::io::Result<()> {
    let keys = BTreeSet::from_iter(tasks.iter().flat_map(|task| task.attributes.keys()));
    let own_columns: Vec<_> = keys.iter().copied().take(ATTRIBUTE_COLUMNS).collect();
    let has_more = keys.len() > own_columns.len();
    let heading = |key: &&String| match COLUMNS.contains(&key.as_str()) {
        true => format!("{key} (attribute)"),
        false => export::text(key),
    };
    let headings: Vec<_> = own_columns.iter().map(heading).collect();
    let header: Vec<_> = (COLUMNS.into_iter().chain(headings.iter().map(String::as_str)))
        .chain(has_more.then_some("other attributes"))
        .collect();

    let local = |time: Time| words::local(time, &wording.zone);
    let row = |task: &Task| {
        let text = |text: &String| Some(export::text(text));
        let number = |number: i64| Some(number.to_string());
        let own = [
            text(&task.machine),
            Some(task.state().into()),
            text(&task.job_id),
            text(&task.batch_id),
            number(task.operation),
            number(task.operation_count),
            text(&task.step_name),
            text(&task.family),
            task.times.as_ref().map(|times| local(times.start)),
            task.times.as_ref().map(|times| local(times.end)),
            task.due_time.map(|time| words::due(time, &wording.zone)),
            // Rounded up, so that a late job never reads as on time.
            task.delay
                .and_then(|micros| number(-micros.saturating_neg().div_euclid(60 * Time::SECOND))),
            number(task.slots.start.0),
            number(task.slots.end.0),
            number(task.changeover),
            task.due_slot.and_then(|slot| number(slot.0)),
            task.lateness.and_then(number),
        ];
        let attributes = own_columns.iter().map(|&key| task.attributes.get(key).and_then(text));
        let others =
            task.attributes.iter().filter(|(key, _)| own_columns.binary_search(key).is_err());
        let others = has_more.then(|| text(&listed(others)));
        own.into_iter().chain(attributes).chain(others).map(Option::unwrap_or_default).collect()
    };
    let texts = tasks.iter().flat_map(|task| {
        let names = [&task.machine, &task.job_id, &task.batch_id, &task.step_name, &task.family];
        names.into_iter().chain(task.attributes.keys()).chain(task.attributes.values())
    });
    export::csv(out, texts.map(String::as_str), &header, tasks.iter().map(row))
}

/// `colour="red" part="door"`, on one line whatever they hold.
pub fn listed<'a>(attributes: impl IntoIterator<Item = (&'a String, &'a String)>) -> String {
    let pairs =
        attributes.into_iter().map(|(key, value)| format!("{}={value:?}", key.escape_debug()));
    pairs.collect::<Vec<_>>().join(" ")
}
