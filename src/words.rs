//! Sentences that the API, the command line and the board share.

use crate::cell::Time;

/// "1 job", "1,200 jobs".
pub fn count(number: impl TryInto<i64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(i64::MAX);
    let suffix = match (number, noun.ends_with("ch")) {
        (1 | -1, _) => "",
        (_, true) => "es",
        (_, false) => "s",
    };
    format!("{} {noun}{suffix}", grouped(number))
}

/// "1,200".
pub fn grouped(number: i64) -> String {
    let sign = if number < 0 { "-" } else { "" };
    format!("{sign}{}", indicatif::HumanCount(number.unsigned_abs()))
}

/// "9 minutes": the time from `start` to `end`, rounded down to one unit.
pub fn between(start: Time, end: Time) -> String {
    match (end - start).max(0) / Time::SECOND {
        seconds @ ..120 => count(seconds, "second"),
        seconds @ ..7200 => count(seconds / 60, "minute"),
        seconds @ ..172_800 => count(seconds / 3600, "hour"),
        seconds => count(seconds / 86_400, "day"),
    }
}

/// "3 of 40 jobs late, at worst by 7 slots; no schedule does better, because ...".
pub fn verdict(job_count: i64, late_job_count: i64, proof: Option<(i64, &str)>) -> String {
    let jobs = count(job_count, "job");
    let Some((lateness, explanation)) = proof else {
        return match job_count {
            0 => "Nothing is left to schedule.".into(),
            _ => format!("{jobs} scheduled; none has a due date, so none can be late."),
        };
    };
    let slots = count(lateness.abs(), "slot");
    let outcome = match lateness {
        1.. => format!("{} of {jobs} late, at worst by {slots}", grouped(late_job_count)),
        0 => format!("0 of {jobs} late, with no slot to spare"),
        _ => format!("0 of {jobs} late, with at least {slots} to spare"),
    };
    format!("{outcome}; no schedule does better, because {explanation}.")
}

/// A proof in one sentence. `first_slot` is added to the slots, which count from it.
pub struct Explanation {
    pub lower_bound: i64,
    pub first_slot: i64,
    pub operation_count: u32,
    pub due_by_slot: i64,
}

impl Explanation {
    pub fn long_job(&self, job_id: &str) -> String {
        let needs = count(self.operation_count, "slot");
        let (from, due) = (self.start(), self.first_slot + self.due_by_slot);
        format!(
            "{from}job {job_id} needs {needs} and is due by slot {due}, so it {}",
            self.result()
        )
    }

    pub fn overload(&self, machine: &str, first_slot_idle: bool) -> String {
        let operations = count(self.operation_count, "operation");
        let (from, due) = (self.start(), self.first_slot + self.due_by_slot);
        let idle = if first_slot_idle { " and can start none in the first slot" } else { "" };
        let result = self.result();
        format!("{from}{machine} must run {operations} by slot {due}{idle}, so some job {result}")
    }

    fn start(&self) -> String {
        match self.first_slot {
            0 => String::new(),
            slot => format!("from slot {slot} on, "),
        }
    }

    fn result(&self) -> String {
        let slots = count(self.lower_bound.abs(), "slot");
        match self.lower_bound {
            1.. => format!("is at least {slots} late"),
            0 => "has no slot to spare".into(),
            _ => format!("has at most {slots} to spare"),
        }
    }
}

/// "7 late", "on time", "3 early".
pub fn lateness(slots: i64) -> String {
    match slots {
        1.. => format!("{} late", grouped(slots)),
        0 => "on time".into(),
        _ => format!("{} early", grouped(slots.saturating_neg())),
    }
}

/// "2027-03-31 14:00:00", which spreadsheets read as a time too.
pub fn local(time: Time, zone: &jiff::tz::TimeZone) -> String {
    zone.to_datetime(time.timestamp()).strftime("%Y-%m-%d %H:%M:%S").to_string()
}
