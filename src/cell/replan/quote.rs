//! "When can we promise this?"

use std::sync::atomic::AtomicBool;

use super::solve::Solution;
use super::{Draft, Replan, bug};
use crate::cell::{Cell, Command, Comparison, JobRef, JobShift, Request, Time};
use crate::error::{Reason, Result, invalid, quoted};
use crate::solver::shop::{Effort, Options, Schedule};

const MINUTE: i64 = 60 * Time::SECOND;
/// A safe time still holds if the jobs are submitted so much later.
const LEEWAY_MICROS: i64 = MINUTE;

pub struct Quotes {
    /// For each of the batch's jobs.
    pub times: Vec<QuotedTimes>,
    /// The plan in which they are all expedited.
    pub rush: Draft,
    /// Its jobs are those that this would make late, or later than they are.
    pub cost_of_rush: Comparison,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QuotedTimes {
    pub safe: Time,
    pub rush: Time,
}

impl Cell {
    /// For a request that submits one batch and plans it. `stop` ends the searches early.
    pub fn quote(&self, request: &Request, stop: Option<&AtomicBool>, now: Time) -> Result<Quotes> {
        self.settings.require_calendar("cell_id")?;
        let batch = request
            .commands
            .iter()
            .find_map(Command::jobs)
            .ok_or_else(|| bug("there is nothing to quote"))?;
        if self.is_too_large_to_search(now) {
            return Err(Reason::LimitExceeded
                .because("cell_id: the cell has too many open operations to search for a quote"));
        }
        let cell = self.with_queue_planned(stop, now)?;
        let prepare = || Replan::prepare(&cell, request, now, now);
        let replan = prepare()?;
        let (mut problem, entries) = replan.pose();
        let position = |index: u32| {
            let job = JobRef { batch: replan.cell().position.last_batch, index };
            let entry =
                replan.work.entry_of(job).and_then(|it| entries.binary_search(&(it as u32)).ok());
            entry.ok_or_else(|| {
                invalid(
                    "jobs",
                    format!(
                        "{} has no step left to quote, or waits for a part that is on hold",
                        quoted(batch.job_id(index))
                    ),
                )
            })
        };
        let positions: Vec<_> =
            (0..batch.work().len() as u32).map(position).collect::<Result<_>>()?;
        let timeline = replan.work.timeline.as_ref().ok_or_else(|| bug("the plan has no times"))?;
        let mut ruler = timeline.ruler();
        let leeway = ruler.slots_begun_before(now + LEEWAY_MICROS).max(0);

        let mut hand = replan.own_hand(&entries);
        hand.quoting_effort = Some(cell.quoting_effort());
        let mut options = Options::new(Effort::Counted(2 * cell.quoting_effort()));
        options.stop = stop;
        let found = problem.quote(&hand, leeway, &options).map_err(bug)?;

        // Rounded up, so that the time is safe as it is shown, too.
        let unit = if timeline.calendar.slot_micros < MINUTE { Time::SECOND } else { MINUTE };
        let mut time_of = |end: i64| {
            let time = ruler.slot_end(end - 1);
            time + (-time.0).rem_euclid(unit)
        };
        let times_of = |&position: &usize| {
            let [safe, rush] =
                [&found.safe, &found.rush].map(|it| it.completion(position).unwrap_or(0));
            QuotedTimes { safe: time_of(safe), rush: time_of(safe.min(rush + leeway)) }
        };
        let times: Vec<_> = positions.iter().map(times_of).collect();

        let draft = |schedule: Schedule| {
            prepare()?.make_plan(Solution {
                schedule,
                proof: None,
                moved: None,
                entries: entries.clone(),
            })
        };
        let (before, rush) = (draft(found.before)?.plan, draft(found.rush)?);
        let mut cost_of_rush = rush.plan.compared_with(&before, &cell.position.heads, &cell.routed);
        let pays = |job: &JobShift| {
            job.job.batch <= cell.position.last_batch
                && job.slots() > 0
                && job.latenesses[1] > Some(0)
        };
        let gains = times.iter().any(|times| times.rush < times.safe);
        cost_of_rush.jobs.retain(|job| gains && pays(job));
        Ok(Quotes { times, rush, cost_of_rush })
    }
}
