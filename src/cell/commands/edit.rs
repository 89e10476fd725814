//! Changing one job of a flow cell: its steps, its pieces and how far it has come.
//!
//! An edit is worked out apart from the open work, so that a list can leave a job alone if it fails.
//! [`Replan::store`] then makes it so.

use crate::cell::replan::Replan;
use crate::cell::{
    Attempt, Ending, Fact, FactKind, Fate, Job, JobProgress, JobRef, JobState, Machine, Request,
    Settings, Source, Step, Time,
};
use crate::error::{Reason, Result, invalid, quoted};

#[derive(Clone)]
pub(super) struct JobEdit<'a> {
    pub request: &'a Request,
    pub settings: std::sync::Arc<Settings>,
    pub now: Time,
    pub source: Source,
    pub id: JobRef,
    pub job: Job,
    pub progress: JobProgress,
    /// Its facts that no correction has reversed, where they were looked up, and the new ones.
    pub standing_facts: Vec<Fact>,
    pub new_facts: Vec<Fact>,
    /// When the operation that is out was sent.
    out_since: Time,
    pub before: (Job, JobProgress),
}

/// What is known of work that is stated as made.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Made {
    /// All the step's good pieces so far.
    pub good_quantity: Option<i64>,
    pub scrap_quantity: i64,
    pub machine: Option<Machine>,
    pub start_time: Option<Time>,
    pub time: Option<Time>,
}

impl JobEdit<'_> {
    pub fn name(&self, operation: u32) -> String {
        self.request.name_of(self.id, Some(operation))
    }

    pub fn step_mut(&mut self, number: u32) -> Option<&mut Step> {
        self.job.routing.steps.get_mut(number.checked_sub(1)? as usize)
    }

    /// States that the steps up to `last` are done. `made` is about that one.
    pub fn finish_through(&mut self, last: u32, made: Made) -> Result<()> {
        let time = made.start_time.or(made.time);
        for number in self.progress.done + 1..=last {
            self.finish_step(
                number,
                if number == last { made } else { Made { time, ..Made::default() } },
            )?;
            self.progress.done = number;
        }
        if self.progress.out().is_none() {
            let is_finished = self.progress.done == self.job.operation_count();
            let time = made.time.unwrap_or(self.now);
            self.progress.state =
                if is_finished { JobState::Finished(time) } else { JobState::Waiting };
        }
        Ok(())
    }

    pub fn finish_step(&mut self, number: u32, made: Made) -> Result<()> {
        let is_out = self.progress.out().is_some_and(|(out, _)| out == number);
        let event = is_out.then(|| self.end_event()).transpose()?;
        let mut fact = self.counted_fact(FactKind::Done, number, made)?;
        if let Some(attempt) = event {
            fact.start_time = made.start_time.unwrap_or(self.out_since).min(fact.time);
            fact.attempt = Attempt { quantity: fact.attempt.quantity, ..attempt };
        }
        fact.attempt.is_last_step = number == self.job.operation_count();
        self.step_mut(number).into_iter().for_each(|step| step.headway.is_done = true);
        self.add(fact);
        Ok(())
    }

    /// States that an open step has made more pieces than was known.
    pub fn add_pieces(&mut self, number: u32, made: Made) -> Result<()> {
        let fact = self.counted_fact(FactKind::SetAside, number, made)?;
        self.add(fact);
        Ok(())
    }

    /// Checks the counts against what the step has left, and writes them into it.
    fn counted_fact(&mut self, kind: FactKind, number: u32, made: Made) -> Result<Fact> {
        let (pieces, scrap) = (self.job.routing.pieces_of(number), made.scrap_quantity);
        let mut fact =
            self.fact(kind, number, Attempt::unsent(made.machine, pieces.map(|it| it.left)));
        fact.time = made.time.unwrap_or(self.now);
        fact.start_time = made.start_time.unwrap_or(fact.time);
        let (name, field) = (
            self.name(number),
            if made.good_quantity.is_some() { "done_quantity" } else { "scrap_quantity" },
        );
        let (Some(pieces), Some(step)) = (pieces, self.step_mut(number)) else {
            let has_counts = made.good_quantity.is_some_and(|good| good > 0) || scrap > 0;
            return if has_counts {
                Err(invalid(field, format!("{name} has no quantity")))
            } else {
                Ok(fact)
            };
        };
        let (had, is_done) = (step.headway.done_quantity, kind == FactKind::Done);
        let good = made
            .good_quantity
            .map_or(if is_done { pieces.left - scrap } else { 0 }, |all| all - had);
        let problem = match good + scrap {
            counted if good < 0 && made.good_quantity.is_some() && counted <= pieces.left => {
                format!("has already made {had} pieces")
            }
            counted if good < 0 || counted > pieces.left => {
                format!("has only {} pieces left", pieces.left)
            }
            counted if counted == pieces.left && !is_done => {
                "would have no pieces left, and so is done".into()
            }
            _ if is_done && had + good == 0 => "cannot be done without a good piece".into(),
            _ => String::new(),
        };
        if !problem.is_empty() {
            return Err(invalid(field, format!("{name} {problem}")));
        }
        (fact.good_quantity, fact.scrap_quantity) = (good, scrap);
        step.headway.done_quantity += good;
        step.headway.lost_quantity += fact.lost_quantity();
        step.headway.remaining_micros = None;
        Ok(fact)
    }

    /// Takes the operation that is out from its machine, which only a person can be trusted to notice.
    pub fn end_event(&mut self) -> Result<Attempt> {
        let (number, attempt) =
            self.progress.out().ok_or_else(|| Reason::Internal.because("no operation is out"))?;
        let attempt = attempt.clone();
        if !self.settings.is_manual(attempt.machine) {
            let (name, machine) =
                (self.name(number), quoted(self.settings.shop.name(attempt.machine)));
            return Err(Reason::OperationOut.because(format!(
                "operation: {name} is out on {machine}, which must report it first"
            )));
        }
        if self.progress.counted_operation.take().is_some() {
            self.step_mut(number)
                .into_iter()
                .for_each(|it| it.headway.done_quantity -= attempt.quantity.unwrap_or(0));
        }
        self.progress.state = JobState::Waiting;
        Ok(attempt)
    }

    pub fn fact(&self, kind: FactKind, number: u32, attempt: Attempt) -> Fact {
        let out = crate::cell::OperationOut { job: self.id, number, attempt: &attempt };
        let fact = Fact::sent(out, self.job.routing.steps.get(number as usize - 1), self.now);
        Fact { kind, actor: self.request.actor.clone(), source: self.source, ..fact }
    }

    pub fn add(&mut self, fact: Fact) {
        self.new_facts.push(fact);
    }

    /// Brings its state into line with a route that has gained or lost steps.
    pub fn settle_route(&mut self) {
        let (count, JobProgress { done, state, counted_operation }) =
            (self.job.operation_count(), &mut self.progress);
        match state {
            JobState::Out(attempt) => {
                attempt.is_last_step = *done + 1 == count && counted_operation.is_none()
            }
            JobState::Waiting
                if *done == count && self.before.1.done < self.before.0.operation_count() =>
            {
                *state = JobState::Finished(self.now);
                let attempt = Attempt { is_last_step: true, ..Attempt::unsent(None, None) };
                self.add(self.fact(FactKind::Correction, count, attempt));
            }
            _ => {}
        }
    }
}

impl<'a> Replan<'a> {
    /// For a job of the open work, or one whose record the request has.
    pub(super) fn edit(&self, id: JobRef, source: Source) -> Result<JobEdit<'a>> {
        let job = self.batch(id.batch)?.job(id.index);
        let (cell, record) = (self.cell(), self.request.records.get(&id));
        let entry = self.work.entry_of(id).map(|it| self.work.entries[it]);
        let closed = |why: &str| {
            Reason::JobNotOpen.because(format!("job_id: {} {why}", self.request.name_of(id, None)))
        };
        let (ending, sent) = match (entry, record.map(|it| it.standing)) {
            (Some(entry), _) => (entry.ending, entry.released),
            (None, Some(standing)) if let Fate::Ended(ending) = standing.fate => {
                (Some(ending), standing.released)
            }
            (None, Some(standing)) => (Some(Ending::Done), standing.released),
            (None, None) => return Err(closed("is not open")),
        };
        let progress = match (ending, cell.progress.get(id)) {
            (Some(Ending::Cancelled), _) => return Err(closed("is cancelled")),
            (Some(_), _) if record.is_some_and(|it| it.is_superseded) => {
                return Err(closed("has been added again since it ended"));
            }
            (_, Some(progress)) => progress.clone(),
            (Some(Ending::Scrapped), None) => {
                JobProgress::new(sent.saturating_sub(1), JobState::Scrapped)
            }
            (Some(Ending::Done), None) => JobProgress::new(sent, JobState::Finished(self.now)),
            (None, None) => JobProgress::new(sent, JobState::Waiting),
        };
        let mut edit = JobEdit {
            request: self.request,
            settings: cell.settings.clone(),
            now: self.now,
            source,
            id,
            standing_facts: record.map(|it| Fact::standing(&it.facts)).unwrap_or_default(),
            new_facts: Vec::new(),
            out_since: progress.out().map_or(self.now, |(_, it)| cell.machine_since(it.machine)),
            before: (job.clone(), progress.clone()),
            job,
            progress,
        };
        if source != Source::List {
            edit.job.routing.keep_listing();
            edit.before.0.routing.keep_listing();
        }
        Ok(edit)
    }
}
