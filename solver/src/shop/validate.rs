//! What makes a problem invalid.

use super::{Alternative, Clock, Error, MAX_WEIGHT, Machine, Problem, Step, parts_first};
use crate::MAX_DUE;

impl Problem {
    /// Keeps every time within [`MAX_DUE`] of zero, so that no sum of three overflows.
    pub(super) fn validate(&self) -> Result<(), Error> {
        if self.late_limit().is_some_and(|slots| !(0..=MAX_DUE).contains(&slots)) {
            return Err(Error::TooLarge("a late limit that is not from 0 to 2^61 slots"));
        }
        let (mut start, mut longest_changeover) = (self.validate_resources()?, 0);
        for (position, machine) in self.machines().iter().enumerate() {
            self.validate_machine(machine)
                .map_err(|problem| Error::Machine { machine: position, problem })?;
            start = machine.off.iter().map(|off| off.end).fold(start, i64::max);
            let changeovers = machine.changeovers.iter().map(|rule| rule.slots);
            longest_changeover = changeovers.fold(longest_changeover, i64::max);
        }
        let mut length = 0_i64;
        let mut last_named_by = vec![None; self.machines().len()];
        for (position, job) in self.jobs().enumerate() {
            let refuse = |problem| Err(Error::Job { job: position, problem });
            if job.step_count() == 0 {
                return refuse("has no steps");
            }
            if job.due.is_some_and(|due| !(-MAX_DUE..=MAX_DUE).contains(&due)) {
                return refuse("is due more than 2^61 slots from zero");
            }
            if !(1..=MAX_WEIGHT).contains(&job.weight) {
                return refuse("has a weight that is not from 1 to 1,000");
            }
            start = start.max(job.release);
            let Some(route) = job.route() else {
                if !matches!(self.machines(), [one, two, ..] if !one.is_outside && !two.is_outside)
                {
                    return refuse("alternates between two machines, and there are fewer");
                }
                length = length.saturating_add(job.step_count() as i64);
                continue;
            };
            for (index, step) in route.iter().enumerate() {
                let longest = self
                    .validate_step(step, (position, index), &mut last_named_by)
                    .map_err(|problem| Error::Step { job: position, step: index, problem })?;
                let changeover = step.family.map_or(0, |_| longest_changeover);
                length = [longest, changeover, step.wait, self.most_slots(step.elapsed_wait)]
                    .into_iter()
                    .fold(length, i64::saturating_add);
                start = start.max(step.release);
            }
        }
        self.assembly_order()?;
        match start.saturating_add(length) {
            ..=MAX_DUE => Ok(()),
            _ => Err(Error::TooLarge("work that could end beyond slot 2^61")),
        }
    }

    /// The jobs with each after its parts, or `None` if none has any.
    pub(super) fn assembly_order(&self) -> Result<Option<Vec<usize>>, Error> {
        if self.alternating_jobs().is_some() || self.jobs().all(|job| job.parts().next().is_none())
        {
            return Ok(None);
        }
        parts_first(self.job_count(), |job| self.job(job).parts().collect())
            .map(Some)
            .map_err(|cycle| Error::Job { job: cycle[0], problem: "is among its own parts" })
    }

    /// Gives the slot from which all are present and free.
    fn validate_resources(&self) -> Result<i64, Error> {
        if let Some(resource) = self.resources().iter().position(|it| it.count == 0) {
            return Err(Error::Resource { resource, problem: "has a count of 0" });
        }
        let slots = self.resources().iter().flat_map(|resource| {
            resource.absences.iter().map(|(slots, _)| slots).chain(&resource.held)
        });
        Ok(slots.map(|slots| slots.end).fold(0, i64::max))
    }

    fn validate_machine(&self, machine: &Machine) -> Result<(), &'static str> {
        let rules = || machine.changeovers.iter();
        let mut pairs: Vec<_> = rules().map(|rule| (rule.from, rule.to)).collect();
        pairs.sort_unstable();
        if pairs.windows(2).any(|pair| pair[0] == pair[1]) {
            Err("has two changeovers between the same families")
        } else if rules().any(|rule| rule.slots < 0) {
            Err("has a negative changeover")
        } else if machine.is_outside
            && *machine != (Machine { is_outside: true, ..Machine::default() })
        {
            Err("is outside, and has off time, a family, changeovers or needs")
        } else {
            self.validate_needs(&machine.needs)
        }
    }

    fn validate_needs(&self, needs: &[usize]) -> Result<(), &'static str> {
        let are_known = needs.iter().all(|&resource| resource < self.resources().len());
        are_known.then_some(()).ok_or("needs an unknown resource")
    }

    /// Gives the most slots that it takes. `last_named_by` has, for each machine, the last step to name it.
    fn validate_step(
        &self,
        step: &Step,
        place: (usize, usize),
        last_named_by: &mut [Option<(usize, usize)>],
    ) -> Result<i64, &'static str> {
        let mut is_outside = false;
        for &Alternative { machine, duration } in &step.alternatives {
            let named_by = last_named_by.get_mut(machine).ok_or("names an unknown machine")?;
            if named_by.replace(place) == Some(place) {
                return Err("names a machine twice");
            }
            if duration < 1 {
                return Err("lasts less than one slot");
            }
            is_outside |= self.machines()[machine].is_outside;
        }
        if step.is_next && step.alternatives.len() > 1 {
            return Err("is to run next, and has more than one machine");
        }
        if is_outside && (step.alternatives.len() > 1 || step.is_next || !step.needs.is_empty()) {
            return Err("is outside work, and has another alternative, a need or a pin");
        }
        if step.wait < 0 || step.elapsed_wait < 0 {
            return Err("has a negative wait");
        }
        if step.after.iter().any(|&job| job >= self.job_count()) {
            return Err("waits for an unknown job");
        }
        self.validate_needs(&step.needs)?;
        let durations = step.alternatives.iter().map(|alternative| alternative.duration);
        let longest = durations.max().ok_or("has no alternative")?;
        Ok(if is_outside { self.most_slots(longest) } else { longest })
    }

    fn most_slots(&self, length: i64) -> i64 {
        self.clock().map_or(length, |clock: &Clock| clock.most_slots(length))
    }
}
