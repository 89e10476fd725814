//! What each machine of a flow cell did in a period, what it is doing and what it will do.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::Subject;
use crate::cell::{Cell, Fact, Forecast, JobRef, Machine, MachineActivity, Time};
use crate::present::chart::Phase;

/// The time in which a machine had an operation, or will.
pub struct Spell {
    pub job: JobRef,
    pub operation: u32,
    pub times: Range<Time>,
    pub changeover_micros: i64,
    pub phase: Phase,
    /// Its job's, if that is known.
    pub delay: Option<i64>,
    /// The one that ended it.
    pub fact: Option<Arc<Fact>>,
}

pub struct Spells {
    cell: Cell,
    forecast: Arc<Forecast>,
    activities: Vec<MachineActivity>,
    now: Time,
    period: Range<Time>,
    /// For each machine, the facts that end its attempts, in order of time.
    attempts: Vec<Vec<Arc<Fact>>>,
    /// For the jobs that those finish.
    delays: BTreeMap<JobRef, i64>,
}

impl Spells {
    pub fn new(subject: &Subject, period: Range<Time>, facts: Vec<Fact>) -> Self {
        let (cell, now) = (subject.visit.cell().clone(), subject.visit.now);
        let (mut attempts, mut delays) =
            (vec![Vec::new(); subject.activities.len()], BTreeMap::new());
        // A wrong clock can date a fact in the future.
        for fact in facts.into_iter().filter(|fact| fact.time <= now) {
            let due = fact.attempt.due_time.filter(|_| fact.finishes_job());
            delays.extend(due.map(|due| (fact.job, fact.time - due)));
            if let Some(own) = attempts.get_mut(fact.attempt.machine.index()) {
                own.push(Arc::new(fact));
            }
        }
        let (forecast, activities) =
            (subject.forecast.cloned().unwrap_or_default(), subject.activities.to_vec());
        Self { cell, forecast, activities, now, period, attempts, delays }
    }

    pub fn count(&self) -> usize {
        let coming = |machine| {
            let lanes = self.forecast.lanes.as_ref();
            lanes.map_or(0, |lanes| lanes.within(machine, self.period.clone()).len())
        };
        let machines = self.cell.settings.shop.all();
        machines.map(|machine| self.attempts[machine.index()].len() + coming(machine)).sum()
    }

    /// In order of time.
    pub fn on(&self, machine: Machine) -> impl Iterator<Item = Spell> {
        self.past(machine).chain(self.present(machine)).chain(self.future(machine))
    }

    fn past(&self, machine: Machine) -> impl Iterator<Item = Spell> {
        self.attempts[machine.index()].iter().map(|fact| Spell {
            job: fact.job,
            operation: fact.operation,
            times: fact.start_time..fact.time,
            changeover_micros: fact.attempt.changeover_micros,
            phase: fact.kind.outcome().map_or(Phase::Done, Phase::from),
            delay: self.delays.get(&fact.job).copied().or(self.forecast.late_by(fact.job)),
            fact: Some(fact.clone()),
        })
    }

    fn present(&self, machine: Machine) -> Option<Spell> {
        let (out, now) = (self.cell.progress.out_on(machine)?, self.now);
        let expected = self.forecast.lanes.as_ref()?.times_of(machine, out.attempt.sequence);
        Some(Spell {
            job: out.job,
            operation: out.number,
            times: self.cell.machine_since(machine).min(now)
                ..expected.map_or(now, |it| it.end.max(now)),
            changeover_micros: out.attempt.changeover_micros,
            phase: super::phase_of(&self.activities[machine.index()]),
            delay: self.forecast.late_by(out.job),
            fact: None,
        })
    }

    fn future(&self, machine: Machine) -> impl Iterator<Item = Spell> {
        let lanes = self.forecast.lanes.iter();
        let expected = lanes.flat_map(move |lanes| lanes.within(machine, self.period.clone()));
        // The forecast of a large plan may be a moment old.
        let unsent = expected.filter(move |(event, _)| *event > self.cell.position.heads[machine]);
        unsent.filter_map(move |(event, times)| {
            let plan = self.cell.plan.as_ref()?;
            let position = event - plan.summary.heads_before[machine] - 1;
            let operation = plan.lane(machine).get(position as usize)?;
            let job = plan.entry(&operation).job;
            Some(Spell {
                job,
                operation: operation.number,
                times: times.start.max(self.now)..times.end,
                changeover_micros: operation.changeover.saturating_mul(plan.summary.slot_micros?),
                phase: Phase::Planned,
                delay: self.forecast.late_by(job),
                fact: None,
            })
        })
    }
}
