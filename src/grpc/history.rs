//! `HistoryService`.

use prost::Message;
use prost_types::Timestamp;
use tonic::{Request, Response};

use super::generated::history_service_server::HistoryService;
use super::job_wire::{self, job_status};
use super::page::{self, Scope};
use super::schedule_wire::{comparison, operation, schedule};
use super::work_wire::work_item;
use super::{Answer, Api, caller, fact, status_wire, time_from};
use crate::api;
use crate::cell::{BatchNumber, FactNumber, JobRef, Machine, Revision, Sequence, Slot, Time};
use crate::engine::{FactFilter, FactQuery, History, JobQuery, Window};
use crate::error::{Reason, Result, invalid};

#[tonic::async_trait]
impl HistoryService for Api {
    async fn get_batch(
        &self,
        request: Request<api::GetBatchRequest>,
    ) -> Answer<api::GetBatchResponse> {
        let view = self.engine.cell(&request.get_ref().cell_id)?.view();
        let batch =
            view.batch(self.history().find_batch(&view, &request.get_ref().batch_id).await?)?;
        Ok(Response::new(api::GetBatchResponse { batch: Some(job_wire::batch(&batch, view.id())) }))
    }

    async fn list_batches(
        &self,
        request: Request<api::ListBatchesRequest>,
    ) -> Answer<api::ListBatchesResponse> {
        let api::ListBatchesRequest {
            cell_id,
            page_size,
            page_token,
            start_time,
            end_time,
            newest_first,
        } = request.into_inner();
        let view = self.engine.cell(&cell_id)?.view();
        let list = TimeList::new(
            ("ListBatches", view.id()),
            [start_time, end_time],
            newest_first,
            page_size,
            &page_token,
        )?;
        let found = self.history().batches(&view, list.window).await?;
        let (batches, next_page_token) = list.page(
            &found,
            |batch| job_wire::batch(batch, view.id()),
            |batch| (batch.record.accepted_at, batch.record.number.0),
        );
        Ok(Response::new(api::ListBatchesResponse { batches, next_page_token }))
    }

    async fn get_job(&self, request: Request<api::GetJobRequest>) -> Answer<api::GetJobResponse> {
        let request = request.into_inner();
        let view = self.engine.cell(&request.cell_id)?.view();
        let job = self.history().job(&view, &request.batch_id, &request.job_id).await?;
        Ok(Response::new(api::GetJobResponse { job: Some(job_status(&job, &view.cell.settings)) }))
    }

    async fn list_jobs(
        &self,
        request: Request<api::ListJobsRequest>,
    ) -> Answer<api::ListJobsResponse> {
        let request = request.into_inner();
        let (view, size) =
            (self.engine.cell(&request.cell_id)?.view(), page::DETAILS.of(request.page_size)?);
        let scope = Scope::new((
            "ListJobs",
            view.id(),
            &request.batch_id,
            request.late_only,
            request.revision,
        ));
        let (batch, index) = scope.position(&request.page_token)?.unwrap_or((BatchNumber(0), 0));
        let only = match request.batch_id.as_str() {
            "" => None,
            id => Some(self.history().find_batch(&view, id).await?),
        };
        let query = JobQuery {
            only,
            from: JobRef { batch, index },
            late_only: request.late_only,
            limit: size,
        };
        let (found, next) = match revision_from(request.revision, "revision")? {
            Revision(0) => self.history().jobs(&view, query).await?,
            revision => self.history().jobs_of_revision(&view, revision, query).await?,
        };
        let jobs = page::fill(found.iter().map(|job| job_status(job, &view.cell.settings)), size);
        let next = found.get(jobs.len()).map(|left_out| left_out.job).or(next);
        let next_page_token = scope.token(next.map(|job| (job.batch, job.index)));
        Ok(Response::new(api::ListJobsResponse { jobs, next_page_token }))
    }

    async fn get_schedule(
        &self,
        request: Request<api::GetScheduleRequest>,
    ) -> Answer<api::GetScheduleResponse> {
        let view = self.engine.cell(&request.get_ref().cell_id)?.view();
        let summary = self
            .history()
            .summary(&view, revision_from(request.get_ref().revision, "revision")?)
            .await?;
        Ok(Response::new(api::GetScheduleResponse {
            schedule: Some(schedule(&summary, &view.cell.settings)),
        }))
    }

    async fn list_schedules(
        &self,
        request: Request<api::ListSchedulesRequest>,
    ) -> Answer<api::ListSchedulesResponse> {
        let api::ListSchedulesRequest {
            cell_id,
            page_size,
            page_token,
            start_time,
            end_time,
            newest_first,
        } = request.into_inner();
        let view = self.engine.cell(&cell_id)?.view();
        let list = TimeList::new(
            ("ListSchedules", view.id()),
            [start_time, end_time],
            newest_first,
            page_size,
            &page_token,
        )?;
        let found = self.history().summaries(&view, list.window).await?;
        let (schedules, next_page_token) = list.page(
            &found,
            |summary| schedule(summary, &view.cell.settings),
            |summary| (summary.created, summary.revision.0),
        );
        Ok(Response::new(api::ListSchedulesResponse { schedules, next_page_token }))
    }

    async fn list_operations(
        &self,
        request: Request<api::ListOperationsRequest>,
    ) -> Answer<api::ListOperationsResponse> {
        let request = request.into_inner();
        let (view, size) =
            (self.engine.cell(&request.cell_id)?.view(), page::DETAILS.of(request.page_size)?);
        let settings = &view.cell.settings;
        let only = Some(&request.machine).filter(|name| !name.is_empty());
        let only = only.map(|name| settings.shop.machine(name, || "machine".into())).transpose()?;
        let scope = Scope::new(("ListOperations", view.id(), request.revision, &request.machine));
        let first_page = (revision_from(request.revision, "revision")?, Slot(0), Machine(0), 0);
        let (revision, slot, machine, skipped) =
            scope.position(&request.page_token)?.unwrap_or(first_page);
        let revision = self.history().summary(&view, revision).await?.revision;
        let plan = self.history().plan(&view, revision).await?;

        let found = self
            .history()
            .operations(&view, &plan, only, (slot, machine), skipped, size + 1)
            .await?;
        let operations = page::fill(found.iter().map(|placed| operation(placed, settings)), size);
        // Outside work can have any number of operations in one slot.
        let next = found.get(operations.len()).map(|next| {
            let place = (next.slots.start, next.machine);
            let beside =
                found[..operations.len()].iter().filter(|it| (it.slots.start, it.machine) == place);
            (
                revision,
                place.0,
                place.1,
                beside.count() + if place == (slot, machine) { skipped } else { 0 },
            )
        });
        let next_page_token = scope.token(next);
        Ok(Response::new(api::ListOperationsResponse { operations, next_page_token }))
    }

    async fn list_work(
        &self,
        request: Request<api::ListWorkRequest>,
    ) -> Answer<api::ListWorkResponse> {
        let (caller, request) = (caller(&request)?, request.into_inner());
        self.engine.require_own(&caller, &request.cell_id, Some(&request.machine))?;
        let (view, size) =
            (self.engine.cell(&request.cell_id)?.view(), page::DETAILS.of(request.page_size)?);
        let machine = view.cell.settings.shop.machine(&request.machine, || "machine".into())?;
        let (scope, revision) =
            (Scope::new(("ListWork", view.id(), machine)), view.cell.position.revision);
        let after = match scope.position::<(Revision, Sequence)>(&request.page_token)? {
            None => self.history().work_behind(&view, machine).await?,
            Some((listed, after)) if listed == revision => {
                after.max(view.cell.position.reported[machine])
            }
            Some(_) => {
                let problem = "page_token: the cell has replanned since; start the list again";
                return Err(Reason::Interrupted.because(problem).into());
            }
        };
        let list = self.history().work_list(&view, machine, after, size).await?;
        let items = page::fill(list.items.iter().map(|item| work_item(item, &view)), size);
        let has_more = items.len() < list.items.len() + list.more;
        let next_page_token =
            scope.token(has_more.then_some((revision, after + items.len() as i64)));
        Ok(Response::new(api::ListWorkResponse { items, next_page_token }))
    }

    async fn get_results(
        &self,
        request: Request<api::GetResultsRequest>,
    ) -> Answer<api::GetResultsResponse> {
        let api::GetResultsRequest { cell_id, start_time, end_time } = request.into_inner();
        let (view, (start, end)) =
            (self.engine.cell(&cell_id)?.view(), period_from([start_time, end_time])?);
        let period = self.history().period(&view, start, end).await?;
        let results = self.history().results(&view, period.times.clone()).await?;
        Ok(Response::new(status_wire::results(&results, period, &view.cell.settings.shop)))
    }

    async fn list_facts(
        &self,
        request: Request<api::ListFactsRequest>,
    ) -> Answer<api::ListFactsResponse> {
        let (request, log_id) = (request.into_inner(), self.engine.log_id());
        self.engine.require_log(&request.log_id)?;
        let (view, size) =
            (self.engine.cell(&request.cell_id)?.view(), page::DETAILS.of(request.page_size)?);
        let (shop, (start, end)) =
            (&view.cell.settings.shop, period_from([request.start_time, request.end_time])?);
        let [job_id, machine] =
            [request.job_id, request.machine].map(|text| Some(text).filter(|it| !it.is_empty()));
        let machine = machine.map(|name| shop.machine(&name, || "machine".into())).transpose()?;
        let scope = Scope::new((
            "ListFacts",
            view.id(),
            log_id,
            request.after_number,
            &job_id,
            machine,
            start,
            end,
        ));
        let query = FactQuery {
            after: request.after_number.map(FactNumber),
            filter: FactFilter { job_id, machine, start, end },
        };
        let found =
            self.history().facts(&view, &query, scope.position(&request.page_token)?, size).await?;
        let count = found.facts.len();
        let facts = page::fill(found.facts.into_iter().map(|it| fact(it, shop)), size);
        let last_number =
            facts.last().filter(|_| facts.len() < count).map_or(found.last.0, |it| it.number);
        let next_page_token =
            scope.token((found.has_more || facts.len() < count).then_some(last_number));
        Ok(Response::new(api::ListFactsResponse {
            facts,
            next_page_token,
            log_id: log_id.into(),
            last_number,
        }))
    }

    async fn compare_schedules(
        &self,
        request: Request<api::CompareSchedulesRequest>,
    ) -> Answer<api::CompareSchedulesResponse> {
        let request = request.into_inner();
        let (view, size) =
            (self.engine.cell(&request.cell_id)?.view(), page::DETAILS.of(request.page_size)?);
        let from = revision_from(request.from_revision, "from_revision")?;
        let to = revision_from(request.to_revision, "to_revision")?;
        let scope = Scope::new(("CompareSchedules", view.id(), from, to));
        let (from, to, first): (_, _, u32) =
            scope.position(&request.page_token)?.unwrap_or((from, to, 0));
        let first = first as usize;
        let ([from, to], found) =
            self.history().compare(&view, (from, to), first..first + size).await?;
        let comparison = comparison(&found, page::PAGE_BYTES);
        let next = Some(first + comparison.jobs.len()).filter(|&next| next < found.job_count);
        Ok(Response::new(api::CompareSchedulesResponse {
            from_schedule: Some(schedule(&from, &view.cell.settings)),
            to_schedule: Some(schedule(&to, &view.cell.settings)),
            comparison: Some(comparison),
            next_page_token: scope.token(next.map(|next| (from.revision, to.revision, next))),
        }))
    }
}

impl Api {
    fn history(&self) -> &History {
        &self.engine.history
    }
}

fn revision_from(revision: i64, field: &str) -> Result<Revision> {
    if revision < 0 { Err(invalid(field, "must not be negative")) } else { Ok(Revision(revision)) }
}

fn period_from(range: [Option<Timestamp>; 2]) -> Result<(Option<Time>, Option<Time>)> {
    let bound = |time: Option<_>, field: &str| {
        time.map(|time| time_from(time, || field.into())).transpose()
    };
    let (start, end) = (bound(range[0], "start_time")?, bound(range[1], "end_time")?);
    if start.zip(end).is_some_and(|(start, end)| end < start) {
        return Err(invalid("end_time", "is before start_time"));
    }
    Ok((start, end))
}

/// A list that can be cut to a time range. Its window has one row more than its page.
struct TimeList {
    scope: Scope,
    window: Window,
}

impl TimeList {
    fn new(
        list: (&str, &str),
        range: [Option<Timestamp>; 2],
        newest_first: bool,
        page_size: i32,
        token: &str,
    ) -> Result<Self> {
        let (start, end) = period_from(range)?;
        let scope = Scope::new((list, start, end, newest_first));
        let (after, limit) = (scope.position(token)?, page::SUMMARIES.of(page_size)? + 1);
        Ok(Self { scope, window: Window { start, end, newest_first, after, limit } })
    }

    fn page<T, M: Message>(
        &self,
        found: &[T],
        wire: impl Fn(&T) -> M,
        key: impl Fn(&T) -> (Time, i64),
    ) -> (Vec<M>, String) {
        let page = page::fill(found.iter().map(wire), self.window.limit - 1);
        let last = found[..page.len()].last().filter(|_| page.len() < found.len());
        (page, self.scope.token(last.map(key)))
    }
}
