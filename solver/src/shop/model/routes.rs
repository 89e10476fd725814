//! Times along routes and assemblies, with no other work in the way.

use super::{Choice, Model, Rest, Step};

impl Model {
    /// When all that the step waits for is there. `parts` is as in [`Timing`](crate::shop::timing::Timing).
    #[inline]
    pub fn ready(&self, step: usize, parts: &[i64]) -> i64 {
        let step = &self.steps[step];
        let own = parts[step.job as usize].max(step.release);
        step.parts.iter().fold(own, |ready, &part| ready.max(self.arrival(part, parts)))
    }

    /// When a job can go into an assembly, given the completions.
    #[inline]
    pub fn arrival(&self, part: u32, completions: &[i64]) -> i64 {
        self.rested(self.jobs[part as usize].rest, completions[part as usize])
    }

    /// The latest completion of a job that lets an assembly start in `slot`.
    pub fn completion_for(&self, part: u32, slot: i64) -> i64 {
        self.end_to_rest_by(self.jobs[part as usize].rest, slot)
    }

    /// The rest between a step and what waits for it: its job's next step, or else an assembly.
    pub fn rest_after(&self, step: u32) -> Rest {
        let own = &self.steps[step as usize];
        own.next.map_or_else(|| self.job_of(step as usize).rest, |_| own.rest)
    }

    /// When the part has rested after a step with this end.
    #[inline]
    pub fn rested(&self, rest: Rest, end: i64) -> i64 {
        let clock = self.clock.as_ref().filter(|_| rest.elapsed_wait > 0);
        clock.map_or(end, |clock| clock.after(end, rest.elapsed_wait)) + rest.wait
    }

    /// The latest end of a step after which its part has rested by `slot`.
    pub fn end_to_rest_by(&self, rest: Rest, slot: i64) -> i64 {
        let (slot, clock) =
            (slot - rest.wait, self.clock.as_ref().filter(|_| rest.elapsed_wait > 0));
        clock.map_or(slot, |clock| clock.before(slot, rest.elapsed_wait))
    }

    /// When a part that leaves in this slot is back, if the step is outside work.
    #[inline]
    pub fn back_from(&self, step: &Step, start: i64) -> Option<i64> {
        let away = step.away?;
        Some(self.clock.as_ref().map_or(start + away.length, |it| it.back_from(start, away)))
    }

    /// When it must leave to be back by `end`.
    pub fn leave_for(&self, step: &Step, end: i64) -> Option<i64> {
        let away = step.away?;
        Some(self.clock.as_ref().map_or(end - away.length, |it| it.leave_for(end, away)))
    }

    /// Each step's start and each job's end, as early as they can be with no changeovers or resources.
    pub fn earliest_times(&self) -> (Vec<i64>, Vec<i64>) {
        let mut parts: Vec<_> = self.jobs.iter().map(|job| job.release).collect();
        let mut starts = Vec::with_capacity(self.steps.len());
        for (index, step) in self.steps.iter().enumerate() {
            let ready = self.ready(index, &parts);
            let end =
                |(_, it): (_, Choice)| self.machines[it.machine].off.run(ready, it.duration).end;
            let end = self.back_from(step, ready).or_else(|| self.choices_of(index).map(end).min());
            parts[step.job as usize] = self.rested(step.rest, end.unwrap_or(ready));
            starts.push(ready);
        }
        (starts, parts)
    }

    /// Each step's latest end that lets its job, and the dated ones that this feeds, end as given. It
    /// ignores off time. A job that nothing asks for counts as wanted at 0.
    pub fn latest_ends(&self, end_of: impl Fn(usize) -> Option<i64>) -> Vec<i64> {
        let (mut ends, dated_steps) = (vec![0; self.steps.len()], self.dated_steps());
        for (index, step) in self.steps.iter().enumerate().rev() {
            let start_of = |later: u32| {
                let (step, end) = (&self.steps[later as usize], ends[later as usize]);
                self.leave_for(step, end).unwrap_or(end - step.shortest)
            };
            ends[index] = match step.next {
                Some(next) => self.end_to_rest_by(step.rest, start_of(next)),
                None => {
                    let fed =
                        self.steps_after(index as u32).filter(|&it| (it as usize) < dated_steps);
                    let wanted = fed.map(|it| self.completion_for(step.job, start_of(it)));
                    wanted.chain(end_of(step.job as usize)).min().unwrap_or(0)
                }
            };
        }
        ends
    }
}
