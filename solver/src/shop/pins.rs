//! Steps that are to run next on their machines, once their parts are ready.

use super::model::{Model, Pick};
use super::timing::{Timing, Work};

/// The model to search, if some such parts are ready at once. Each of those steps gets a copy of its
/// machine to itself, and the machine is busy meanwhile, so no search needs to know of pins.
pub fn with_fixed_starts(model: &Model) -> Option<Model> {
    let mut pinned =
        model.jobs.iter().filter(|job| model.steps[job.steps.start].is_next).peekable();
    pinned.peek()?;
    let mut fixed = model.clone();
    for job in pinned {
        let pick =
            Pick { step: job.steps.start as u32, choice: model.first_choice(job.steps.start) };
        let (machine, copy) = (model.machine_of(pick), fixed.machines.len());
        if job.release <= fixed.machines[machine].first_working_slot() {
            fixed.machines.push(fixed.machines[machine].clone());
            fixed.machines[machine].first_setup.run(model, &Work::of(model, pick), job.release);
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
        let (ready, (slots, _)) = (timing.parts[step.job as usize], timing.run(model, pick));
        if !step.is_next {
            starts.push((slots.start, position));
        } else if let Some(&(_, first)) = starts.get(starts.partition_point(|it| it.0 < ready)) {
            return Some(first..=position);
        }
    }
    None
}
