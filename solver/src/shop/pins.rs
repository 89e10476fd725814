//! Steps that are to run next on their machines, once their parts are ready.

use super::model::{Model, Pick, Step};
use super::timing::Timing;

/// The model to search, if some such parts are ready at once. Each of those steps gets a copy of its
/// machine to itself, and the machine is busy meanwhile, so no search needs to know of pins.
pub fn with_fixed_starts(model: &Model) -> Option<Model> {
    let is_pinned = |step: &Step| step.is_next && step.parts.is_empty();
    let mut pinned =
        model.jobs.iter().filter(|job| is_pinned(&model.steps[job.steps.start])).peekable();
    pinned.peek()?;
    let mut fixed = model.clone();
    for job in pinned {
        let pick =
            Pick { step: job.steps.start as u32, choice: model.first_choice(job.steps.start) };
        let (machine, copy) = (model.machine_of(pick), fixed.machines.len());
        let ready = job.release.max(model.steps[job.steps.start].release);
        if ready <= fixed.machines[machine].first_working_slot() {
            fixed.machines.push(fixed.machines[machine].clone());
            fixed.machines[machine].first_setup.place(model, pick, ready, &model.first_usage);
            fixed.choices[pick.choice as usize].machine = copy;
        }
    }
    Some(fixed)
}

/// An order of the model `searched` as one of `model`, in which nothing overtakes a pinned step.
pub fn honoured(model: &Model, searched: &Model, mut order: Vec<Pick>) -> Vec<Pick> {
    if !model.steps.iter().any(|step| step.is_next) {
        return order;
    }
    searched.sort_by_start(&mut order);
    model.sort_by_start(&mut order);
    // A pinned step passes only others, so this ends.
    while let Some(positions) = first_overtaking(model, &order) {
        order[positions].rotate_right(1);
        model.sort_by_start(&mut order);
    }
    order
}

/// From an operation that starts while a pinned part waits for its machine, to that part's step.
fn first_overtaking(model: &Model, order: &[Pick]) -> Option<std::ops::RangeInclusive<usize>> {
    let (mut timing, mut starts) = (Timing::new(model), vec![Vec::new(); model.machines.len()]);
    for (position, &pick) in order.iter().enumerate() {
        let (step, starts) =
            (&model.steps[pick.step as usize], &mut starts[model.machine_of(pick)]);
        let (ready, (slots, _)) =
            (model.ready(pick.step as usize, &timing.parts), timing.run(model, pick));
        if !step.is_next {
            starts.push((slots.start, position));
        } else if let Some(&(_, first)) = starts.get(starts.partition_point(|it| it.0 < ready)) {
            return Some(first..=position);
        }
    }
    None
}
