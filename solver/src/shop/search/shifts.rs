//! The moves that annealing tries. Each takes a step to another time or machine, and drags along as
//! much of its job as must go with it.

use fastrand::Rng;

use super::draft::{Draft, Entry};
use super::drag::Drag;
use crate::shop::baseline::Baseline;
use crate::shop::model::{Model, Pick};

/// Keeps the slots that moves aim for from overflowing.
const LONGEST_STRIDE: i64 = 1 << 50;

pub struct Shifts<'a> {
    model: &'a Model,
    baseline: Option<&'a Baseline>,
    /// The last steps of the jobs that the measure is about.
    pub targets: Vec<u32>,
    /// The steps that have moved from the baseline.
    pub strays: Vec<u32>,
    /// The last move, in order of slot.
    pub moved: Vec<Entry>,
    /// If the model has assemblies.
    drag: Option<Drag>,
}

impl<'a> Shifts<'a> {
    pub fn new(model: &'a Model, baseline: Option<&'a Baseline>) -> Self {
        let drag = model.has_assemblies.then(|| Drag::new(model));
        Self { model, baseline, targets: Vec::new(), strays: Vec::new(), moved: Vec::new(), drag }
    }

    /// False if it came to nothing.
    pub fn propose(&mut self, draft: &Draft, rng: &mut Rng) -> bool {
        self.moved.clear();
        if !self.strays.is_empty() && one_in(3, rng) {
            self.return_home(draft, any(&self.strays, rng));
        } else if one_in(12, rng) {
            self.shift_job(draft, rng);
        } else if self.targets.is_empty() || one_in(5, rng) {
            self.shift_around(draft, rng.u32(..draft.step_count()), rng);
        } else {
            self.shift_around(draft, self.step_that_holds_up_a_target(draft, rng), rng);
        }
        if let Some(drag) = &mut self.drag {
            drag.complete(self.model, draft, &mut self.moved);
        }
        self.moved.sort_by_key(|entry| entry.slot);
        !self.moved.is_empty()
    }

    /// The step goes to another machine, or passes some of those before it on its own.
    fn shift_around(&mut self, draft: &Draft, step: u32, rng: &mut Rng) {
        if !self.model.needs_of(draft.entry(step).pick).is_empty() && rng.bool() {
            return self.shift_among_holders(draft, step, rng);
        }
        let mut rival = step;
        for _ in 0..=rng.u32(..).trailing_zeros() {
            rival = draft[rival].machine_before.unwrap_or(rival);
        }
        let (own, other, keeps_gaps) = (draft.entry(step), draft.entry(rival), rng.bool());
        let choices = self.model.choices_of(step as usize).len() as u32;
        let choice = self.model.first_choice(step as usize) + rng.u32(..choices);
        if choice != own.pick.choice && rng.bool() {
            let slot = own.slot - rng.i64(0..=draft[step].end - draft[rival].start);
            match rng.bool() {
                true => self.exchange(draft, Pick { step, choice }, slot),
                false => self.shift(draft, Pick { step, choice }, slot, false),
            }
        } else if rival != step && rng.bool() {
            self.shift(draft, own.pick, other.slot, keeps_gaps);
        } else {
            let length = (draft[step].end - draft[step].start).min(LONGEST_STRIDE);
            let further = if rival == step || one_in(8, rng) { length * rng.i64(0..16) } else { 0 };
            self.shift(draft, other.pick, own.slot + further + 1, keeps_gaps);
        }
    }

    /// The step passes some of those on other machines, which may need the same resource.
    fn shift_among_holders(&mut self, draft: &Draft, step: u32, rng: &mut Rng) {
        let (own, node) = (draft.entry(step), &draft[step]);
        let by = rng.i64(1..=2 * (node.end - node.start).min(LONGEST_STRIDE));
        match (rng.u8(..4), node.held_by.map(|holder| draft.entry(holder))) {
            (0, Some(holder)) => self.shift(draft, own.pick, holder.slot, false),
            (1, Some(holder)) => self.shift(draft, holder.pick, own.slot + 1, false),
            (2, _) => self.shift(draft, own.pick, own.slot - by, false),
            _ => self.shift(draft, own.pick, own.slot + by, false),
        }
    }

    /// A whole job goes sooner or later, and its steps keep their distances.
    fn shift_job(&mut self, draft: &Draft, rng: &mut Rng) {
        let job = self.model.job_of(rng.u32(..draft.step_count()) as usize);
        let by = self.model.steps[job.steps.start].shortest.min(LONGEST_STRIDE) << rng.u32(..7);
        let by = rng.i64(-by..=by);
        let own = job.steps.clone().map(|step| draft.entry(step as u32));
        self.moved.extend(own.map(|entry| Entry { slot: entry.slot + by, ..entry }));
    }

    /// The step changes places with one on another machine, which leaves both machines as full.
    fn exchange(&mut self, draft: &Draft, pick: Pick, slot: i64) {
        let (model, own) = (self.model, draft.entry(pick.step));
        let other = draft.step_from(model.machine_of(pick), slot).and_then(|step| {
            let mut choices = model.choices_of(step as usize);
            let (choice, _) = choices.find(|it| it.1.machine == model.machine_of(own.pick))?;
            let is_another_job =
                model.steps[step as usize].job != model.steps[pick.step as usize].job;
            is_another_job.then_some(Pick { step, choice })
        });
        let Some(other) = other else { return self.shift(draft, pick, slot, false) };
        self.shift(draft, pick, draft.entry(other.step).slot, false);
        self.shift(draft, other, own.slot, false);
    }

    /// Puts a step on its machine in the baseline, right after the step that it followed there.
    fn return_home(&mut self, draft: &Draft, step: u32) {
        let Some(place) = self.baseline.and_then(|it| it.place(step)) else { return };
        let mut choices = self.model.choices_of(step as usize);
        let own = choices.find(|(_, it)| place.machine as usize == it.machine);
        let pick = Pick { step, choice: own.map_or(draft[step].choice, |(index, _)| index) };
        let behind = place.behind.filter(|&it| it < draft.step_count());
        self.shift(draft, pick, behind.map_or(0, |it| draft.entry(it).slot + 1), false);
    }

    /// One of a target's own steps, or one on the longest path to it.
    fn step_that_holds_up_a_target(&self, draft: &Draft, rng: &mut Rng) -> u32 {
        let last = any(&self.targets, rng);
        // With parts or resources, a job's own steps say less about why it is late.
        if one_in(3, rng) != self.model.is_plain {
            let steps = &self.model.job_of(last as usize).steps;
            return rng.u32(steps.start as u32..steps.end as u32);
        }
        let (mut step, reach) = (last, 2 << rng.u32(1..7));
        for _ in 0..rng.u32(..reach) {
            match draft[step].held_by {
                Some(before) => step = before,
                None => break,
            }
        }
        step
    }

    /// Puts a step at `slot`, with those of its job that would be out of order. If it `keeps_gaps`,
    /// they go far enough to leave each other time.
    fn shift(&mut self, draft: &Draft, pick: Pick, slot: i64, keeps_gaps: bool) {
        let (model, first) = (self.model, self.moved.len());
        let gap_after = |step: u32| {
            let duration = model.choices[draft[step].choice as usize].duration;
            (duration + model.steps[step as usize].rest.wait) * i64::from(keeps_gaps)
        };
        let (mut step, mut reached) = (pick.step, slot);
        while let Some(previous) = model.steps[step as usize].previous
            && draft.entry(previous).slot >= reached - gap_after(previous)
        {
            (step, reached) = (previous, reached - gap_after(previous));
            self.moved.push(Entry { slot: reached, ..draft.entry(step) });
        }
        self.moved[first..].reverse();
        self.moved.push(Entry { slot, pick });
        (step, reached) = (pick.step, slot);
        while let Some(next) = model.steps[step as usize].next
            && draft.entry(next).slot <= reached + gap_after(step)
        {
            (step, reached) = (next, reached + gap_after(step));
            self.moved.push(Entry { slot: reached, ..draft.entry(step) });
        }
    }
}

fn any(steps: &[u32], rng: &mut Rng) -> u32 {
    steps[rng.u32(..steps.len() as u32) as usize]
}

fn one_in(count: u8, rng: &mut Rng) -> bool {
    rng.u8(..count) == 0
}
