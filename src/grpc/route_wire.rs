//! A job's route and release on the wire.

use std::collections::BTreeMap;

use super::time_wire::{duration, in_range, length_of, nearest_timestamp, time_from};
use crate::api::{self, alternative, job, step};
use crate::cell::{
    ANY_FAMILY, Alternative, Length, MAX_RELEASE_SLOTS, Release, Routing, Step, validate_id,
    validate_name,
};
use crate::error::{Result, invalid};
use crate::limits::{Limits, limit};

/// Takes the route out of the job. `field` gives the path of one of the job's fields.
pub fn routing_from(
    job: &mut api::Job,
    limits: &Limits,
    field: impl Fn(&str) -> String,
) -> Result<Routing> {
    let release = release_from(job.release, &field)?;
    let step =
        |(index, step)| step_from(step, limits, |name| field(&format!("route[{index}].{name}")));
    Ok(Routing {
        steps: job.route.drain(..).enumerate().map(step).collect::<Result<_>>()?,
        release,
        ..Routing::default()
    })
}

fn step_from(step: api::Step, limits: &Limits, field: impl Fn(&str) -> String) -> Result<Step> {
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
    let alternative =
        |(index, it)| alternative_from(it, |name| field(&format!("alternatives[{index}].{name}")));
    Ok(Step {
        alternatives: step
            .alternatives
            .into_iter()
            .enumerate()
            .map(alternative)
            .collect::<Result<_>>()?,
        wait: wait.transpose()?,
        name: step.name,
        family: step.family,
        attributes: step.attributes.into_iter().collect(),
    })
}

fn alternative_from(
    alternative: api::Alternative,
    field: impl Fn(&str) -> String,
) -> Result<Alternative> {
    let (name, duration) = match alternative.length {
        None => return Err(invalid(&field("duration"), "give this or duration_slots")),
        Some(alternative::Length::DurationSlots(slots)) => ("duration_slots", Length::Slots(slots)),
        Some(alternative::Length::Duration(time)) => ("duration", length_of(time)),
    };
    if in_range(duration, || field(name))?.is_zero() {
        return Err(invalid(&field(name), "must be above 0"));
    }
    Ok(Alternative { machine: alternative.machine, duration })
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

pub fn step(step: &Step) -> api::Step {
    let alternative = |alternative: &Alternative| api::Alternative {
        machine: alternative.machine.clone(),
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
    }
}
