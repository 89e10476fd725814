//! Changes to one job, and corrections of its progress, on the wire.

use prost::Message;
use prost_types::Timestamp;

use super::route_wire::{self, quantity_from};
use super::time_wire::time_from;
use super::{Api, counts, job_wire};
use crate::access::{Caller, Role};
use crate::api;
use crate::cell::{
    Authority, Batch, Command, Correction, Due, JobRef, JobUpdate, MAX_QUANTITY, Settings, Time,
    Work,
};
use crate::engine::Origin;
use crate::error::{Result, invalid, quoted};
use crate::limits::Limits;

const UPDATABLE: [&str; 11] = [
    "due",
    "due_time",
    "due_slots",
    "release",
    "release_time",
    "release_slots",
    "quantity",
    "route",
    "hold",
    "priority_weight",
    "expedite",
];

impl Api {
    pub(super) fn origin(
        &self,
        caller: &Caller,
        request_id: &str,
        content: &impl Message,
    ) -> Result<Origin> {
        Origin::of_request(
            caller.name(),
            request_id,
            &content.encode_to_vec(),
            &self.engine.options.limits,
        )
    }
}

pub fn count_from(count: Option<i64>, field: &str) -> Result<Option<i64>> {
    match count {
        None | Some(0..=MAX_QUANTITY) => Ok(count),
        Some(count) => Err(invalid(field, format!("{count} is not between 0 and 10^12"))),
    }
}

pub fn operation_from(number: i64) -> Result<u32> {
    let valid = u32::try_from(number).ok().filter(|&number| number > 0);
    valid.ok_or_else(|| {
        invalid("operation", format!("{number} is not a step's place in its route, from 1"))
    })
}

pub fn optional_time(time: Option<Timestamp>, field: &str) -> Result<Option<Time>> {
    time.map(|time| time_from(time, || field.into())).transpose()
}

/// A controller's token speaks for its own machines.
fn authority_of(caller: &Caller, settings: &Settings) -> Authority {
    let is_own = |&machine: &_| {
        caller
            .require_own(&settings.id, Some(&settings.shop), Some(settings.shop.name(machine)))
            .is_ok()
    };
    match caller.require_role(&[Role::Planner], "correct progress") {
        Ok(()) => Authority::Planner,
        Err(_) => Authority::Machines(settings.shop.all().filter(is_own).collect()),
    }
}

pub fn correction_from(
    request: &api::SetProgressRequest,
    job: JobRef,
    caller: &Caller,
    settings: &Settings,
) -> Result<Correction> {
    let machine = Some(&request.machine).filter(|name| !settings.shop.is_outside(name));
    Ok(Correction {
        job,
        operation: operation_from(request.operation)?,
        is_done: request.done,
        done_quantity: count_from(request.done_quantity, "done_quantity")?,
        scrap_quantity: count_from(request.scrap_quantity, "scrap_quantity")?,
        machine: machine
            .map(|name| settings.shop.machine(name, || "machine".into()))
            .transpose()?,
        start_time: optional_time(request.start_time, "start_time")?,
        report_time: optional_time(request.report_time, "report_time")?,
        due_back_time: optional_time(request.due_back_time, "due_back_time")?,
        authority: authority_of(caller, settings),
    })
}

pub fn pin_from(
    request: &api::PinOperationRequest,
    job: JobRef,
    settings: &Settings,
) -> Result<Command> {
    let name = Some(&request.machine).filter(|name| !name.is_empty());
    let machine = name.map(|name| settings.shop.machine(name, || "machine".into())).transpose()?;
    Ok(Command::Pin {
        job,
        operation: operation_from(request.operation)?,
        machine,
        is_next: request.next,
    })
}

/// `present_quantity` is the job's, which the times of a new route are for unless that changes too.
pub fn update_from(
    (mut job, mask): (api::Job, &[String]),
    (id, present_quantity): (JobRef, Option<i64>),
    settings: &Settings,
    limits: &Limits,
) -> Result<JobUpdate> {
    if let Some(path) = mask.iter().find(|path| !UPDATABLE.contains(&path.as_str())) {
        let problem =
            format!("{} cannot be changed; these can: {}", quoted(path), UPDATABLE.join(", "));
        return Err(invalid("update_mask", problem));
    }
    let named = |prefix: &str, is_set: bool| {
        if mask.is_empty() { is_set } else { mask.iter().any(|it| it.starts_with(prefix)) }
    };
    let job_id = job.id.clone();
    let field = |name: &str| format!("job ({}).{name}", quoted(&job_id));
    let mut update = JobUpdate {
        due: named("due", job.due.is_some())
            .then(|| job_wire::due_from(job.due, field))
            .transpose()?,
        release: named("release", job.release.is_some())
            .then(|| route_wire::release_from(job.release, field))
            .transpose()?,
        is_held: named("hold", job.hold).then_some(job.hold),
        weight: named("priority_weight", job.priority_weight != 0)
            .then(|| route_wire::weight_from(job.priority_weight, || field("priority_weight")))
            .transpose()?,
        is_expedited: named("expedite", job.expedite).then_some(job.expedite),
        ..JobUpdate::of(id)
    };
    if named("quantity", job.quantity != 0) {
        let quantity = quantity_from(job.quantity, || field("quantity"))?;
        update.quantity =
            Some(quantity.ok_or_else(|| invalid(&field("quantity"), "must be at least 1"))?);
    }
    if named("route", !job.route.is_empty()) {
        if job.route.is_empty() {
            return Err(invalid(&field("route"), "a job needs at least one step"));
        }
        counts::check_job(&job.encode_to_vec(), 0, limits)?;
        job.quantity = update.quantity.or(present_quantity).unwrap_or(0);
        let mut batch = Batch::default();
        batch.push(&job_id, Work::routed(job.route.len(), Due::Never), []);
        batch.route_last(route_wire::routing_from(&mut job, limits, field)?);
        batch.resolve(&settings.shop)?;
        update.route = Some(batch.job(0));
    }
    if matches!(update.due, Some(Due::Time(_)))
        || matches!(update.release, Some(Some(crate::cell::Release::Time(_))))
    {
        settings.require_calendar("job")?;
    }
    if mask.is_empty()
        && (update.due, update.release, update.quantity, update.is_held, update.route.is_some())
            == Default::default()
        && (update.weight, update.is_expedited) == Default::default()
    {
        return Err(invalid("update_mask", "name the fields to change, or set some"));
    }
    Ok(update)
}
