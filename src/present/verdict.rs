//! How good a schedule is and how good any could be, in a sentence.

use std::fmt;

use super::words::{self, count, grouped};
use crate::cell::{Machine, Proof, Settings, Shop, Slot, Subject, Summary, Time};

const MACHINES_NAMED: usize = 4;

/// "3 of 40 jobs late, at worst by 7 slots; no schedule can get that below 6 slots, because ...".
pub struct Verdict {
    pub job_count: i64,
    pub late_job_count: i64,
    pub max_lateness: Option<i64>,
    /// The lower bound, and what [`explain`] says of it.
    pub proof: Option<(i64, String)>,
    pub slot_micros: Option<i64>,
}

impl Verdict {
    pub fn of(summary: &Summary, settings: &Settings) -> Self {
        let explained = |proof: &Proof| {
            (proof.lower_bound, explain(proof, settings, summary.first_slot, summary.slot_micros))
        };
        Self {
            job_count: summary.job_count.into(),
            late_job_count: summary.late_job_count.into(),
            max_lateness: summary.max_lateness,
            proof: summary.proof.as_ref().map(explained),
            slot_micros: summary.slot_micros,
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let jobs = count(self.job_count, "job");
        let (Some(lateness), Some((bound, explanation))) = (self.max_lateness, &self.proof) else {
            return match self.job_count {
                0 => write!(out, "Nothing is left to schedule."),
                _ => write!(out, "{jobs} scheduled; none has a due date, so none can be late."),
            };
        };
        let [mut reached, least] =
            [lateness, *bound].map(|slots| words::slots(slots.saturating_abs(), self.slot_micros));
        // By the calendar, a job that ends after a night or a weekend is later than this.
        if let Some(slot_micros) = self.slot_micros.filter(|_| lateness > 0) {
            let length = words::length(lateness, slot_micros);
            reached = format!("{} ({length} of working time)", count(lateness, "slot"));
        }
        match lateness {
            1.. => write!(
                out,
                "{} of {jobs} late, at worst by {reached}",
                grouped(self.late_job_count)
            )?,
            0 => write!(out, "0 of {jobs} late, with no slot to spare")?,
            _ => write!(out, "0 of {jobs} late, with at least {reached} to spare")?,
        }
        let claim = match bound {
            _ if *bound == lateness => "no schedule does better".into(),
            1.. => format!("no schedule can get that below {least}"),
            _ if lateness > 0 => format!(
                "a schedule with none late is not ruled out, but none can spare more than {least}"
            ),
            _ => format!("no schedule can spare more than {least}"),
        };
        write!(out, "; {claim}, because {explanation}.")
    }
}

/// A proof's witness as a clause. The proof's slots count from `first_slot`.
pub fn explain(
    proof: &Proof,
    settings: &Settings,
    first_slot: Slot,
    slot_micros: Option<i64>,
) -> String {
    let &Proof { lower_bound, operation_count, due_by_slot, times, .. } = proof;
    let (due, end) = (first_slot + due_by_slot, lower_bound.saturating_add(due_by_slot));
    let zone = settings.zone();
    let moment = |time: Option<Time>, slot: Slot| {
        time.and_then(|time| words::day_and_time(time, &zone)).unwrap_or(format!("slot {slot}"))
    };
    let earliest = |offset: i64| moment(times.map(|times| times.earliest), first_slot + offset);
    // A time before the plan's start has no slot of its own to be told by.
    let due_by = times
        .is_none_or(|times| times.due_by.is_some())
        .then(|| moment(times.and_then(|it| it.due_by), due));
    let from =
        if first_slot.0 == 0 { String::new() } else { format!("from slot {first_slot} on, ") };
    let result = match (lower_bound, count(lower_bound.saturating_abs(), "slot")) {
        (1.., slots) => format!("is at least {slots} late"),
        (0, _) => "has no slot to spare".into(),
        (_, slots) => format!("has at most {slots} to spare"),
    };
    match proof.subject {
        Subject::LongJob { ref job_id, .. }
            if times.is_none() && end == i64::from(operation_count) =>
        {
            format!(
                "{from}job {job_id} needs {} and is due by slot {due}, so it {result}",
                count(end, "slot")
            )
        }
        Subject::LongJob { ref job_id, .. } => {
            let due =
                due_by.map_or("is already due".into(), |due_by| format!("must end by {due_by}"));
            format!(
                "job {job_id} {due}, and even with the shop to itself cannot end before {}",
                earliest(end)
            )
        }
        Subject::Overload { machine, first_slot_idle } => {
            let (machine, operations) =
                (settings.shop.name(machine), count(operation_count, "operation"));
            let idle = if first_slot_idle { " and can start none in the first slot" } else { "" };
            format!(
                "{from}{machine} must run {operations} by slot {due}{idle}, so some job {result}"
            )
        }
        Subject::Bottleneck { ref machines, work_slots, from_slot } => {
            let (who, [has, is]) = (together(machines, &settings.shop), verbs(machines));
            let work = slot_micros
                .map_or(count(work_slots, "slot"), |slot| words::length(work_slots, slot));
            let when = match due_by {
                Some(due_by) if due_by_slot > from_slot => {
                    format!("to do between {} and {due_by}", earliest(from_slot))
                }
                _ => format!("that is already due when it can start, at {}", earliest(from_slot)),
            };
            let unbroken_end = from_slot + (work_slots - 1) / machines.len().max(1) as i64 + 1;
            let off = if end > unbroken_end {
                format!(", and {is} not free all the time")
            } else {
                String::new()
            };
            format!("{who} {has} {work} of work {when}{off}")
        }
    }
}

fn verbs(machines: &[Machine]) -> [&'static str; 2] {
    if machines.len() == 1 { ["has", "is"] } else { ["have", "are"] }
}

/// "saw", "the 2 machines of lathe", "saw and booth".
fn together(machines: &[Machine], shop: &Shop) -> String {
    let mut names: Vec<_> = machines.iter().map(|&machine| shop.name(machine)).collect();
    let is_these = |members: &[String]| {
        members.len() == names.len() && members.iter().all(|it| names.contains(&it.as_str()))
    };
    let group = shop.groups.iter().find(|group| is_these(&group.machines));
    match (names.len(), group) {
        (..=1, _) if names.concat().starts_with(char::is_numeric) => {
            format!("machine {}", names.concat())
        }
        (..=1, _) => names.concat(),
        (many, Some(group)) => format!("the {many} machines of {}", group.name),
        (..=MACHINES_NAMED, None) => {
            let last = names.pop().unwrap_or_default();
            format!("{} and {last}", names.join(", "))
        }
        (many, None) if many == shop.machines.len() => format!("all {many} machines"),
        (many, None) => format!(
            "{} and {} more machines",
            names[..MACHINES_NAMED - 1].join(", "),
            many + 1 - MACHINES_NAMED
        ),
    }
}
