//! A planner's word on what goes first: a job's priority, and the pins of its operations.

use crate::cell::replan::{Impact, Replan};
use crate::cell::{Job, JobRef, Machine, Pin, Priority, listed};
use crate::error::{Reason, Result, invalid, quoted};

impl Replan<'_> {
    pub(super) fn change_priority(
        &mut self,
        id: JobRef,
        weight: Option<Option<u16>>,
        is_expedited: Option<bool>,
    ) -> Result<()> {
        let mut job = self.job_to_rewrite(id)?;
        let old = job.routing.priority;
        job.routing.priority = Priority {
            weight: weight.unwrap_or(old.weight),
            is_expedited: is_expedited.unwrap_or(old.is_expedited),
        };
        if job.routing.priority != old {
            job.routing.listed_priority.get_or_insert(old);
            self.rewrite(id, job);
        }
        Ok(())
    }

    /// Without a machine the pin is removed.
    pub(super) fn pin(
        &mut self,
        id: JobRef,
        operation: u32,
        machine: Option<Machine>,
        is_next: bool,
    ) -> Result<()> {
        let (mut job, name) = (self.job_to_rewrite(id)?, self.request.name_of(id, Some(operation)));
        let Some(step) = job.routing.steps.get(operation as usize - 1) else {
            return Err(invalid("operation", format!("{name} is no step of a route")));
        };
        if let Some(machine) = machine {
            if operation <= self.open_entry(id)?.released {
                return Err(
                    Reason::JobStarted.because(format!("operation: {name} has already gone out"))
                );
            }
            let (batch, settings) = (self.batch(id.batch)?, &self.cell().settings);
            let able =
                step.alternatives.iter().flat_map(|it| batch.machines(id.index, &it.machine));
            let able: Vec<_> = able
                .filter(|&&it| !settings.is_retired(it))
                .map(|&it| settings.shop.name(it))
                .collect();
            let own = settings.shop.name(machine);
            if !able.contains(&own) {
                return Err(invalid(
                    "machine",
                    format!("{} cannot run {name}; {} can", quoted(own), listed(&able)),
                ));
            }
        }
        let pin = machine.map(|machine| Pin { operation, machine, is_next });
        if pin != job.routing.pin_of(operation) {
            let pins = &mut job.routing.pins;
            pins.retain(|other| other.operation != operation);
            pins.extend(pin);
            pins.sort_by_key(|pin| pin.operation);
            self.rewrite(id, job);
        }
        Ok(())
    }

    /// An open job, as the command has left it so far.
    fn job_to_rewrite(&mut self, id: JobRef) -> Result<Job> {
        self.open_entry(id)?;
        match self.rewrites.get(&id.batch).and_then(|jobs| jobs.get(&id.index)) {
            Some(job) => Ok(job.clone()),
            None => Ok(self.batch(id.batch)?.job(id.index)),
        }
    }

    fn rewrite(&mut self, id: JobRef, job: Job) {
        self.rewrites.entry(id.batch).or_default().insert(id.index, job);
        self.changed_jobs.push(id);
        self.raise(Impact::Reorders);
    }
}
