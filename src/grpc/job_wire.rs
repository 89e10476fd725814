//! Jobs and batches on the wire.

use prost::Message;

use super::counts;
use super::encoded::{self, malformed};
use super::route_wire::{self, check_attributes};
use super::time_wire::{duration, nearest_timestamp, time_from, timestamp};
use crate::api;
use crate::cell::{
    Batch, Due, MAX_DUE_SLOTS, Pin, Routing, Settings, Stage, Work, job_path, short_form_refused,
    validate_id,
};
use crate::engine::now;
use crate::engine::{BatchView, JobView};
use crate::error::{Result, invalid, quoted};
use crate::limits::{Limits, limit};
use crate::present::{self, Wording};

/// The number of the list in SubmitBatch's, PreviewBatch's and CancelJobs' requests.
pub const LIST_FIELD: u32 = 3;

/// Decodes a request's `count` jobs one at a time.
pub fn batch_from(
    request: &[u8],
    count: usize,
    id: String,
    settings: &Settings,
    limits: &Limits,
) -> Result<Batch> {
    validate_id(&id, limits, || "batch_id".into())?;
    limit!(limits.jobs_per_batch).check(count, "jobs")?;
    if count == 0 {
        return Err(invalid("jobs", "a batch needs at least one job"));
    }
    let (mut batch, mut job) = (Batch::with_capacity(id, count), api::Job::default());
    let mut alternatives = 0;
    encoded::split::<()>(request, LIST_FIELD, |bytes| {
        let index = batch.work().len();
        counts::check_job(bytes, index, limits)?;
        job.clear();
        job.merge(bytes).map_err(malformed)?;
        let work = work_from(&job, index, settings, limits)?;
        batch.push(
            &job.id,
            work,
            job.attributes.iter().map(|(key, value)| (key.as_str(), value.as_str())),
        );
        let has_priority = job.priority_weight != 0 || job.expedite;
        if !job.route.is_empty()
            || job.release.is_some()
            || job.cancelled
            || job.quantity != 0
            || has_priority
        {
            alternatives += job.route.iter().map(|step| step.alternatives.len()).sum::<usize>();
            limit!(limits.unreleased_alternatives).check(alternatives, "jobs: alternatives")?;
            let field =
                |name: &str| format!("{}.{name}", job_path(index, batch.job_id(index as u32)));
            let routing = route_wire::routing_from(&mut job, limits, field)?;
            batch.route_last(routing);
        }
        Ok(())
    })?;
    batch.require_unique_ids()?;
    Ok(batch)
}

/// A file's jobs as the batch that they would be if a client sent them.
pub fn checked_batch(
    jobs: &Batch,
    machines: &[String],
    id: String,
    settings: &Settings,
    limits: &Limits,
) -> Result<Batch> {
    let (count, mut request) = (jobs.work().len(), Vec::new());
    limit!(limits.jobs_per_batch).check(count, "jobs")?;
    for index in 0..count as u32 {
        prost::encoding::message::encode(LIST_FIELD, &job(jobs, index, machines), &mut request);
    }
    batch_from(&request, count, id, settings, limits)
}

fn work_from(job: &api::Job, index: usize, settings: &Settings, limits: &Limits) -> Result<Work> {
    let field = |name: &str| format!("{}.{name}", job_path(index, &job.id));
    validate_id(&job.id, limits, || field("id"))?;
    check_attributes(&job.attributes, limits, || field("attributes"))?;
    if job.hold {
        return Err(invalid(&field("hold"), "is set with UpdateJob, once the job is planned"));
    }
    let due = due_from(job.due, field)?;
    match (job.route.len(), !job.first_machine.is_empty() || job.operation_count != 0) {
        (0, true) => {}
        (0, false) => {
            return Err(invalid(
                &field("route"),
                "a job needs steps, or first_machine and operation_count",
            ));
        }
        (steps, false) => return Ok(Work::routed(steps, due)),
        (_, true) => {
            return Err(invalid(
                &field("route"),
                "give either this or first_machine and operation_count",
            ));
        }
    }
    let first_machine = settings.shop.machine(&job.first_machine, || field("first_machine"))?;
    if first_machine.index() > 1 {
        return Err(short_form_refused(&job_path(index, &job.id), &settings.shop));
    }
    let count = job.operation_count;
    if count < 1 {
        return Err(invalid(&field("operation_count"), format!("must be at least 1, not {count}")));
    }
    if count as u64 > limits.unreleased_operations as u64 {
        return Err(limit!(limits.unreleased_operations)
            .exceeded(format!("{}: {count}", field("operation_count"))));
    }
    Ok(Work { first_machine, operation_count: count as u32, due })
}

pub fn due_from(due: Option<api::job::Due>, field: impl Fn(&str) -> String) -> Result<Due> {
    match due {
        None => Ok(Due::Never),
        Some(api::job::Due::DueTime(time)) => time_from(time, || field("due_time")).map(Due::Time),
        Some(api::job::Due::DueSlots(slots))
            if (-MAX_DUE_SLOTS..=MAX_DUE_SLOTS).contains(&slots) =>
        {
            Ok(Due::Slots(slots))
        }
        Some(api::job::Due::DueSlots(slots)) => {
            Err(invalid(&field("due_slots"), format!("{slots} is further than 10^18 from zero")))
        }
    }
}

/// A CancelJobs request's `count` job ids.
pub fn job_ids_from(request: &[u8], count: usize, limits: &Limits) -> Result<Vec<String>> {
    limit!(limits.jobs_per_batch).check(count, "job_ids")?;
    let mut ids = Vec::with_capacity(count);
    encoded::split::<()>(request, LIST_FIELD, |bytes| {
        let not_text = |_| {
            invalid("job_ids", format!("{} is not UTF-8", quoted(&String::from_utf8_lossy(bytes))))
        };
        ids.push(str::from_utf8(bytes).map_err(not_text)?.to_owned());
        Ok(())
    })?;
    Ok(ids)
}

/// The job as it was submitted.
pub fn job(batch: &Batch, index: u32, machines: &[String]) -> api::Job {
    let (work, route) = (batch.work()[index as usize], batch.route(index));
    let routing = batch.routing(index);
    let first_machine = machines.get(work.first_machine.index()).filter(|_| route.is_empty());
    api::Job {
        id: batch.job_id(index).into(),
        first_machine: first_machine.cloned().unwrap_or_default(),
        operation_count: if route.is_empty() { work.operation_count.into() } else { 0 },
        attributes: batch.attributes_with(index, None),
        route: routing.map(|it| route_wire::route(it, it.done_count())).unwrap_or_default(),
        release: batch.release(index).map(route_wire::release),
        due: due(work.due),
        hold: false,
        quantity: routing.and_then(|it| it.quantity).unwrap_or(0),
        cancelled: routing.is_some_and(|it| it.is_cancelled),
        priority_weight: routing.and_then(|it| it.priority.weight).map_or(0, Into::into),
        expedite: routing.is_some_and(|it| it.priority.is_expedited),
    }
}

pub fn due(due: Due) -> Option<api::job::Due> {
    match due {
        Due::Never => None,
        Due::Slots(slots) => Some(api::job::Due::DueSlots(slots)),
        Due::Time(time) => Some(api::job::Due::DueTime(nearest_timestamp(time))),
    }
}

pub fn job_status(view: &JobView, settings: &Settings) -> api::JobStatus {
    let (batch, standing) = (&view.batch, &view.standing);
    let mut job = api::Job {
        due: due(standing.due),
        hold: view.is_held(),
        route: batch
            .routing(view.job.index)
            .map(|it| route_wire::route(it, view.done_count))
            .unwrap_or_default(),
        ..job(batch, view.job.index, &settings.shop.machines)
    };
    if let Some((number, pieces)) = view.counted_ahead {
        job.route
            .get_mut(number as usize - 1)
            .into_iter()
            .for_each(|step| step.done_quantity -= pieces);
    }
    let pins = batch.routing(view.job.index).into_iter().flat_map(|routing| &routing.pins);
    let pin = |pin: &Pin| api::Pin {
        operation: pin.operation.into(),
        machine: settings.shop.machines.get(pin.machine.index()).cloned().unwrap_or_default(),
        next: pin.is_next,
    };
    api::JobStatus {
        pins: pins.map(pin).collect(),
        description: view.delay_cause.as_ref().map_or(String::new(), |cause| {
            present::delay_cause(cause, &Wording::at(settings, now()), now())
        }),
        due_back_time: view.due_back().map(nearest_timestamp),
        batch_id: batch.id.clone(),
        job: Some(job),
        state: states(view.stage).0.into(),
        released_operation_count: standing.released.into(),
        revision: standing.revision.0,
        completion_slot: standing.finish().map(|finish| finish.completion.0),
        completion_time: standing.finish().and_then(|finish| timestamp(finish.time?)),
        due_slot: standing.due_slot.map(|slot| slot.0),
        lateness: standing.lateness(),
        expected_time: view.expected.map(nearest_timestamp),
        delay: view.delay.map(duration),
        due_time: view.due_time().map(nearest_timestamp),
        withdrawn: view.is_withdrawn,
        missing_quantity: batch.routing(view.job.index).map_or(0, Routing::missing_quantity),
        report_time: view.reported_at.and_then(timestamp),
    }
}

pub fn batch(view: &BatchView, cell_id: &str) -> api::Batch {
    let record = &view.record;
    api::Batch {
        cell_id: cell_id.into(),
        id: record.id.clone(),
        state: states(view.stage).1.into(),
        accept_time: timestamp(record.accepted_at),
        job_count: record.job_count.into(),
        operation_count: record.operation_count.into(),
        revision: record.first_revision.unwrap_or_default().0,
        cancelled_job_count: view.progress.cancelled.into(),
        scrapped_job_count: view.progress.scrapped.into(),
    }
}

fn states(stage: Stage) -> (api::JobState, api::BatchState) {
    use api::{BatchState, JobState};
    match stage {
        Stage::Queued => (JobState::Queued, BatchState::Queued),
        Stage::Planned => (JobState::Planned, BatchState::Planned),
        Stage::Running => (JobState::Running, BatchState::Running),
        Stage::Released => (JobState::Released, BatchState::Released),
        Stage::Done => (JobState::Done, BatchState::Done),
        Stage::Cancelled => (JobState::Cancelled, BatchState::Cancelled),
        Stage::Scrapped => (JobState::Scrapped, BatchState::Scrapped),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::collection::{btree_map, vec};
    use proptest::prelude::*;

    use super::*;
    use crate::cell::{Cell, Command, Group, Hours, Pacing, Request, Shop, Time};

    fn any_job() -> impl Strategy<Value = api::Job> {
        let edge = || prop_oneof![8 => 1..9_i64, 1 => any::<i64>(), 1 => Just(MAX_DUE_SLOTS), 1 => Just(-MAX_DUE_SLOTS)];
        let time = |seconds| api::job::Due::DueTime(prost_types::Timestamp { seconds, nanos: 1 });
        let due = prop_oneof![
            edge().prop_map(api::job::Due::DueSlots),
            (-1_i64 << 36..1 << 38).prop_map(time)
        ];
        (
            "\\PC{1,4}",
            "[AB]",
            edge(),
            proptest::option::of(due),
            btree_map(".{0,3}", ".{0,50}", 0..3),
        )
            .prop_map(|(id, first_machine, operation_count, due, attributes)| api::Job {
                id,
                first_machine,
                operation_count,
                due,
                attributes,
                ..Default::default()
            })
    }

    fn any_routed_job() -> impl Strategy<Value = api::Job> {
        let edge = || prop_oneof![12 => 1..9_i64, 1 => any::<i64>(), 2 => Just(100_000_000_000)];
        let time = |seconds| prost_types::Duration { seconds: seconds % 86_400_001, nanos: 0 };
        let length = prop_oneof![
            edge().prop_map(api::alternative::Length::DurationSlots),
            edge().prop_map(move |seconds| api::alternative::Length::Duration(time(seconds))),
        ];
        let alternative = ("A|B|both", length).prop_map(|(machine, length)| api::Alternative {
            machine,
            length: Some(length),
            ..Default::default()
        });
        let step = (vec(alternative, 1..3), "|red|blue", edge()).prop_map(
            |(alternatives, family, wait)| api::Step {
                alternatives,
                family,
                rest: Some(api::step::Rest::WaitSlots(wait)),
                ..Default::default()
            },
        );
        let release = prop_oneof![edge(), Just(crate::cell::MAX_RELEASE_SLOTS)]
            .prop_map(api::job::Release::ReleaseSlots);
        (any_job(), vec(step, 1..3), proptest::option::of(release)).prop_map(
            |(job, route, release)| api::Job {
                first_machine: String::new(),
                operation_count: 0,
                route,
                release,
                ..job
            },
        )
    }

    proptest! {
        #![proptest_config(crate::seeded(2000))]

        #[test]
        fn any_request_is_refused_or_can_be_scheduled(jobs in vec(prop_oneof![any_job(), any_routed_job()], 0..4), flips in vec(any::<(usize, u8)>(), 0..2)) {
            let mut bytes = api::SubmitBatchRequest { jobs, cell_id: "cell".into(), ..Default::default() }.encode_to_vec();
            for (at, bits) in flips {
                let at = at % bytes.len();
                bytes[at] ^= bits;
            }
            let hours = Hours { slot_micros: Some(1000), ..Hours::default() };
            let machines = vec!["A".to_owned(), "B".into()];
            let groups = vec![Group { name: "both".into(), machines: machines.clone() }];
            let shop = Shop { machines, groups, effort_micros: Some(1000), ..Shop::default() };
            let settings = Settings::new("cell".into(), shop, Pacing::Immediate, hours).unwrap();
            let limits = Limits { unreleased_operations: 1000, ..Limits::default() };
            let batch = encoded::count::<api::SubmitBatchRequest>(&bytes, LIST_FIELD)
                .and_then(|(_, count)| batch_from(&bytes, count, "batch".into(), &settings, &limits));
            if let Ok(mut batch) = batch && batch.resolve(&settings.shop).is_ok() {
                let decoded = api::SubmitBatchRequest::decode(bytes.as_slice()).unwrap();
                prop_assert!(batch.ids().eq(decoded.jobs.iter().map(|job| &job.id)));
                let cell = Cell::new(settings, Time(0));
                let commands = vec![Command::Submit(Arc::new(batch)), Command::PlanQueue];
                let request = Request { commands, limits, ..Request::default() };
                if cell.apply(&request, Time(0)).is_ok() {
                    prop_assert!(cell.draft(&request, cell.method(&request, None), Time(0), Time(0)).unwrap().is_some());
                }
            }
        }
    }
}
