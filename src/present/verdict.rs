//! How good a schedule is and how good any could be, in a sentence.

use std::fmt;

use super::Wording;
use super::words::{self, count, grouped};
use crate::cell::{
    Goal, GoalFigures, Machine, Proof, ProofTimes, Settings, Shop, Slot, Subject, Summary, Time,
};

const MACHINES_NAMED: usize = 4;

/// "3 of 40 jobs late, at worst by 7 h; no schedule can get the worst lateness below 6 h, because ...".
pub struct Verdict {
    pub job_count: i64,
    pub late_job_count: i64,
    pub max_lateness: Option<i64>,
    /// The lower bound, and what [`explain`] says of it.
    pub proof: Option<(i64, String)>,
    pub slot_micros: Option<i64>,
    /// These three are as in a [`Proof`].
    pub goal: Option<GoalFigures>,
    pub assumes_pins: bool,
    pub is_weighted: bool,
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
            goal: summary.proof.as_ref().and_then(|proof| proof.goal),
            assumes_pins: summary.proof.as_ref().is_some_and(|proof| proof.assumes_pins),
            is_weighted: summary.proof.as_ref().is_some_and(|proof| proof.is_weighted),
        }
    }

    /// For a goal that adds up late jobs: what follows "3 of 40 jobs late", and what is proven of it.
    fn of_sum(&self, GoalFigures { goal, value, bound }: GoalFigures) -> (String, String) {
        let amount = |slots| words::amount(slots, self.slot_micros);
        let working = if self.slot_micros.is_some() { " of working time" } else { "" };
        let (reached, less, least) = match (goal, self.is_weighted) {
            (Goal::OnTime, false) => (String::new(), "fewer", grouped(bound)),
            (Goal::OnTime, true) => (
                format!(", with a weight of {} between them", grouped(value)),
                "less",
                grouped(bound),
            ),
            (_, false) => {
                (format!(", by {}{working} in all", amount(value)), "less", amount(bound))
            }
            (_, true) => (
                format!(", with a weighted tardiness of {}{working}", amount(value)),
                "less",
                amount(bound),
            ),
        };
        let claim = match bound {
            ..=0 => "a schedule with none late is not ruled out".into(),
            _ if bound == value => format!("no schedule has {less}"),
            _ => format!("no schedule has {less} than {least}"),
        };
        (reached, claim)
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
        let pins = if self.assumes_pins { "with these pins, " } else { "" };
        if let Some(figures) = self.goal.filter(|figures| figures.value > 0) {
            let (reached, claim) = self.of_sum(figures);
            return write!(
                out,
                "{} of {jobs} late{reached}; {pins}{claim}.",
                grouped(self.late_job_count)
            );
        }
        let [reached, least] =
            [lateness, *bound].map(|slots| words::amount(slots.saturating_abs(), self.slot_micros));
        // By the calendar, a job that ends after a night or a weekend is later than this.
        let working = if self.slot_micros.is_some() { " of working time" } else { "" };
        match lateness {
            1.. => {
                let late = grouped(self.late_job_count);
                write!(out, "{late} of {jobs} late, at worst by {reached}{working}")?
            }
            0 => write!(out, "0 of {jobs} late, with no time to spare")?,
            _ => write!(out, "0 of {jobs} late, with at least {reached}{working} to spare")?,
        }
        let claim = match bound {
            1.. if *bound == lateness => "no schedule can make the worst lateness smaller".into(),
            1.. => format!("no schedule can get the worst lateness below {least}"),
            _ if *bound == lateness => "no schedule gives the tightest job more time".into(),
            0 if lateness > 0 => {
                "a schedule with none late is not ruled out, but it would have no time to spare"
                    .into()
            }
            _ if lateness > 0 => format!(
                "a schedule with none late is not ruled out, but none can spare more than {least}"
            ),
            _ => format!("no schedule can spare more than {least}"),
        };
        write!(out, "; {pins}{claim}, because {explanation}.")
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
    let end = lower_bound.saturating_add(due_by_slot);
    let (wording, amount) =
        (Wording::timeless(settings), |slots| words::amount(slots, slot_micros));
    let at = |time: Time| wording.moment(time);
    let by = |time: Time| match words::ends_a_day(time, &wording.zone) {
        true => format!("the end of {}", wording.due(time)),
        false => at(time),
    };
    // The exact scheduler's proofs have no times of their own.
    let due = match slot_micros {
        None => format!("before slot {}", first_slot + due_by_slot),
        Some(_) if due_by_slot > 0 => format!("within the plan's first {}", amount(due_by_slot)),
        Some(_) if due_by_slot == 0 => "by the plan's start".into(),
        Some(_) => format!("{} before the plan's start", amount(due_by_slot.saturating_neg())),
    };
    let from = match first_slot.0 == 0 || slot_micros.is_some() {
        true => String::new(),
        false => format!("from slot {first_slot} on, "),
    };
    let result = match (lower_bound, amount(lower_bound.saturating_abs())) {
        (1.., amount) => format!("is at least {amount} late"),
        (0, _) => "has no time to spare".into(),
        (_, amount) => format!("has at most {amount} to spare"),
    };
    let parts = if proof.has_parts { ", counting its parts," } else { "" };
    let overloaded = |who: String, count: i64, work_slots: i64, from_slot: i64| {
        let [has, is] = if count == 1 { ["has", "is"] } else { ["have", "are"] };
        let (work, first, has_room) =
            (amount(work_slots), first_slot + from_slot, due_by_slot > from_slot);
        let when = match times {
            Some(ProofTimes { earliest, due_by: Some(due_by) }) if has_room => {
                format!("to do between {} and {}", at(earliest), by(due_by))
            }
            None if has_room => {
                format!("to do from slot {first} on and before slot {}", first_slot + due_by_slot)
            }
            _ => {
                let start = times.map_or(format!("slot {first}"), |times| at(times.earliest));
                format!("that is already due when it can start, at {start}")
            }
        };
        let unbroken_end = from_slot + (work_slots - 1) / count.max(1) + 1;
        let off = if end > unbroken_end {
            format!(", and {is} not free all the time")
        } else {
            String::new()
        };
        format!("{who} {has} {work} of work {when}{off}")
    };
    match proof.subject {
        Subject::LongJob { ref job_id, .. } => match times {
            None => {
                format!(
                    "{from}job {job_id}{parts} needs {} and must end {due}, so it {result}",
                    amount(end)
                )
            }
            Some(ProofTimes { earliest, due_by }) => {
                let due = due_by.map_or("is already due".into(), |it| {
                    format!("has until {} in whole slots", by(it))
                });
                format!(
                    "job {job_id} {due}, and even with the shop to itself{parts} cannot end before {}",
                    at(earliest)
                )
            }
        },
        Subject::Overload { machine, first_slot_idle } => {
            let (machine, operations) =
                (settings.shop.name(machine), count(operation_count, "operation"));
            let idle = if first_slot_idle { " and can start none in the first slot" } else { "" };
            format!("{from}{machine} must run {operations} {due}{idle}, so some job {result}")
        }
        Subject::Bottleneck { ref machines, work_slots, from_slot } => overloaded(
            together(machines, &settings.shop),
            machines.len() as i64,
            work_slots,
            from_slot,
        ),
        Subject::Resource { ref name, count, work_slots, from_slot } => {
            overloaded(words::all(count, name), count.into(), work_slots, from_slot)
        }
    }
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
