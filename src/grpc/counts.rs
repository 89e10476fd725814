//! Holding the lists in a job or a cell to their limits, while they are still bytes.

use std::fmt::from_fn;

use prost::Message;

use super::encoded::{self, malformed};
use super::route_wire::require_few_parts;
use crate::cell::{
    MAX_CHANGEOVERS, MAX_DATED_HOURS, MAX_DOWNTIME, MAX_GROUPS, MAX_NEEDS, MAX_RESOURCE_SHIFTS,
    MAX_RESOURCES, at_most, job_path,
};
use crate::error::{Reason, Result, invalid};
use crate::limits::{Limits, MAX_MACHINES, limit};

/// A job comes back whole in one page.
const MAX_JOB_BYTES: usize = 1 << 20;
/// Above what any valid list inside a cell has. Its own limit is checked once it is decoded.
const MAX_ELEMENTS: usize = 10_000;

mod field {
    pub const CELL: u32 = 1;
    pub const MACHINES: u32 = 2;
    pub const SHIFTS: u32 = 6;
    pub const CLOSED_DATES: u32 = 7;
    pub const STATUS: u32 = 8;
    pub const GROUPS: u32 = 9;
    pub const CHANGEOVERS: u32 = 10;
    pub const MACHINE_SHIFTS: u32 = 11;
    pub const DOWNTIME: u32 = 12;
    pub const EXTRA_HOURS: u32 = 14;
    pub const CLOSED_HOURS: u32 = 15;
    pub const MANUAL_MACHINES: u32 = 17;
    pub const RETIRED_MACHINES: u32 = 18;
    pub const OUTSIDE: u32 = 23;
    pub const RESOURCES: u32 = 24;
    pub const NEEDS: u32 = 25;
    pub const RESOURCE_SHIFTS: u32 = 3;
    /// A group's machines, and a machine's shifts or needs.
    pub const MEMBERS: u32 = 2;
    pub const MACHINE_STATUSES: u32 = 9;

    pub const ROUTE: u32 = 7;
    /// In a job and in a step.
    pub const ATTRIBUTES: u32 = 6;
    pub const ALTERNATIVES: u32 = 2;
    pub const AFTER: u32 = 11;
    pub const STEP_NEEDS: u32 = 14;
}

#[derive(Message)]
struct JobId {
    #[prost(string, tag = "1")]
    id: String,
}

pub fn check_job(bytes: &[u8], index: usize, limits: &Limits) -> Result<()> {
    // An element takes two bytes at least, so a short job cannot have too many.
    if bytes.len()
        <= 2 * limits.attributes_per_job.min(limits.steps_per_job).min(limits.alternatives_per_step)
    {
        return Ok(());
    }
    let id = JobId::decode(bytes).map_err(malformed)?.id;
    let job = from_fn(|out| out.write_str(&job_path(index, &id)));
    limit!(limits.attributes_per_job)
        .check(count(bytes, &[field::ATTRIBUTES])?, format_args!("{job}.attributes"))?;
    limit!(limits.steps_per_job)
        .check(count(bytes, &[field::ROUTE])?, format_args!("{job}.route"))?;
    require_few_parts(count(bytes, &[field::ROUTE, field::AFTER])?, || {
        format!("{job}.route.after")
    })?;
    let mut steps = 0;
    encoded::split::<()>(bytes, field::ROUTE, |step| {
        let (alternatives, attributes) =
            (count(step, &[field::ALTERNATIVES])?, count(step, &[field::ATTRIBUTES])?);
        limit!(limits.alternatives_per_step)
            .check(alternatives, format_args!("{job}.route[{steps}].alternatives"))?;
        limit!(limits.attributes_per_job)
            .check(attributes, format_args!("{job}.route[{steps}].attributes"))?;
        if let needs = count(step, &[field::STEP_NEEDS])?
            && needs > MAX_NEEDS
        {
            return Err(invalid(
                &format!("{job}.route[{steps}].needs"),
                format!("{needs} is more than {MAX_NEEDS}"),
            ));
        }
        steps += 1;
        Ok(())
    })?;
    if steps > 0 && bytes.len() > MAX_JOB_BYTES {
        let problem = format!(
            "{job}.route: the job has {} bytes, over the limit of {MAX_JOB_BYTES}",
            bytes.len()
        );
        return Err(Reason::LimitExceeded.because(problem));
    }
    Ok(())
}

/// Decodes a request of CreateCell or UpdateCell.
pub fn cell_request<M: Message + Default>(request: &[u8], limits: &Limits) -> Result<M> {
    limit!(limits.machines_per_cell)
        .check(count(request, &[field::CELL, field::MACHINES])?, "cell.machines")?;
    for (name, path, most) in [
        ("shifts", &[field::SHIFTS][..], MAX_ELEMENTS),
        ("closed_dates", &[field::CLOSED_DATES], MAX_ELEMENTS),
        ("status.machines", &[field::STATUS, field::MACHINE_STATUSES], MAX_MACHINES),
        ("groups", &[field::GROUPS], MAX_GROUPS),
        ("groups.machines", &[field::GROUPS, field::MEMBERS], MAX_ELEMENTS),
        ("changeovers", &[field::CHANGEOVERS], MAX_CHANGEOVERS),
        ("machine_shifts", &[field::MACHINE_SHIFTS], MAX_MACHINES),
        ("machine_shifts.shifts", &[field::MACHINE_SHIFTS, field::MEMBERS], MAX_ELEMENTS),
        ("downtime", &[field::DOWNTIME], MAX_DOWNTIME),
        ("extra_hours", &[field::EXTRA_HOURS], MAX_DATED_HOURS),
        ("closed_hours", &[field::CLOSED_HOURS], MAX_DATED_HOURS),
        ("manual_machines", &[field::MANUAL_MACHINES], MAX_MACHINES),
        ("retired_machines", &[field::RETIRED_MACHINES], MAX_MACHINES),
        ("outside", &[field::OUTSIDE], MAX_MACHINES),
        ("resources", &[field::RESOURCES], MAX_RESOURCES),
        ("resources.shifts", &[field::RESOURCES, field::RESOURCE_SHIFTS], MAX_RESOURCE_SHIFTS),
        ("needs", &[field::NEEDS], MAX_MACHINES),
        ("needs.resources", &[field::NEEDS, field::MEMBERS], MAX_MACHINES * MAX_NEEDS),
    ] {
        at_most(name, count(request, &[&[field::CELL], path].concat())?, most)?;
    }
    M::decode(request).map_err(malformed)
}

/// The elements at the end of a path of field numbers.
fn count(bytes: &[u8], path: &[u32]) -> Result<usize> {
    let Some((&first, rest)) = path.split_first() else { return Ok(1) };
    let mut total = 0;
    encoded::split::<()>(bytes, first, |element| count(element, rest).map(|inner| total += inner))?;
    Ok(total)
}
