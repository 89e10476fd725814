//! Reads the proof off a plain bucket schedule.

use std::cmp::Reverse;

use super::{Job, Proof, Schedule, Witness};

/// Follows a latest job back to the last operation that did not start right after its predecessor.
/// That one is just as late, and it took its machine's first free slot, so every slot before it
/// holds a label no greater than its own: an overload that meets the lateness exactly.
pub(super) fn prove(jobs: &[Job], schedule: &Schedule) -> Option<Proof> {
    let latenesses = || jobs.iter().zip(&schedule.completions).map(|(job, &end)| job.lateness(end));
    let lateness = latenesses().max()??;
    let latest = latenesses().enumerate().filter(|(_, other)| *other == Some(lateness));
    // One job that cannot fit is the easier explanation, so it wins a tie.
    let is_too_long = |job: usize| schedule.completions[job] == jobs[job].operation_count;
    let job = latest
        .map(|(job, _)| job)
        .min_by_key(|&job| (Reverse(is_too_long(job)), schedule.completions[job]))?;
    if is_too_long(job) {
        return Some(Proof::new(lateness, Witness::LongJob { job }));
    }

    let mut machine = jobs[job].first_machine.after(jobs[job].operation_count - 1);
    let mut completion = schedule.completions[job];
    while completion > 1 && schedule.job_at(machine.after(1), completion - 2) == Some(job) {
        (machine, completion) = (machine.after(1), completion - 1);
    }
    let due_by_slot = i64::from(completion) - lateness;
    let witness = Witness::Overload {
        machine,
        due_by_slot,
        operation_count: completion,
        first_slot_idle: false,
    };
    Some(Proof::new(lateness, witness))
}
