//! Revisions and their operations on the wire.

use std::sync::Arc;

use super::page;
use super::time_wire::{duration, timestamp};
use crate::api;
use crate::cell::{
    Batch, Cause, JobShift, Outcome, Proof, QuotedTimes, Settings, Step, Subject, Summary,
};
use crate::engine::{NamedComparison, Placed, Quotation, Release};
use crate::present::explain;

pub fn schedule(summary: &Summary, settings: &Settings) -> api::Schedule {
    let reason = match summary.cause {
        Cause::Batch => api::ReplanReason::Batch,
        Cause::Cancel => api::ReplanReason::Cancel,
        Cause::DueChange => api::ReplanReason::DueChange,
        Cause::Retry => api::ReplanReason::Retry,
        Cause::Scrap => api::ReplanReason::Scrap,
        Cause::CellUpdate | Cause::Hours => api::ReplanReason::CellUpdate,
        Cause::Resume => api::ReplanReason::Resume,
        Cause::Delay => api::ReplanReason::Delay,
        Cause::ClockStep => api::ReplanReason::ClockStep,
        Cause::Downtime => api::ReplanReason::Downtime,
        Cause::ReleaseChange => api::ReplanReason::ReleaseChange,
        Cause::Merge => api::ReplanReason::Merge,
        Cause::Improve => api::ReplanReason::Improve,
        Cause::JobUpdate => api::ReplanReason::JobUpdate,
        Cause::Start => api::ReplanReason::Start,
        Cause::SetAside => api::ReplanReason::SetAside,
        Cause::Shortfall => api::ReplanReason::Shortfall,
        Cause::Correction => api::ReplanReason::Correction,

        Cause::Drift => api::ReplanReason::Drift,
    };
    let proof = |proof: &Proof| api::Proof {
        lower_bound: proof.lower_bound,
        explanation: explain(proof, settings, summary.first_slot, summary.slot_micros),
        witness: Some(witness(proof, settings)),
        assumes_pins: proof.assumes_pins,
        weighted: proof.is_weighted,
    };
    let causes = summary.causes.clone();
    api::Schedule {
        cell_id: settings.id.clone(),
        revision: summary.revision.0,
        first_slot: summary.first_slot.0,
        max_lateness: summary.max_lateness,
        moved_operation_count: summary.moved_count.map(Into::into),
        cause_batch_ids: causes.batches,
        cause_jobs: causes
            .jobs
            .into_iter()
            .map(|(batch_id, job_id)| api::JobKey { batch_id, job_id })
            .collect(),
        cause_machines: causes.machines.iter().map(|&it| settings.shop.name(it).into()).collect(),
        optimal: summary.is_optimal(),
        goal: summary.goal().map_or(0, |it| super::cell_wire::goal(it.goal).into()),
        goal_value: summary.goal().map(|it| it.value),
        goal_bound: summary.goal().map(|it| it.bound),
        total_tardiness: summary.total_tardiness,
        slot_duration: summary.slot_micros.map(duration),
        late_job_count: summary.late_job_count.into(),
        proof: summary.proof.as_ref().map(proof),
        reason: reason.into(),
        create_time: timestamp(summary.created),
        job_count: summary.job_count.into(),
        operation_count: summary.operation_count.into(),
        makespan: summary.makespan,
        start_time: summary.start.and_then(timestamp),
        end_time: summary.end.and_then(timestamp),
    }
}

fn witness(proof: &Proof, settings: &Settings) -> api::proof::Witness {
    let (operation_count, due_by_slot) = (proof.operation_count.into(), proof.due_by_slot);
    match proof.subject.clone() {
        Subject::LongJob { batch_id, job_id } => api::proof::Witness::LongJob(api::LongJob {
            batch_id,
            job_id,
            operation_count,
            due_by_slot,
        }),
        Subject::Bottleneck { machines, work_slots, from_slot } => {
            let machines =
                machines.into_iter().map(|machine| settings.shop.name(machine).into()).collect();
            api::proof::Witness::Bottleneck(api::Bottleneck {
                machines,
                work_slots,
                from_slot,
                due_by_slot,
                resource: String::new(),
            })
        }
        Subject::Resource { name: resource, work_slots, from_slot, .. } => {
            let machines = Vec::new();
            api::proof::Witness::Bottleneck(api::Bottleneck {
                machines,
                work_slots,
                from_slot,
                due_by_slot,
                resource,
            })
        }
        Subject::Overload { machine, first_slot_idle } => {
            let machine = settings.shop.name(machine).into();
            api::proof::Witness::Overload(api::Overload {
                machine,
                due_by_slot,
                operation_count,
                first_slot_idle,
            })
        }
    }
}

/// With as many of its jobs as fit in `bytes`.
pub fn comparison(comparison: &NamedComparison, bytes: usize) -> api::Comparison {
    let finish = |shift: &JobShift, side: usize| api::Finish {
        completion_slot: shift.finishes[side].completion.0,
        completion_time: shift.finishes[side].time.and_then(timestamp),
        lateness: shift.latenesses[side],
    };
    let job = |(batch, shift): &(Arc<Batch>, JobShift)| api::JobShift {
        batch_id: batch.id.clone(),
        job_id: batch.job_id(shift.job.index).into(),
        before: Some(finish(shift, 0)),
        after: Some(finish(shift, 1)),
        shift_slots: shift.slots(),
        shift: shift.micros().map(duration),
    };
    api::Comparison {
        moved_operation_count: comparison.moved_count as i64,
        newly_late_job_count: comparison.newly_late_count as i64,
        newly_on_time_job_count: comparison.newly_on_time_count as i64,
        added_job_count: comparison.added_count as i64,
        gone_job_count: comparison.left_count as i64,
        newly_held_job_count: comparison.held_count as i64,
        shifted_job_count: comparison.job_count as i64,
        jobs: page::fill_bytes(comparison.jobs.iter().map(job), bytes),
    }
}

pub fn quotes(quotation: &Quotation) -> api::QuoteJobsResponse {
    let cost = comparison(&quotation.cost_of_rush, page::PAGE_BYTES / quotation.times.len().max(2));
    let quote = |(job_id, times): (&str, &QuotedTimes)| {
        let gains = times.rush < times.safe;
        api::Quote {
            job_id: job_id.into(),
            safe_time: timestamp(times.safe),
            rush_time: timestamp(times.rush),
            paying_jobs: if gains { cost.jobs.clone() } else { Vec::new() },
            paying_job_count: if gains { cost.shifted_job_count } else { 0 },
        }
    };
    api::QuoteJobsResponse {
        quotes: quotation.jobs.ids().zip(&quotation.times).map(quote).collect(),
    }
}

pub fn operation(placed: &Placed, settings: &Settings) -> api::Operation {
    let (state, sequence, report) = match placed.release {
        Release::Planned(_) => (api::OperationState::Planned, 0, None),
        Release::Replaced => (api::OperationState::Replaced, 0, None),
        Release::Released(sequence) => (api::OperationState::Released, sequence.0, None),
        Release::Reported(sequence, report) => (api::OperationState::Reported, sequence.0, report),
    };
    let outcome = match report.map(|report| report.outcome) {
        None => api::Outcome::Unspecified,
        Some(Outcome::Done) => api::Outcome::Done,
        Some(Outcome::Retry) => api::Outcome::Retry,
        Some(Outcome::Scrap) => api::Outcome::Scrap,
        Some(Outcome::SetAside) => api::Outcome::SetAside,
    };
    let (step_name, family) = Step::labels(placed.batch.step(placed.job.index, placed.number));
    api::Operation {
        batch_id: placed.batch.id.clone(),
        job_id: placed.batch.job_id(placed.job.index).into(),
        operation: placed.number.into(),
        machine: placed.place_name(&settings.shop).into(),
        slot: placed.slots.start.0,
        end_slot: placed.slots.end.0,
        changeover_slots: placed.changeover,
        step_name: step_name.into(),
        family: family.into(),
        state: state.into(),
        sequence,
        start_time: placed.times.as_ref().and_then(|times| timestamp(times.start)),
        end_time: placed.times.as_ref().and_then(|times| timestamp(times.end)),
        release_time: placed.released_at.and_then(timestamp),
        outcome: outcome.into(),
        report_time: report.and_then(|report| timestamp(report.at)),
    }
}
