//! History's answer about what happened in a flow cell.

use std::ops::Range;

use super::History;
use crate::cell::{Fact, FactNumber, Machine, OffHours, Source, Time};
use crate::engine::{View, now};
use crate::error::{Reason, Result, invalid};
use crate::store::FactFilter;

pub struct FactQuery {
    /// `None` for whatever retention has left.
    pub after: Option<FactNumber>,
    pub filter: FactFilter,
}

pub struct FactPage {
    pub facts: Vec<Fact>,
    /// The last fact that the page accounts for, whether or not the filter let it through.
    pub last: FactNumber,
    pub has_more: bool,
}

/// What the machines did in a period.
pub struct PastWork {
    /// The facts that end an attempt and that no correction has reversed, in order of time.
    pub attempts: Vec<Fact>,
    /// Whether there were too many, so that the earliest are left out.
    pub is_cut_short: bool,
    /// With what the cell's settings no longer list.
    pub off_hours: OffHours,
}

impl History {
    /// Of about `most` attempts.
    pub async fn past_work(
        &self,
        view: &View,
        period: Range<Time>,
        most: usize,
    ) -> Result<PastWork> {
        let (shop, last) = (&view.cell.settings.shop, view.cell.position.last_fact);
        let mut attempts = self.store.last_attempts_ended(view.id(), period.clone(), most).await?;
        let is_cut_short = attempts.len() == most;
        attempts.reverse();
        for machine in shop.all().filter(|_| period.end < now()) {
            let begun = self.store.attempt_begun_before(view.id(), machine, period.end).await?;
            attempts.extend(begun.filter(|fact| fact.time >= period.end));
        }
        let reversed = self.store.reversed_facts(view.id(), last).await?;
        attempts.retain(|fact| {
            fact.kind.outcome().is_some()
                && fact.number <= last
                && reversed.binary_search(&fact.number).is_err()
        });
        let past_downtime = self.store.past_downtime(view.id(), period.start).await?;
        let off_hours =
            OffHours::of(&view.cell.settings, period.start).with_downtime(past_downtime);
        Ok(PastWork { attempts, is_cut_short, off_hours })
    }

    /// The machine's last report, unless that has been corrected.
    pub async fn last_report(&self, view: &View, machine: Machine) -> Result<Option<Fact>> {
        let position = &view.cell.position;
        let event = Some(position.reported[machine])
            .filter(|it| it.0 > 0 && position.last_fact > FactNumber(0));
        let mut facts = self.store.facts_of_events(view.id(), machine, event.as_slice()).await?;
        Ok(facts.pop().filter(|fact| fact.kind.outcome().is_some() && fact.source == Source::Floor))
    }

    /// Up to `limit` facts. `previous` is the `last` of the page before.
    pub async fn facts(
        &self,
        view: &View,
        query: &FactQuery,
        previous: Option<FactNumber>,
        limit: usize,
    ) -> Result<FactPage> {
        let head = view.cell.position.last_fact;
        if head == FactNumber(0) {
            view.cell.settings.require_flow("keeps facts")?;
        }
        let after = match previous.or(query.after) {
            Some(after) if after < FactNumber(0) => {
                return Err(invalid("after_number", "must not be negative"));
            }
            Some(after) if after > head => {
                let problem =
                    format!("after_number: {after} is beyond the cell's last fact, {head}");
                return Err(Reason::NotReleased.because(problem));
            }
            Some(after) => after,
            // A job's facts stay as long as its batch, though others of that time may be gone.
            None if query.filter.job_id.is_some() => FactNumber(0),
            None => self.store.horizon(view.id()).await?.last_pruned_fact,
        };
        let mut facts =
            self.store.facts(view.id(), (after, head), &query.filter, limit + 1).await?;
        // Only afterwards, since retention may be at work meanwhile.
        if query.after.is_some() {
            let first = self.store.horizon(view.id()).await?.last_pruned_fact + 1;
            if after + 1 < first {
                let problem = format!(
                    "after_number: some facts after {after} are pruned; the record is whole from number {first} on"
                );
                return Err(Reason::Pruned.because(problem).with("earliest_number", first));
            }
        }
        let has_more = facts.len() > limit;
        facts.truncate(limit);
        let last = facts.last().filter(|_| has_more).map_or(head, |fact| fact.number);
        Ok(FactPage { facts, last, has_more })
    }
}
