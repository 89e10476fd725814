//! Giving work to machines that would stand idle while parts wait at them.

use crate::shop::cost::Measure;
use crate::shop::model::{Model, Pick};
use crate::shop::timing::Timing;

/// Each try times the whole schedule, so a large one gets fewer.
const STEPS_TIMED: usize = 20_000_000;
const TRIES_PER_MACHINE: usize = 8;

/// Each machine that is free in slot 0 and starts nothing there takes the most urgent waiting part
/// that harms no goal. `allowed` gives the most that the maximum lateness may become.
pub fn feed(model: &Model, mut order: Vec<Pick>, allowed: fn(i64) -> i64) -> Vec<Pick> {
    let lateness_rank = model.lateness_rank();
    let mut most = model.cost(&order);
    if let Some(rank) = lateness_rank {
        most.0[rank] = allowed(most.0[rank] as i64).into();
    }
    let is_guarded = |&rank: &usize| {
        Some(rank) == lateness_rank
            || !matches!(model.criteria[rank].measure, Measure::End | Measure::ChangeoverTime)
    };
    let mut waiting = vec![Vec::new(); model.machines.len()];
    for (index, job) in model.jobs.iter().enumerate() {
        let (step, first) = (job.steps.start, &model.steps[job.steps.start]);
        if job.release.max(first.release) > 0 || !first.parts.is_empty() || first.is_outside() {
            continue;
        }
        let urgency = (index >= model.dated_jobs, model.labels[step]);
        for (index, choice) in model.choices_of(step) {
            waiting[choice.machine].push((urgency, Pick { step: step as u32, choice: index }));
        }
    }
    let (mut started, mut tries) = (started_at_once(model, &order), STEPS_TIMED / order.len());
    for (machine, mut waiting) in waiting.into_iter().enumerate() {
        if waiting.is_empty()
            || started[machine].is_some()
            || model.machines[machine].first_working_slot() > 0
        {
            continue;
        }
        // It takes neither a part nor a resource from the machines that do start.
        let mut at_once = Timing::new(model);
        started.iter().flatten().for_each(|&pick| _ = at_once.run(model, pick));
        waiting.retain(|&(_, pick)| at_once.peek(model, pick).0.start == 0);
        waiting.sort_by_key(|&(urgency, _)| urgency);
        for (_, pick) in waiting.into_iter().take(TRIES_PER_MACHINE.min(tries)) {
            tries -= 1;
            let others = order.iter().copied().filter(|other| other.step != pick.step);
            let trial: Vec<_> = [pick].into_iter().chain(others).collect();
            let reached = model.cost(&trial);
            if (0..model.criteria.len()).filter(is_guarded).all(|it| reached.0[it] <= most.0[it]) {
                started = started_at_once(model, &trial);
                order = trial;
                break;
            }
        }
    }
    order
}

/// For each machine, the step that it starts in slot 0.
fn started_at_once(model: &Model, order: &[Pick]) -> Vec<Option<Pick>> {
    let (mut timing, mut started) = (Timing::new(model), vec![None; model.machines.len()]);
    for &pick in order {
        if timing.run(model, pick).0.start == 0 {
            started[model.machine_of(pick)] = Some(pick);
        }
    }
    started
}
