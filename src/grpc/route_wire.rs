//! A job's route and release on the wire.

use std::collections::BTreeMap;

use super::time_wire::{duration, in_range, length_of, nearest_timestamp, time_from};
use crate::api::{self, alternative, job, step};
use crate::cell::{
    ANY_FAMILY, Alternative, Headway, Length, MAX_PARTS_PER_JOB, MAX_QUANTITY, MAX_RELEASE_SLOTS,
    Pieces, Priority, Release, Routing, Step, validate_id, validate_name, validate_needs,
};
use crate::error::{Reason, Result, invalid};
use crate::limits::{Limits, limit};

/// Takes the route out of the job. `field` gives the path of one of the job's fields.
pub fn routing_from(
    job: &mut api::Job,
    limits: &Limits,
    field: impl Fn(&str) -> String,
) -> Result<Routing> {
    let release = release_from(job.release, &field)?;
    let quantity = quantity_from(job.quantity, || field("quantity"))?;
    if quantity.is_some() && job.route.is_empty() {
        return Err(invalid(&field("quantity"), "only a job with a route counts pieces"));
    }
    let step = |(index, step)| {
        step_from(step, quantity, limits, |name| field(&format!("route[{index}].{name}")))
    };
    let parts: usize = job.route.iter().map(|step| step.after.len()).sum();
    require_few_parts(parts, || field("route.after"))?;
    let steps = job.route.drain(..).enumerate().map(step).collect::<Result<_>>()?;
    let weight = weight_from(job.priority_weight, || field("priority_weight"))?;
    let (priority, is_cancelled) = (Priority { weight, is_expedited: job.expedite }, job.cancelled);
    let mut routing =
        Routing { steps, release, quantity, is_cancelled, priority, ..Routing::default() };
    routing.settle_headway();
    Ok(routing)
}

pub fn require_few_parts(count: usize, field: impl FnOnce() -> String) -> Result<()> {
    let problem =
        || format!("{}: {count} parts are over the limit of {MAX_PARTS_PER_JOB}", field());
    (count <= MAX_PARTS_PER_JOB)
        .then_some(())
        .ok_or_else(|| Reason::LimitExceeded.because(problem()))
}

/// `None` for 0.
pub fn weight_from(weight: i32, field: impl Fn() -> String) -> Result<Option<u16>> {
    let checked = (weight != 0).then(|| Priority::checked_weight(weight.into())).transpose();
    checked.map_err(|problem| invalid(&field(), format!("{weight} {problem}")))
}

/// `None` for 0.
pub fn quantity_from(quantity: i64, field: impl Fn() -> String) -> Result<Option<i64>> {
    match quantity {
        0 => Ok(None),
        1..=MAX_QUANTITY => Ok(Some(quantity)),
        _ => Err(invalid(&field(), format!("{quantity} is not between 0 and 10^12"))),
    }
}

pub fn step_from(
    step: api::Step,
    job_quantity: Option<i64>,
    limits: &Limits,
    field: impl Fn(&str) -> String,
) -> Result<Step> {
    if !step.name.is_empty() {
        validate_id(&step.name, limits, || field("name"))?;
    }
    if !step.family.is_empty() {
        validate_name(&step.family, || field("family"))?;
    }
    if step.family == ANY_FAMILY {
        return Err(invalid(
            &field("family"),
            "\"*\" is for changeovers, where it means any family",
        ));
    }
    if step.alternatives.is_empty() {
        return Err(invalid(&field("alternatives"), "a step needs at least one"));
    }
    check_attributes(&step.attributes, limits, || field("attributes"))?;
    let wait = step.rest.map(|rest| match rest {
        step::Rest::WaitSlots(slots) => in_range(Length::Slots(slots), || field("wait_slots")),
        step::Rest::Wait(wait) => in_range(length_of(wait), || field("wait")),
    });
    let elapsed_wait = step.elapsed_rest.map(|rest| match rest {
        step::ElapsedRest::ElapsedWaitSlots(slots) => {
            in_range(Length::Slots(slots), || field("elapsed_wait_slots"))
        }
        step::ElapsedRest::ElapsedWait(wait) => in_range(length_of(wait), || field("elapsed_wait")),
    });
    validate_needs(&step.needs, || field("needs"))?;
    let mut after = step.after;
    after.iter().try_for_each(|id| validate_id(id, limits, || field("after")))?;
    after.sort_unstable();
    after.dedup();
    let quantity = quantity_from(step.quantity, || field("quantity"))?;
    let wanted = quantity.or(job_quantity);
    let done_quantity = quantity_from(step.done_quantity, || field("done_quantity"))?.unwrap_or(0);
    if done_quantity > 0 && wanted.is_none() {
        return Err(invalid(&field("done_quantity"), "needs a quantity on the step or its job"));
    }
    let remaining_micros = micros_in_range(step.remaining, || field("remaining"))?;
    let alternative = |(index, it)| {
        alternative_from(it, wanted, |name| field(&format!("alternatives[{index}].{name}")))
    };
    Ok(Step {
        alternatives: step
            .alternatives
            .into_iter()
            .enumerate()
            .map(alternative)
            .collect::<Result<_>>()?,
        wait: wait.transpose()?,
        elapsed_wait: elapsed_wait.transpose()?,
        after,
        needs: step.needs,
        name: step.name,
        family: step.family,
        attributes: step.attributes.into_iter().collect(),
        quantity,
        headway: Headway {
            is_done: step.done,
            done_quantity,
            remaining_micros,
            ..Headway::default()
        },
    })
}

fn alternative_from(
    alternative: api::Alternative,
    quantity: Option<i64>,
    field: impl Fn(&str) -> String,
) -> Result<Alternative> {
    let per_piece_micros = micros_in_range(alternative.per_piece, || field("per_piece"))?;
    let setup_micros = micros_in_range(alternative.setup, || field("setup"))?;
    let (name, duration) = match (per_piece_micros, alternative.length) {
        (Some(micros), _) => {
            let pieces = quantity.ok_or_else(|| {
                invalid(&field("per_piece"), "needs a quantity on the step or its job")
            })?;
            (
                "per_piece",
                Length::Micros(
                    micros.saturating_mul(pieces).saturating_add(setup_micros.unwrap_or(0)),
                ),
            )
        }
        (None, Some(alternative::Length::DurationSlots(slots))) => {
            ("duration_slots", Length::Slots(slots))
        }
        (None, Some(alternative::Length::Duration(time))) => ("duration", length_of(time)),
        (None, None) => {
            let missing = || invalid(&field("duration"), "give this or duration_slots");
            ("setup", Length::Micros(setup_micros.ok_or_else(missing)?))
        }
    };
    if in_range(duration, || field(name))?.is_zero() {
        return Err(invalid(&field(name), "must be above 0"));
    }
    if setup_micros
        .is_some_and(|setup| !matches!(duration, Length::Micros(total) if total >= setup))
    {
        return Err(invalid(
            &field("setup"),
            "is part of the duration, which must be a time and no shorter",
        ));
    }
    Ok(Alternative { machine: alternative.machine, duration, per_piece_micros, setup_micros })
}

fn micros_in_range(
    time: Option<prost_types::Duration>,
    field: impl FnOnce() -> String,
) -> Result<Option<i64>> {
    time.map(|time| Ok(in_range(length_of(time), field)?.slots(None))).transpose()
}

pub fn check_attributes(
    attributes: &BTreeMap<String, String>,
    limits: &Limits,
    field: impl Fn() -> String,
) -> Result<()> {
    let bytes = attributes.iter().map(|(key, value)| key.len() + value.len()).sum();
    limit!(limits.attribute_bytes)
        .check(bytes, std::fmt::from_fn(|out| write!(out, "{}: bytes", field())))
}

pub fn release_from(
    release: Option<job::Release>,
    field: impl Fn(&str) -> String,
) -> Result<Option<Release>> {
    Ok(match release {
        None => None,
        Some(job::Release::ReleaseTime(time)) => {
            Some(Release::Time(time_from(time, || field("release_time"))?))
        }
        Some(job::Release::ReleaseSlots(slots)) if slots.saturating_abs() <= MAX_RELEASE_SLOTS => {
            Some(Release::Slots(slots))
        }
        Some(job::Release::ReleaseSlots(slots)) => {
            return Err(invalid(
                &field("release_slots"),
                format!("{slots} is further than 10^11 from zero"),
            ));
        }
    })
}

pub fn release(release: Release) -> job::Release {
    match release {
        Release::Slots(slots) => job::Release::ReleaseSlots(slots),
        Release::Time(time) => job::Release::ReleaseTime(nearest_timestamp(time)),
    }
}

/// The job's steps, of which the first `done` are done.
pub fn route(routing: &Routing, done: u32) -> Vec<api::Step> {
    let with_headway = |((number, own), pieces): ((u32, &Step), Option<Pieces>)| {
        let (Headway { done_quantity, remaining_micros, .. }, is_done) =
            (own.headway, number <= done);
        api::Step {
            done: is_done,
            done_quantity: pieces
                .filter(|_| is_done && !own.headway.is_done)
                .map_or(done_quantity, |it| it.expected),
            remaining: remaining_micros.filter(|_| !is_done).map(duration),
            ..step(own)
        }
    };
    (1..).zip(&routing.steps).zip(routing.pieces()).map(with_headway).collect()
}

fn step(step: &Step) -> api::Step {
    let alternative = |alternative: &Alternative| api::Alternative {
        machine: alternative.machine.clone(),
        per_piece: alternative.per_piece_micros.map(duration),
        setup: alternative.setup_micros.map(duration),
        length: Some(match alternative.duration {
            Length::Slots(slots) => alternative::Length::DurationSlots(slots),
            Length::Micros(micros) => alternative::Length::Duration(duration(micros)),
        }),
    };
    api::Step {
        name: step.name.clone(),
        alternatives: step.alternatives.iter().map(alternative).collect(),
        family: step.family.clone(),
        attributes: step.attributes.iter().cloned().collect(),
        rest: step.wait.map(|wait| match wait {
            Length::Slots(slots) => step::Rest::WaitSlots(slots),
            Length::Micros(micros) => step::Rest::Wait(duration(micros)),
        }),
        elapsed_rest: step.elapsed_wait.map(|wait| match wait {
            Length::Slots(slots) => step::ElapsedRest::ElapsedWaitSlots(slots),
            Length::Micros(micros) => step::ElapsedRest::ElapsedWait(duration(micros)),
        }),
        after: step.after.clone(),
        needs: step.needs.clone(),
        quantity: step.quantity.unwrap_or(0),
        ..Default::default()
    }
}
