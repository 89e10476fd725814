//! How late a cell's jobs really are, in a sentence.

use super::Wording;
use super::words::{self, count, grouped};
use crate::cell::{Forecast, Improvement};

/// A forecast's figures, beside the count of late jobs in the plan that it was made from.
pub struct Outlook {
    pub job_count: i64,
    pub late_job_count: i64,
    pub worst_delay: Option<i64>,
    pub planned_late_count: i64,
}

impl Outlook {
    /// "2 of 40 jobs late as things stand, at worst by 3 h 5 min; the plan had none late."
    /// `None` if neither has a late job, so that the plan's own verdict holds.
    pub fn sentence(&self) -> Option<String> {
        let (late, jobs) = (grouped(self.late_job_count), count(self.job_count, "job"));
        let worst = match self.worst_delay.filter(|&micros| micros > 0) {
            Some(micros) => format!(", at worst by {}", words::span(micros)),
            None if self.planned_late_count == 0 => return None,
            None => String::new(),
        };
        let planned = match self.planned_late_count {
            _ if self.agrees_with_the_plan() => String::new(),
            0 => "; the plan had none late".into(),
            planned => format!("; the plan had {} late", grouped(planned)),
        };
        Some(format!("{late} of {jobs} late as things stand{worst}{planned}."))
    }

    /// Otherwise the plan's verdict would mislead, and is not to be shown.
    pub fn agrees_with_the_plan(&self) -> bool {
        self.late_job_count == self.planned_late_count
    }
}

/// "9 of 16 jobs late as things stand, 2 of them already finished."
pub fn late_jobs(forecast: &Forecast) -> String {
    let (late, jobs) = (grouped(forecast.late_count as i64), count(forecast.job_count, "job"));
    let finished = match (forecast.finished_late_count, forecast.late_count) {
        (0, _) => String::new(),
        (_, 1) => ", and that one is already finished".into(),
        (finished, late) if finished == late => ", all of them already finished".into(),
        (finished, _) => format!(", {} of them already finished", grouped(finished as i64)),
    };
    format!("{late} of {jobs} late as things stand{finished}.")
}

/// How late the late jobs are. One stale order can be far later than all the others, so the worst is
/// only named beside them.
pub fn spread_of_delays(forecast: &Forecast, worst_job: &str, wording: &Wording) -> String {
    let mut delays = Vec::from_iter(forecast.late_jobs().iter().map(|&(_, delay)| delay));
    delays.sort_unstable();
    let span = |micros: i64| wording.span(micros.max(1000));
    match delays[..] {
        [] if forecast.open_count() == 0 => String::new(),
        [] => match forecast.worst_delay {
            Some(spare) if spare < 0 => {
                format!("The tightest has {} to spare.", wording.span(spare))
            }
            _ => "The tightest has no time to spare.".into(),
        },
        [only] => format!("That is {worst_job}, by {}.", span(only)),
        [other, worst] => {
            format!("{worst_job} is {} late, and the other {}.", span(worst), span(other))
        }
        [.., next, worst] => format!(
            "Half of the late ones are late by {} or less. The worst is {worst_job}, by {}, and the next by {}.",
            span(delays[(delays.len() - 1) / 2]),
            span(worst),
            span(next)
        ),
    }
}

/// "the worst job goes from 3 h late to 2 h late; the work ends 30 min sooner".
pub fn improvement(Improvement { before, after }: &Improvement, wording: &Wording) -> String {
    let by = |before: i64, after: i64, less: &str, more: &str| {
        let amount = wording.amount((before - after).saturating_abs());
        (before != after).then(|| format!("{amount} {}", if after < before { less } else { more }))
    };
    let worst =
        before.max_lateness.zip(after.max_lateness).filter(|(before, after)| before != after);
    let parts = [
        worst.map(|(before, after)| {
            let [before, after] = [before, after].map(|slots| wording.lateness(None, Some(slots)));
            format!("the worst job goes from {before} to {after}")
        }),
        (before.late_job_count != after.late_job_count).then(|| {
            format!("late jobs go from {} to {}", before.late_job_count, after.late_job_count)
        }),
        by(before.total_tardiness, after.total_tardiness, "less", "more")
            .map(|by| format!("all jobs together are {by} late")),
        (before.weighted_tardiness != before.total_tardiness)
            .then(|| by(before.weighted_tardiness, after.weighted_tardiness, "less", "more"))
            .flatten()
            .map(|by| format!("{by} by their weights")),
        by(before.expedited_ends, after.expedited_ends, "sooner", "later")
            .map(|by| format!("expedited jobs end {by}")),
        by(before.changeover_slots, after.changeover_slots, "less", "more")
            .map(|by| format!("changeovers take {by}")),
        by(before.makespan, after.makespan, "sooner", "later")
            .map(|by| format!("the work ends {by}")),
    ];
    Vec::from_iter(parts.into_iter().flatten()).join("; ")
}

/// Why results begin later than was asked for.
pub fn unknown_before(moment: &str) -> String {
    format!("The cell's history begins {moment}, so nothing before that is counted.")
}
