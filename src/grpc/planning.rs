//! `PlanningService`.

use std::sync::Arc;
use std::time::Duration;

use prost::Message;
use tonic::{Request, Response};

use super::generated::planning_service_server::PlanningService;
use super::job_wire::{self, LIST_FIELD, job_status};
use super::merge_wire::{merge_from, merge_result};
use super::page::{self, Scope};
use super::progress_wire;
use super::schedule_wire::{comparison, quotes, schedule};
use super::{
    Answer, Api, Encoded, caller, cell_or_default, cell_wire, change_wire, counts, encoded,
    hours_wire, shop_wire,
};
use crate::access::random_hex;
use crate::api;
use crate::cell::{Command, JobRef, OrderList};
use crate::engine::{ChangedJob, Effect, JobName, Origin};
use crate::engine::{Engine, IMPROVING_SECONDS, Submission, View, order_list, require_quotable};
use crate::error::{Error, Result, invalid};

/// Decoding this much takes less than a hop to a worker.
const INLINE_BYTES: usize = 4 << 10;
/// A decoded request takes about so many times its bytes.
const DECODED_GROWTH: usize = 6;
const LISTED_RELEASED_JOBS: usize = 1000;

/// What SubmitBatch brought.
enum Sent {
    /// With whether to wait for its schedule.
    Batch(Submission, bool),
    List(OrderList),
}

#[tonic::async_trait]
impl PlanningService for Api {
    async fn create_cell(&self, request: Request<Encoded>) -> Answer<api::CreateCellResponse> {
        let decode = |engine: &Engine, bytes: &[u8]| {
            let api::CreateCellRequest { cell } =
                counts::cell_request(bytes, &engine.options.limits)?;
            cell_wire::settings_from(cell.ok_or_else(no_cell)?, &engine.options.limits)
        };
        let handle = self.engine.create_cell(self.decode(request, decode).await?).await?;
        Ok(Response::new(api::CreateCellResponse {
            cell: Some(cell_wire::cell(&self.engine, &handle, &handle.view()).await),
        }))
    }

    async fn get_cell(
        &self,
        request: Request<api::GetCellRequest>,
    ) -> Answer<api::GetCellResponse> {
        let id = cell_or_default(&request.get_ref().cell_id);
        self.engine.require_own(&caller(&request)?, id, None)?;
        let handle = self.engine.cell_in_any_state(id)?;
        Ok(Response::new(api::GetCellResponse {
            cell: Some(cell_wire::cell(&self.engine, &handle, &handle.view()).await),
        }))
    }

    async fn list_cells(
        &self,
        request: Request<api::ListCellsRequest>,
    ) -> Answer<api::ListCellsResponse> {
        let (request, scope) = (request.into_inner(), Scope::new("ListCells"));
        let size = page::SUMMARIES.of(request.page_size)?;
        let after: String = scope.position(&request.page_token)?.unwrap_or_default();
        let handles = self.engine.cells(&after, size + 1);
        let (mut cells, mut bytes) = (Vec::new(), 0);
        for handle in handles.iter().take(size) {
            let cell = cell_wire::cell(&self.engine, handle, &handle.view()).await;
            bytes += cell.encoded_len() + 4;
            if bytes > page::PAGE_BYTES && !cells.is_empty() {
                break;
            }
            cells.push(cell);
        }
        let next = cells.last().filter(|_| cells.len() < handles.len()).map(|cell| &cell.id);
        Ok(Response::new(api::ListCellsResponse { next_page_token: scope.token(next), cells }))
    }

    async fn update_cell(&self, request: Request<Encoded>) -> Answer<api::UpdateCellResponse> {
        let decode = |engine: &Engine, bytes: &[u8]| {
            let (id, update) = change_wire::cell_update_from(bytes, &engine.options.limits)?;
            Ok((engine.cell(&id)?, update))
        };
        let (handle, update) = self.decode(request, decode).await?;
        let view = handle.execute(Command::UpdateSettings(Box::new(update))).await?;
        Ok(Response::new(api::UpdateCellResponse {
            cell: Some(cell_wire::cell(&self.engine, &handle, &view).await),
        }))
    }

    async fn pause_cell(
        &self,
        request: Request<api::PauseCellRequest>,
    ) -> Answer<api::PauseCellResponse> {
        let handle = self.engine.cell(&request.get_ref().cell_id)?;
        let view = handle.execute(Command::Pause).await?;
        Ok(Response::new(api::PauseCellResponse {
            cell: Some(cell_wire::cell(&self.engine, &handle, &view).await),
        }))
    }

    async fn resume_cell(
        &self,
        request: Request<api::ResumeCellRequest>,
    ) -> Answer<api::ResumeCellResponse> {
        let handle = self.engine.cell(&request.get_ref().cell_id)?;
        let view = handle.execute(Command::Resume).await?;
        Ok(Response::new(api::ResumeCellResponse {
            cell: Some(cell_wire::cell(&self.engine, &handle, &view).await),
        }))
    }

    async fn submit_batch(&self, request: Request<Encoded>) -> Answer<api::SubmitBatchResponse> {
        let decode = |engine: &Engine, bytes: &[u8]| {
            let (request, count) = encoded::count::<api::SubmitBatchRequest>(bytes, LIST_FIELD)?;
            let handle = engine.cell(&request.cell_id)?;
            let settings = handle.view().cell.settings.clone();
            let id = if request.batch_id.is_empty() { random_hex(8)? } else { request.batch_id };
            let batch = job_wire::batch_from(bytes, count, id, &settings, &engine.options.limits)?;
            let sent = match merge_from(request.merge)? {
                None => Sent::Batch(Submission::new(batch, &settings.shop), request.wait),
                Some(cancels) => Sent::List(order_list(batch, cancels, &settings)?),
            };
            Ok((handle, settings, sent))
        };
        let caller = caller(&request)?;
        let (handle, settings, sent) = self.decode(request, decode).await?;
        let wire = |summary| schedule(&summary, &handle.view().cell.settings);
        Ok(Response::new(match sent {
            Sent::Batch(submission, wait) => {
                let done = self.engine.submit(&handle, submission, wait).await?;
                api::SubmitBatchResponse {
                    batch: Some(job_wire::batch(&done.batch, &settings.id)),
                    schedule: done.summary.map(wire),
                    open_id_count: done.open_id_count as i64,
                    merge_result: None,
                }
            }
            Sent::List(list) => {
                let done = self.engine.merge(&handle, list, caller.name()).await?;
                api::SubmitBatchResponse {
                    batch: done.batch.map(|batch| job_wire::batch(&batch, &settings.id)),
                    schedule: done.summary.map(wire),
                    open_id_count: 0,
                    merge_result: Some(merge_result(&done.merged, &settings)),
                }
            }
        }))
    }

    async fn preview_batch(&self, request: Request<Encoded>) -> Answer<api::PreviewBatchResponse> {
        let permit = self.engine.preview_permit()?;
        let decode = |engine: &Engine, bytes: &[u8]| {
            let (request, count) = encoded::count::<api::PreviewBatchRequest>(bytes, LIST_FIELD)?;
            let view = engine.cell(&request.cell_id)?.view();
            let (settings, limits) = (&view.cell.settings, &engine.options.limits);
            let id = if request.batch_id.is_empty() { "preview" } else { &request.batch_id };
            let batch = job_wire::batch_from(bytes, count, id.into(), settings, limits)?;
            let proposed = change_wire::submission_from(batch, request.merge, settings)?;
            Ok((request, view, proposed))
        };
        let (request, view, proposed) = self.decode(request, decode).await?;
        let (scope, size) =
            (Scope::new(("PreviewBatch", view.id())), page::PREVIEW.of(request.page_size)?);
        let from = scope.position::<u32>(&request.page_token)?.unwrap_or(0) as usize;
        let outlook = self.engine.preview(&view, proposed, from..from + size, permit).await?;

        let (settings, late_count) = (&view.cell.settings, outlook.comparison.newly_late_count);
        let mut newly_late_jobs =
            page::fill(outlook.jobs.iter().map(|job| job_status(job, settings)), size);
        let next = Some(from + newly_late_jobs.len()).filter(|&next| next < outlook.job_count);
        let jobs =
            newly_late_jobs.split_off(late_count.saturating_sub(from).min(newly_late_jobs.len()));
        let summary = outlook.summary.as_ref();
        Ok(Response::new(api::PreviewBatchResponse {
            max_lateness_before: outlook.max_lateness_before,
            max_lateness_after: summary.map_or(outlook.max_lateness_before, |it| it.max_lateness),
            schedule: summary.map(|summary| schedule(summary, settings)),
            jobs,
            newly_late_jobs,
            newly_late_job_count: late_count as i64,
            next_page_token: scope.token(next),
            comparison: Some(comparison(&outlook.comparison, page::SIDE_LIST_BYTES)),
            merge_result: outlook.merged.as_ref().map(|merged| merge_result(merged, settings)),
            open_id_count: outlook.open_id_count as i64,
        }))
    }

    async fn quote_jobs(&self, request: Request<Encoded>) -> Answer<api::QuoteJobsResponse> {
        let permit = self.engine.preview_permit()?;
        let decode = |engine: &Engine, bytes: &[u8]| {
            let (request, count) = encoded::count::<api::QuoteJobsRequest>(bytes, LIST_FIELD)?;
            require_quotable(count)?;
            let (view, limits) = (engine.cell(&request.cell_id)?.view(), &engine.options.limits);
            let batch =
                job_wire::batch_from(bytes, count, "quote".into(), &view.cell.settings, limits)?;
            Ok((view, batch))
        };
        let (view, batch) = self.decode(request, decode).await?;
        Ok(Response::new(quotes(&self.engine.quote(&view, batch, permit).await?)))
    }

    async fn cancel_jobs(&self, request: Request<Encoded>) -> Answer<api::CancelJobsResponse> {
        let decode = |engine: &Engine, bytes: &[u8]| {
            change_wire::cancellation_from(bytes, &engine.options.limits)
        };
        let (request, job_ids) = self.decode(request, decode).await?;
        let handle = self.engine.cell(&request.cell_id)?;
        let done =
            self.engine.cancel(&handle, &request.batch_id, job_ids, LISTED_RELEASED_JOBS).await?;
        let released = done.released.iter().map(|job| job_status(job, &done.view.cell.settings));
        Ok(Response::new(api::CancelJobsResponse {
            cancelled_job_count: done.dropped.unwrap_or_default().jobs as i64,
            dropped_operation_count: done.dropped.unwrap_or_default().operations as i64,
            withdrawn_job_count: done.dropped.unwrap_or_default().withdrawn_jobs as i64,
            released_jobs: page::fill(released, LISTED_RELEASED_JOBS),
            released_job_count: done.released_count as i64,
            schedule: done.dropped.and_then(|_| latest_schedule(&done.view)),
        }))
    }

    async fn change_due_date(
        &self,
        request: Request<api::ChangeDueDateRequest>,
    ) -> Answer<api::ChangeDueDateResponse> {
        let request = request.into_inner();
        let handle = self.engine.cell(&request.cell_id)?;
        let date = change_wire::due_date_from(&request)?;
        let (job, view) =
            self.engine.change_date(&handle, &request.batch_id, &request.job_id, date).await?;
        let job = Some(job_status(&job, &view.cell.settings));
        Ok(Response::new(api::ChangeDueDateResponse { job, schedule: latest_schedule(&view) }))
    }

    async fn change_release(
        &self,
        request: Request<api::ChangeReleaseRequest>,
    ) -> Answer<api::ChangeReleaseResponse> {
        let request = request.into_inner();
        let handle = self.engine.cell(&request.cell_id)?;
        let date = change_wire::release_from(&request)?;
        let (job, view) =
            self.engine.change_date(&handle, &request.batch_id, &request.job_id, date).await?;
        let job = Some(job_status(&job, &view.cell.settings));
        Ok(Response::new(api::ChangeReleaseResponse { job, schedule: latest_schedule(&view) }))
    }

    async fn update_job(
        &self,
        request: Request<api::UpdateJobRequest>,
    ) -> Answer<api::UpdateJobResponse> {
        let (caller, mut request) = (caller(&request)?, request.into_inner());
        self.engine.require_log(&std::mem::take(&mut request.log_id))?;
        let (handle, origin) = (
            self.engine.cell(&request.cell_id)?,
            self.origin(&caller, &request.request_id, &request)?,
        );
        let job = request.job.ok_or_else(|| invalid("job", "is required"))?;
        let (id, mask, view) =
            (job.id.clone(), request.update_mask.unwrap_or_default().paths, handle.view());
        let update = |job_ref: JobRef| {
            let update = progress_wire::update_from(
                (job, &mask),
                (job_ref, view.cell.quantity_of(job_ref)),
                &view.cell.settings,
                &self.engine.options.limits,
            )?;
            Ok(Command::UpdateJob(Box::new(update)))
        };
        let name = JobName { batch_id: &request.batch_id, job_id: &id };
        let (job, schedule) = changed(self.engine.change_job(&handle, name, origin, update).await?);
        Ok(Response::new(api::UpdateJobResponse { job, schedule }))
    }

    async fn pin_operation(
        &self,
        request: Request<api::PinOperationRequest>,
    ) -> Answer<api::PinOperationResponse> {
        let (caller, request) = (caller(&request)?, request.into_inner());
        let handle = self.engine.cell(&request.cell_id)?;
        let settings = handle.view().cell.settings.clone();
        let pin = |job| progress_wire::pin_from(&request, job, &settings);
        let name = JobName { batch_id: &request.batch_id, job_id: &request.job_id };
        let origin = Origin::of(caller.name());
        let (job, schedule) = changed(self.engine.change_job(&handle, name, origin, pin).await?);
        Ok(Response::new(api::PinOperationResponse { job, schedule }))
    }

    async fn set_progress(
        &self,
        request: Request<api::SetProgressRequest>,
    ) -> Answer<api::SetProgressResponse> {
        let (caller, mut request) = (caller(&request)?, request.into_inner());
        self.engine.require_own(
            &caller,
            &request.cell_id,
            Some(request.machine.as_str()).filter(|it| !it.is_empty()),
        )?;
        self.engine.require_log(&std::mem::take(&mut request.log_id))?;
        let (handle, origin) = (
            self.engine.cell(&request.cell_id)?,
            self.origin(&caller, &request.request_id, &request)?,
        );
        let settings = handle.view().cell.settings.clone();
        settings.require_flow("corrects progress")?;
        let correct = |job| {
            progress_wire::correction_from(&request, job, &caller, &settings).map(Command::Correct)
        };
        let name = JobName { batch_id: &request.batch_id, job_id: &request.job_id };
        let (job, schedule) =
            changed(self.engine.change_job(&handle, name, origin, correct).await?);
        Ok(Response::new(api::SetProgressResponse { job, schedule }))
    }

    async fn improve_schedule(
        &self,
        request: Request<api::ImproveScheduleRequest>,
    ) -> Answer<api::ImproveScheduleResponse> {
        let (request, limits) = (request.into_inner(), &self.engine.options.limits);
        let seconds = IMPROVING_SECONDS.min(limits.search_effort_seconds) as i64;
        let length = request.time_limit.unwrap_or(prost_types::Duration { seconds, nanos: 0 });
        let length =
            Duration::from_micros(cell_wire::effort_from(length, limits, "time_limit")? as u64);
        let handle = self.engine.cell(&request.cell_id)?;
        let found = self.engine.search_for_better(&handle, length).await?;
        if request.preview {
            let effect = match found {
                Some(adopt) => {
                    self.engine
                        .try_out(&handle.view(), adopt, self.engine.preview_permit()?)
                        .await?
                }
                None => None,
            };
            let api::ApplyChangesResponse { schedule, comparison, .. } =
                effect_of(effect, &handle.view());
            return Ok(Response::new(api::ImproveScheduleResponse {
                adopted: false,
                schedule,
                comparison,
            }));
        }
        let (improvement, view) = self.engine.adopt(&handle, found).await?;
        Ok(Response::new(api::ImproveScheduleResponse {
            adopted: improvement.is_some(),
            schedule: latest_schedule(&view),
            comparison: None,
        }))
    }

    async fn apply_changes(&self, request: Request<Encoded>) -> Answer<api::ApplyChangesResponse> {
        let (caller, engine) = (caller(&request)?, &self.engine);
        let name = caller.name().to_owned();
        let decode = move |engine: &Engine, bytes: &[u8]| {
            let (head, limits) = (change_wire::head_of(bytes)?, &engine.options.limits);
            let (handle, origin) = (
                engine.cell(&head.cell_id)?,
                Origin::of_request(&name, &head.request_id, bytes, limits)?,
            );
            let permit = head.preview.then(|| engine.preview_permit()).transpose()?;
            // An error here is kept for later: a repeated request must get its first answer, even if
            // the cell has changed so that its changes are no longer valid.
            let changes =
                change_wire::changes_from(bytes, handle.view().cell.settings.clone(), limits);
            Ok((handle, origin, permit, changes))
        };
        let (handle, origin, permit, changes) = self.decode(request, decode).await?;
        let view = handle.view();
        let commands = async { change_wire::commands_from(changes?, engine, &view, &caller).await };
        let effect = match permit {
            Some(permit) => {
                engine.try_out(&view, Command::Together(commands.await?), permit).await?
            }
            None => engine.apply_together(&handle, commands, origin).await?,
        };
        Ok(Response::new(effect_of(effect, &handle.view())))
    }

    async fn set_downtime(
        &self,
        request: Request<api::SetDowntimeRequest>,
    ) -> Answer<api::SetDowntimeResponse> {
        let api::SetDowntimeRequest { cell_id, downtime } = request.into_inner();
        let downtime = change_wire::downtime_with_id(downtime)?;
        let id = downtime.id.clone();
        let (view, schedule) =
            self.execute(&cell_id, shop_wire::set_downtime_from(downtime)?).await?;
        let stored = view.cell.settings.shop.downtime.iter().find(|downtime| downtime.id == id);
        Ok(Response::new(api::SetDowntimeResponse {
            downtime: stored.map(shop_wire::downtime),
            schedule,
        }))
    }

    async fn remove_downtime(
        &self,
        request: Request<api::RemoveDowntimeRequest>,
    ) -> Answer<api::RemoveDowntimeResponse> {
        let api::RemoveDowntimeRequest { cell_id, downtime_id: id } = request.into_inner();
        let (_, schedule) = self.execute(&cell_id, Command::RemoveDowntime { id }).await?;
        Ok(Response::new(api::RemoveDowntimeResponse { schedule }))
    }

    async fn change_hours(
        &self,
        request: Request<api::ChangeHoursRequest>,
    ) -> Answer<api::ChangeHoursResponse> {
        let cell_id = request.get_ref().cell_id.clone();
        let (_, schedule) =
            self.execute(&cell_id, hours_wire::change_from(request.into_inner())?).await?;
        Ok(Response::new(api::ChangeHoursResponse { schedule }))
    }
}

impl Api {
    /// Gives the new revision too, if the change made one.
    async fn execute(
        &self,
        cell_id: &str,
        command: Command,
    ) -> Result<(Arc<View>, Option<api::Schedule>)> {
        let handle = self.engine.cell(cell_id)?;
        let before = handle.view().cell.position.revision;
        let view = handle.execute(command).await?;
        let schedule = latest_schedule(&view).filter(|schedule| schedule.revision > before.0);
        Ok((view, schedule))
    }

    async fn decode<T: Send + 'static>(
        &self,
        request: Request<Encoded>,
        decode: impl FnOnce(&Engine, &[u8]) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (Encoded(bytes), engine) = (request.into_inner(), Arc::clone(&self.engine));
        if bytes.len() <= INLINE_BYTES {
            return decode(&engine, &bytes);
        }
        let _room = self.engine.require_room(bytes.len() * DECODED_GROWTH, "this request").await?;
        self.engine.pool.run(bytes.len() / 8, move || decode(&engine, &bytes)).await
    }
}

fn changed(
    ChangedJob { view, job, summary }: ChangedJob,
) -> (Option<api::JobStatus>, Option<api::Schedule>) {
    let settings = &view.cell.settings;
    (Some(job_status(&job, settings)), summary.map(|summary| schedule(&summary, settings)))
}

fn effect_of(effect: Option<Effect>, view: &View) -> api::ApplyChangesResponse {
    let wire = |summary| schedule(&summary, &view.cell.settings);
    effect.map_or_else(Default::default, |effect| api::ApplyChangesResponse {
        comparison: Some(comparison(&effect.comparison, page::SIDE_LIST_BYTES)),
        schedule: Some(wire(effect.schedule)),
        baseline: effect.baseline.map(wire),
    })
}

fn no_cell() -> Error {
    invalid("cell", "is required")
}

fn latest_schedule(view: &View) -> Option<api::Schedule> {
    view.cell.plan.as_ref().map(|plan| schedule(&plan.summary, &view.cell.settings))
}
