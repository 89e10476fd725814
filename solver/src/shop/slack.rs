//! How long each operation can wait before a job misses its deadline, and what that time allows.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use super::cost::Deadline;
use super::gaps::GAPS_TRIED;
use super::model::{Model, Pick};
use super::timing::Timing;

/// Each try at adding jobs times the schedule, so a large one gets fewer.
const STEPS_TIMED: usize = 5_000_000;

/// A schedule with every operation as late as it can be. Any order in which none ends later than here
/// keeps all deadlines. It knows nothing of resources, so an order that is made from it must be checked.
pub struct Slack<'a> {
    model: &'a Model,
    /// In order of start.
    latest: Vec<(Range<i64>, Pick)>,
}

/// A step that went in before one with which it needs too long a changeover.
struct Clash {
    step: u32,
    position: usize,
}

impl<'a> Slack<'a> {
    /// A job that misses its deadline in `order` keeps the end that it has there. An operation passes
    /// those that are more urgent, unless that could change a changeover.
    pub fn of(model: &'a Model, order: &[Pick], deadlines: &[Deadline]) -> Self {
        let mut timing = Timing::new(model);
        let mut runs: Vec<_> = order.iter().map(|&pick| (timing.run(model, pick), pick)).collect();
        runs.sort_by_key(|((slots, _), _)| slots.start);
        // Undated work would otherwise go to the end of time.
        let last = 2 * timing.parts.iter().copied().max().unwrap_or(0);
        let ends = deadlines.iter().zip(&timing.parts);
        let mut needed: Vec<_> = ends.map(|(it, &end)| it.slot.min(last).max(end)).collect();
        // For each machine: the end of each idle stretch, by its start.
        let mut idle = vec![BTreeMap::from([(i64::MIN, last)]); model.machines.len()];
        let mut next_families = vec![last; model.machines.len()];
        let mut latest = Vec::with_capacity(order.len());
        for ((_, changeover), pick) in runs.into_iter().rev() {
            let (step, choice) =
                (&model.steps[pick.step as usize], model.choices[pick.choice as usize]);
            let (idle, off) = (&mut idle[choice.machine], &model.machines[choice.machine].off);
            let mut end = model.end_to_rest_by(step.rest, needed[step.job as usize]);
            let mut starts_at = |start: i64| {
                let parts = step.parts.iter().map(|&it| (it, model.completion_for(it, start)));
                for (job, slot) in parts.chain([(step.job, start)]) {
                    needed[job as usize] = needed[job as usize].min(slot);
                }
            };
            if let Some(start) = model.leave_for(step, end) {
                starts_at(start);
                latest.push((start..end, pick));
                continue;
            }
            if model.sets_family(pick) {
                end = end.min(next_families[choice.machine]);
            }
            let gaps = idle.range(..end).rev().take(GAPS_TRIED).chain(idle.first_key_value());
            let mut places = gaps.map(|(&from, &to)| {
                (from..to, off.latest_start(end.min(to), changeover + choice.duration)..end.min(to))
            });
            let Some((gap, slots)) = places.find(|(gap, slots)| slots.start >= gap.start) else {
                continue;
            };
            idle.remove(&gap.start);
            idle.extend(
                [(gap.start, slots.start), (slots.end, gap.end)]
                    .into_iter()
                    .filter(|it| it.0 < it.1),
            );
            starts_at(slots.start);
            if model.sets_family(pick) {
                next_families[choice.machine] = slots.start;
            }
            latest.push((slots, pick));
        }
        latest.sort_by_key(|(slots, _)| slots.start);
        Self { model, latest }
    }

    /// With further jobs, given by their first steps. Each step goes in as early as the others allow.
    pub fn with_jobs(&self, first_steps: &[u32]) -> Option<Vec<Pick>> {
        let mut first_positions = vec![0; self.model.steps.len()];
        for _ in 0..=STEPS_TIMED / (self.model.steps.len() * first_steps.len()) {
            match self.insert(first_steps.to_vec(), &first_positions) {
                Ok(order) => return Some(order),
                Err(clash) => {
                    let Clash { step, position } = clash?;
                    first_positions[step as usize] = position + 1;
                }
            }
        }
        None
    }

    /// A step that ends by the latest start of all that is still to run harms none of it.
    fn insert(
        &self,
        mut waiting: Vec<u32>,
        first_positions: &[usize],
    ) -> Result<Vec<Pick>, Option<Clash>> {
        let model = self.model;
        let (mut timing, mut order) = (Timing::new(model), Vec::with_capacity(model.steps.len()));
        let mut last_inserted = vec![None; model.machines.len()];
        let mut has_run = vec![false; model.steps.len()];
        for position in 0..=self.latest.len() {
            let next = self.latest.get(position);
            while let Some((end, pick)) = waiting
                .iter()
                .filter(|&&step| first_positions[step as usize] <= position)
                .filter(|&&step| model.steps_before(step).all(|before| has_run[before as usize]))
                .flat_map(|&step| {
                    model.choices_of(step as usize).map(move |(choice, _)| Pick { step, choice })
                })
                .map(|pick| (timing.peek(model, pick).0.end, pick))
                .min_by_key(|&(end, _)| end)
                && next.is_none_or(|(slots, _)| end <= slots.start)
            {
                timing.run(model, pick);
                order.push(pick);
                has_run[pick.step as usize] = true;
                waiting.retain(|&step| step != pick.step);
                waiting.extend(model.steps[pick.step as usize].next);
                if model.sets_family(pick) {
                    last_inserted[model.machine_of(pick)] = Some(pick.step);
                }
            }
            let Some(&(ref slots, pick)) = next else { break };
            if timing.run(model, pick).0.end > slots.end {
                return Err(
                    last_inserted[model.machine_of(pick)].map(|step| Clash { step, position })
                );
            }
            order.push(pick);
            has_run[pick.step as usize] = true;
        }
        Ok(order)
    }

    /// The steps in the order `wanted`, except where one that cannot wait must go first.
    pub fn nearest_to(&self, wanted: impl Iterator<Item = u32>) -> Vec<Pick> {
        let model = self.model;
        let mut positions = vec![0; model.steps.len()];
        // For each machine: all its steps, and those that must keep their order.
        let mut queues = vec![[VecDeque::new(), VecDeque::new()]; model.machines.len()];
        for (position, &(_, pick)) in self.latest.iter().enumerate() {
            positions[pick.step as usize] = position;
            let [all, families] = &mut queues[model.machine_of(pick)];
            all.extend((!model.steps[pick.step as usize].is_outside()).then_some(position));
            families.extend(model.sets_family(pick).then_some(position));
        }
        let (mut timing, mut order) = (Timing::new(model), Vec::with_capacity(self.latest.len()));
        let (mut has_run, mut stack) = (vec![false; self.latest.len()], Vec::new());
        for step in wanted {
            stack.push(positions[step as usize]);
            while let Some(position) = stack.pop().filter(|&it| !has_run[it]) {
                let pick = self.latest[position].1;
                let [urgent, family] = queues[model.machine_of(pick)].each_mut().map(|queue| {
                    while queue.pop_front_if(|first| has_run[*first]).is_some() {}
                    queue.front().copied().filter(|&first| first < position)
                });
                let mut before = model.steps_before(pick.step).map(|it| positions[it as usize]);
                let first = (before.find(|&it| !has_run[it]))
                    .or(family.filter(|_| model.sets_family(pick)))
                    .or(urgent
                        .filter(|&it| timing.peek(model, pick).0.end > self.latest[it].0.start));
                if let Some(first) = first {
                    stack.extend([position, first]);
                    continue;
                }
                timing.run(model, pick);
                order.push(pick);
                has_run[position] = true;
            }
        }
        order
    }
}
