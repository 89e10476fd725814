//! The changes of an ApplyChanges request. Each is decoded as its own method would, within the same limits.

use std::sync::Arc;

use prost::Message;
use prost::encoding::{self, WireType};

use super::encoded::{self, malformed};
use super::gate::SMALL_REQUEST_BYTES;
use super::job_wire::{self, LIST_FIELD};
use super::merge_wire::merge_from;
use super::{cell_wire, counts, hours_wire, progress_wire, route_wire, shop_wire};
use crate::access::{Caller, random_hex};
use crate::api::change::Request;
use crate::api::{self, change_due_date_request, change_release_request};
use crate::cell::{Batch, Command, Settings, Update};
use crate::engine::{Engine, JobDate, MAX_CHANGES, View, order_list};
use crate::error::{Error, Reason, Result, invalid, quoted};
use crate::limits::Limits;

const CHANGES_FIELD: u32 = 3;
/// The fields of a `Change` whose requests may be large.
const SUBMIT_BATCH: u32 = 1;
const CANCEL_JOBS: u32 = 2;
const UPDATE_CELL: u32 = 3;

/// A change whose jobs are yet to be looked up.
pub enum Decoded {
    Whole(Command),
    Cancel {
        batch_id: String,
        job_ids: Vec<String>,
    },
    /// With the settings that the changes before it leave.
    Small(Box<Request>, Arc<Settings>),
}

/// The request without its changes.
pub fn head_of(bytes: &[u8]) -> Result<api::ApplyChangesRequest> {
    match encoded::count(bytes, CHANGES_FIELD)? {
        (request, 1..=MAX_CHANGES) => Ok(request),
        (_, count) => {
            Err(invalid("changes", format!("there must be 1 to {MAX_CHANGES}, not {count}")))
        }
    }
}

pub fn changes_from(
    bytes: &[u8],
    mut settings: Arc<Settings>,
    limits: &Limits,
) -> Result<Vec<Decoded>> {
    let mut changes = Vec::new();
    encoded::split::<()>(bytes, CHANGES_FIELD, |change| {
        let in_place = in_change(changes.len());
        let change = change_from(change, &settings, limits).map_err(&in_place)?;
        if let Decoded::Whole(Command::UpdateSettings(update)) = &change {
            settings = Arc::new(settings.updated(*update.clone()).map_err(in_place)?);
        }
        changes.push(change);
        Ok(())
    })?;
    Ok(changes)
}

fn in_change(index: usize) -> impl Fn(Error) -> Error {
    move |error| Error { message: format!("changes[{index}]: {}", error.message), ..error }
}

fn change_from(change: &[u8], settings: &Arc<Settings>, limits: &Limits) -> Result<Decoded> {
    let one_request =
        || invalid("request", "a change holds one request, of a kind that this daemon knows");
    let mut bytes = change;
    let (field, kind) = encoding::decode_key(&mut bytes).map_err(|_| one_request())?;
    if kind != WireType::LengthDelimited
        || prost::decode_length_delimiter(&mut bytes).map_err(malformed)? != bytes.len()
    {
        return Err(one_request());
    }
    match field {
        SUBMIT_BATCH => {
            let (request, count) = encoded::count::<api::SubmitBatchRequest>(bytes, LIST_FIELD)?;
            require_same_cell(&request.cell_id, settings)?;
            let id = if request.batch_id.is_empty() { random_hex(8)? } else { request.batch_id };
            let batch = job_wire::batch_from(bytes, count, id, settings, limits)?;
            submission_from(batch, request.merge, settings).map(Decoded::Whole)
        }
        CANCEL_JOBS => {
            let (request, job_ids) = cancellation_from(bytes, limits)?;
            require_same_cell(&request.cell_id, settings)?;
            Ok(Decoded::Cancel { batch_id: request.batch_id, job_ids })
        }
        UPDATE_CELL => {
            let (id, update) = cell_update_from(bytes, limits)?;
            require_same_cell(&id, settings)?;
            Ok(Decoded::Whole(Command::UpdateSettings(Box::new(update))))
        }
        _ if bytes.len() > SMALL_REQUEST_BYTES => Err(Reason::LimitExceeded
            .because(format!("the request is over {SMALL_REQUEST_BYTES} bytes"))),
        _ => {
            let request =
                api::Change::decode(change).map_err(malformed)?.request.ok_or_else(one_request)?;
            Ok(Decoded::Small(Box::new(request), settings.clone()))
        }
    }
}

pub async fn commands_from(
    changes: Vec<Decoded>,
    engine: &Engine,
    view: &View,
    caller: &Caller,
) -> Result<Vec<Command>> {
    let mut commands = Vec::new();
    for (index, change) in changes.into_iter().enumerate() {
        let command = match change {
            Decoded::Whole(command) => Ok(command),
            Decoded::Cancel { batch_id, job_ids } => {
                engine.selection(view, &batch_id, job_ids).await.map(Command::Cancel)
            }
            Decoded::Small(request, settings) => {
                command_from(*request, &settings, (engine, view), caller).await
            }
        };
        commands.push(command.map_err(in_change(index))?);
    }
    Ok(commands)
}

async fn command_from(
    request: Request,
    settings: &Settings,
    (engine, view): (&Engine, &View),
    caller: &Caller,
) -> Result<Command> {
    let job = async |cell_id: &str, batch_id: &str, job_id: &str| {
        require_same_cell(cell_id, settings)?;
        engine.history.job_in(view, batch_id, job_id).await
    };
    match request {
        Request::ChangeDueDate(it) => {
            due_date_from(&it)?.command(job(&it.cell_id, &it.batch_id, &it.job_id).await?, settings)
        }
        Request::ChangeRelease(it) => {
            release_from(&it)?.command(job(&it.cell_id, &it.batch_id, &it.job_id).await?, settings)
        }
        Request::PinOperation(it) => progress_wire::pin_from(
            &it,
            job(&it.cell_id, &it.batch_id, &it.job_id).await?,
            settings,
        ),
        Request::UpdateJob(it) => {
            engine.require_log(&it.log_id)?;
            let own = it.job.ok_or_else(|| invalid("job", "is required"))?;
            let (id, mask) = (
                job(&it.cell_id, &it.batch_id, &own.id).await?,
                it.update_mask.unwrap_or_default().paths,
            );
            let update = progress_wire::update_from(
                (own, &mask),
                (id, view.cell.quantity_of(id)),
                settings,
                &engine.options.limits,
            )?;
            Ok(Command::UpdateJob(Box::new(update)))
        }
        Request::SetProgress(it) => {
            engine.require_log(&it.log_id)?;
            settings.require_flow("corrects progress")?;
            let id = job(&it.cell_id, &it.batch_id, &it.job_id).await?;
            progress_wire::correction_from(&it, id, caller, settings).map(Command::Correct)
        }
        Request::SetDowntime(it) => {
            require_same_cell(&it.cell_id, settings)?;
            shop_wire::set_downtime_from(downtime_with_id(it.downtime)?)
        }
        Request::RemoveDowntime(it) => require_same_cell(&it.cell_id, settings)
            .map(|()| Command::RemoveDowntime { id: it.downtime_id }),
        Request::ChangeHours(it) => {
            require_same_cell(&it.cell_id, settings).and_then(|()| hours_wire::change_from(it))
        }
        Request::SubmitBatch(_) | Request::CancelJobs(_) | Request::UpdateCell(_) => {
            Err(malformed("a large request was taken for a small one"))
        }
    }
}

fn require_same_cell(id: &str, settings: &Settings) -> Result<()> {
    match id.is_empty() || id == settings.id {
        true => Ok(()),
        false => Err(invalid("cell_id", format!("{} is not the request's cell", quoted(id)))),
    }
}

pub fn submission_from(mut batch: Batch, merge: i32, settings: &Settings) -> Result<Command> {
    match merge_from(merge)? {
        None => batch.resolve(&settings.shop).map(|()| Command::Submit(Arc::new(batch))),
        Some(cancels) => order_list(batch, cancels, settings).map(Command::Merge),
    }
}

/// With the cell's id.
pub fn cell_update_from(bytes: &[u8], limits: &Limits) -> Result<(String, Update)> {
    let api::UpdateCellRequest { cell, update_mask } = counts::cell_request(bytes, limits)?;
    let cell = cell.ok_or_else(|| invalid("cell", "is required"))?;
    Ok((
        cell.id.clone(),
        cell_wire::update_from(cell, &update_mask.unwrap_or_default().paths, limits)?,
    ))
}

pub fn cancellation_from(
    bytes: &[u8],
    limits: &Limits,
) -> Result<(api::CancelJobsRequest, Vec<String>)> {
    let (request, count) = encoded::count::<api::CancelJobsRequest>(bytes, LIST_FIELD)?;
    if request.whole_batch != (count == 0) {
        return Err(invalid("job_ids", "give either some jobs or whole_batch"));
    }
    Ok((request, job_wire::job_ids_from(bytes, count, limits)?))
}

pub fn due_date_from(request: &api::ChangeDueDateRequest) -> Result<JobDate> {
    let due = request.due.map(|due| match due {
        change_due_date_request::Due::DueSlots(slots) => api::job::Due::DueSlots(slots),
        change_due_date_request::Due::DueTime(time) => api::job::Due::DueTime(time),
    });
    job_wire::due_from(due, str::to_owned).map(JobDate::Due)
}

pub fn release_from(request: &api::ChangeReleaseRequest) -> Result<JobDate> {
    let release = request.release.map(|release| match release {
        change_release_request::Release::ReleaseSlots(slots) => {
            api::job::Release::ReleaseSlots(slots)
        }
        change_release_request::Release::ReleaseTime(time) => api::job::Release::ReleaseTime(time),
    });
    route_wire::release_from(release, str::to_owned).map(JobDate::Release)
}

pub fn downtime_with_id(downtime: Option<api::Downtime>) -> Result<api::Downtime> {
    let mut downtime = downtime.ok_or_else(|| invalid("downtime", "is required"))?;
    if downtime.id.is_empty() {
        downtime.id = random_hex(4)?;
    }
    Ok(downtime)
}
