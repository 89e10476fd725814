//! Stating how far a job really is. A fact never changes, so a wrong one is reversed by another.

use super::checked_time;
use super::edit::{JobEdit, Made};
use crate::cell::replan::{Impact, Replan};
use crate::cell::{
    Attempt, Choice, Fact, FactKind, FactNumber, JobProgress, JobRef, JobState, Machine, Source,
    Time,
};
use crate::error::{Reason, Result, invalid};

#[derive(Clone, Debug)]
pub struct Correction {
    pub job: JobRef,
    pub operation: u32,
    pub is_done: bool,
    /// All the step's good pieces.
    pub done_quantity: Option<i64>,
    pub scrap_quantity: Option<i64>,
    pub machine: Option<Machine>,
    pub start_time: Option<Time>,
    pub report_time: Option<Time>,
    /// For outside work that is not done.
    pub due_back_time: Option<Time>,
    pub authority: Authority,
}

#[derive(Clone, Debug)]
pub enum Authority {
    Planner,
    /// Their operator, who may take back their last report and record ready work as done there.
    Machines(Vec<Machine>),
}

impl Replan<'_> {
    pub(super) fn correct(&mut self, correction: &Correction) -> Result<()> {
        self.cell().settings.require_flow("corrects progress")?;
        let &Correction { job, operation, is_done, .. } = correction;
        let is_planner = matches!(correction.authority, Authority::Planner);
        let mut edit = self.edit(job, if is_planner { Source::Planner } else { Source::Floor })?;
        if !(1..=edit.job.operation_count()).contains(&operation) {
            return Err(invalid(
                "operation",
                format!("{} has no step {operation}", self.request.name_of(job, None)),
            ));
        }
        if correction.due_back_time.is_some() && (is_done || !is_planner) {
            return Err(invalid(
                "due_back_time",
                "is for a planner, and for a step that is not done",
            ));
        }
        let mut made = edit.made(correction)?;
        match (&correction.authority, is_done) {
            (Authority::Planner, true) => edit.state_done(operation, made)?,
            (Authority::Planner, false) => edit.state_open(operation, made)?,
            (Authority::Machines(own), true) => {
                let machine = made.machine.or(own.first().copied().filter(|_| own.len() == 1));
                let machine = machine
                    .filter(|it| own.contains(it))
                    .ok_or_else(|| forbidden(&edit, operation))?;
                let choice = Choice { machine, job, operation: Some(operation), time: None };
                self.cell().require_ready(choice, self.request, self.now)?;
                made.machine = Some(machine);
                edit.finish_through(operation, made)?;
            }
            (Authority::Machines(own), false) => {
                let reported = &self.cell().position.reported;
                let is_own_last = |fact: &Fact| {
                    let Attempt { machine, sequence, .. } = fact.attempt;
                    own.contains(&machine)
                        && (fact.operation, fact.source) == (operation, Source::Floor)
                        && (!fact.attempt.is_event() || sequence == reported[machine])
                };
                let last = edit.standing_facts.iter().rfind(|fact| fact.kind != FactKind::Sent);
                let last = last.filter(|it| {
                    is_own_last(it) && made.good_quantity.unwrap_or(0) + made.scrap_quantity == 0
                });
                let last = last.cloned().ok_or_else(|| forbidden(&edit, operation))?;
                edit.take_back(&last, own)?;
            }
        }
        // A job that is back sooner or later than was planned may well need another place.
        let was_away = self.cell().trip_of(job).is_some();
        if self.store(edit)? {
            self.raise(Impact::reorders_if(!is_done || was_away));
        }
        correction.due_back_time.map_or(Ok(()), |time| self.expect_back(job, operation, time))
    }
}

fn forbidden(edit: &JobEdit, operation: u32) -> crate::error::Error {
    Reason::Forbidden.because(format!(
        "operation: only a planner may correct {}; an operator may take back their machine's last report, or record a ready step as done on it",
        edit.name(operation)
    ))
}

impl JobEdit<'_> {
    /// Checks that the times keep the order of the job's other facts.
    fn made(&self, correction: &Correction) -> Result<Made> {
        let (number, name) = (correction.operation, || self.name(correction.operation));
        let restated = self
            .completion(number)
            .filter(|_| number <= self.progress.sent_count())
            .map(|it| it.number);
        let reports = self
            .standing_facts
            .iter()
            .filter(|it| it.kind != FactKind::Sent && Some(it.number) != restated);
        let (earlier, later): (Vec<_>, Vec<_>) =
            reports.partition(|it| restated.is_none_or(|own| it.number < own));
        let check = |time: Option<Time>, field, also: Option<Time>| {
            let earlier = earlier.iter().map(|fact| fact.time).chain(also);
            time.map(|_| checked_time(time, earlier, self.now, field, name, &self.settings))
                .transpose()
        };
        let start_time = check(correction.start_time, "start_time", None)?;
        let time = check(correction.report_time, "report_time", start_time)?;
        if time.is_some_and(|time| later.iter().any(|fact| fact.time < time)) {
            return Err(invalid(
                "report_time",
                format!("for {} is after a later step was reported", name()),
            ));
        }
        let (good_quantity, machine) = (correction.done_quantity, correction.machine);
        Ok(Made {
            good_quantity,
            scrap_quantity: correction.scrap_quantity.unwrap_or(0),
            machine,
            start_time,
            time,
        })
    }

    /// The fact that last finished or scrapped the step.
    fn completion(&self, number: u32) -> Option<&Fact> {
        let completes = |fact: &&Fact| matches!(fact.kind, FactKind::Done | FactKind::Scrap);
        self.standing_facts.iter().filter(completes).rfind(|fact| fact.operation == number)
    }

    fn state_done(&mut self, number: u32, made: Made) -> Result<()> {
        if number <= self.progress.done {
            return self.restate(number, made);
        }
        if self.progress.state == JobState::Scrapped {
            self.reopen(self.progress.done + 1)?;
        }
        self.finish_through(number, made)
    }

    /// For a step that stays done, with other counts, times or another machine.
    fn restate(&mut self, number: u32, made: Made) -> Result<()> {
        let Some(old) = self.completion(number).cloned() else { return Ok(()) };
        let good = self.job.routing.pieces_of(number).map(|it| it.expected);
        let has_counts =
            made.scrap_quantity > 0 || made.good_quantity.is_some_and(|it| Some(it) != good);
        let machine = Some(old.attempt.machine).filter(|&it| it != Machine::UNKNOWN);
        let new = Made {
            good_quantity: if has_counts { made.good_quantity } else { good },
            scrap_quantity: if has_counts { made.scrap_quantity } else { old.scrap_quantity },
            machine: made.machine.or(machine),
            start_time: made.start_time.or(Some(old.start_time.min(made.time.unwrap_or(old.time)))),
            time: made.time.or(Some(old.time)),
        };
        let is_same_count = new.good_quantity.is_none_or(|it| Some(it) == good)
            && new.scrap_quantity == old.scrap_quantity;
        if is_same_count
            && (new.machine, new.start_time, new.time)
                == (machine, Some(old.start_time), Some(old.time))
        {
            return Ok(());
        }
        self.reverse(|fact| fact.number == old.number);
        self.finish_step(number, new)?;
        if let JobState::Finished(time) = &mut self.progress.state
            && number == self.progress.done
        {
            *time = new.time.unwrap_or(*time);
        }
        Ok(())
    }

    fn state_open(&mut self, number: u32, made: Made) -> Result<()> {
        let is_scrapped = self.progress.state == JobState::Scrapped;
        if number <= self.progress.done + u32::from(is_scrapped)
            || self.completion(number).is_some()
        {
            self.reopen(number)?;
        }
        let had =
            |edit: &mut Self| edit.step_mut(number).map_or(0, |step| step.headway.done_quantity);
        if made.good_quantity.is_none_or(|good| good == had(self)) && made.scrap_quantity == 0 {
            return Ok(());
        }
        if self.progress.out().is_some_and(|(out, _)| out == number) {
            self.withdraw_event()?;
        }
        if made.good_quantity.is_some_and(|good| good < had(self)) {
            self.reverse(|fact| fact.operation == number);
            self.step_mut(number).into_iter().for_each(|step| step.headway.done_quantity = 0);
        }
        match made.good_quantity.unwrap_or(0) + made.scrap_quantity {
            0 => Ok(()),
            _ => self.add_pieces(number, made),
        }
    }

    /// The step is not done after all, and nor is any later one.
    pub fn reopen(&mut self, number: u32) -> Result<()> {
        if self.progress.out().is_some() {
            self.withdraw_event()?;
        }
        let first = self.completion(number).map_or(FactNumber(0), |fact| fact.number);
        if self.reverse(|fact| fact.operation >= number && fact.number >= first) == 0 {
            self.add(self.fact(FactKind::Correction, number, Attempt::unsent(None, None)));
        }
        // A list that still calls these steps done is behind.
        for number in number..=self.progress.done {
            if let Some(step) = self.step_mut(number) {
                (step.headway.is_done, step.headway.is_reopened) = (false, true);
            }
        }
        self.progress = JobProgress::new(self.progress.done.min(number - 1), JobState::Waiting);
        Ok(())
    }

    /// An operator may end no event but their own machines'.
    fn take_back(&mut self, report: &Fact, own: &[Machine]) -> Result<()> {
        if let Some((number, attempt)) = self.progress.out() {
            if !own.contains(&attempt.machine) {
                let (name, machine) = (self.name(number), self.settings.shop.name(attempt.machine));
                return Err(Reason::OperationOut.because(format!(
                    "operation: {name} is already out on {machine:?}; ask a planner"
                )));
            }
            self.withdraw_event()?;
        }
        if matches!(report.kind, FactKind::Done | FactKind::Scrap)
            && report.operation <= self.progress.sent_count()
        {
            return self.reopen(report.operation);
        }
        self.reverse(|fact| fact.number == report.number);
        self.step_mut(report.operation)
            .into_iter()
            .for_each(|step| step.headway.remaining_micros = None);
        Ok(())
    }

    /// Ends the event that is out as if it had never been sent.
    fn withdraw_event(&mut self) -> Result<()> {
        let number = self.progress.out().map_or(1, |(number, _)| number);
        let attempt = Attempt { is_last_step: false, ..self.end_event()? };
        let is_its_start = |fact: &&Fact| {
            (fact.attempt.machine, fact.attempt.sequence) == (attempt.machine, attempt.sequence)
        };
        let corrects = self.standing_facts.iter().find(is_its_start).map(|fact| fact.number);
        self.add(Fact { corrects, ..self.fact(FactKind::Correction, number, attempt) });
        Ok(())
    }

    /// Corrects those of the standing reports that are `wrong`, counts their steps' pieces anew, and
    /// gives how many they were.
    fn reverse(&mut self, is_wrong: impl Fn(&Fact) -> bool) -> usize {
        let wrong: Vec<_> = self
            .standing_facts
            .extract_if(.., |it| it.kind != FactKind::Sent && is_wrong(it))
            .collect();
        for fact in wrong.iter().rev() {
            let correction = self.fact(FactKind::Correction, fact.operation, fact.attempt.clone());
            let Fact { good_quantity, scrap_quantity, number, .. } = *fact;
            self.add(Fact { good_quantity, scrap_quantity, corrects: Some(number), ..correction });
            let own = || self.standing_facts.iter().filter(|it| it.operation == fact.operation);
            let counts =
                (own().map(|it| it.good_quantity).sum(), own().map(Fact::lost_quantity).sum());
            if let Some(step) = self.step_mut(fact.operation) {
                (step.headway.done_quantity, step.headway.lost_quantity) = counts;
            }
        }
        wrong.len()
    }
}
