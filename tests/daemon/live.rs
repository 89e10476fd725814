//! Short ways to follow and change a running shop.

use std::time::{Duration, SystemTime};

use crate::support::*;

pub const HOUR: Duration = Duration::from_secs(3600);

pub fn from_now(length: Duration) -> prost_types::Timestamp {
    (SystemTime::now() + length).into()
}

pub fn time(timestamp: Option<prost_types::Timestamp>) -> SystemTime {
    timestamp.unwrap().try_into().unwrap()
}

pub fn seconds(duration: Option<prost_types::Duration>) -> f64 {
    duration.map(|it| it.seconds as f64 + f64::from(it.nanos) / 1e9).unwrap()
}

impl Client {
    /// What each machine has and has not reported, as "job/operation", or "" for nothing.
    pub async fn running(&self, cell: &str) -> Vec<String> {
        let name = |it: MachineStatus| match it.reported_sequence < it.head_sequence {
            true => format!("{}/{}", it.job_id, it.operation),
            false => String::new(),
        };
        self.status(cell).await.machines.into_iter().map(name).collect()
    }

    pub async fn machine(&self, cell: &str, name: &str) -> MachineStatus {
        self.status(cell).await.machines.into_iter().find(|it| it.machine == name).unwrap()
    }

    /// Reports the machine's last event.
    pub async fn finish(&self, cell: &str, machine: &str, outcome: Outcome) {
        let head = self.machine(cell, machine).await.head_sequence;
        self.report(cell, machine, head, outcome).await.unwrap();
    }

    pub async fn down(
        &self,
        cell: &str,
        machine: &str,
        end: prost_types::Timestamp,
    ) -> Result<SetDowntimeResponse, Status> {
        let downtime = Downtime {
            id: "repair".into(),
            machine: machine.into(),
            end_time: Some(end),
            ..Default::default()
        };
        let request = SetDowntimeRequest { cell_id: cell.into(), downtime: Some(downtime) };
        Ok(self.planning().set_downtime(request).await?.into_inner())
    }

    pub async fn remove_downtime(&self, cell: &str) -> Result<RemoveDowntimeResponse, Status> {
        let request = RemoveDowntimeRequest { cell_id: cell.into(), downtime_id: "repair".into() };
        Ok(self.planning().remove_downtime(request).await?.into_inner())
    }

    pub async fn merge(
        &self,
        cell: &str,
        id: &str,
        jobs: &[Job],
        merge: Merge,
    ) -> Result<SubmitBatchResponse, Status> {
        let request = SubmitBatchRequest {
            cell_id: cell.into(),
            batch_id: id.into(),
            jobs: jobs.into(),
            wait: true,
            merge: merge.into(),
        };
        Ok(self.planning().submit_batch(request).await?.into_inner())
    }

    pub async fn due(
        &self,
        cell: &str,
        job: &str,
        slots: i64,
    ) -> Result<ChangeDueDateResponse, Status> {
        let due = Some(change_due_date_request::Due::DueSlots(slots));
        let request = ChangeDueDateRequest {
            cell_id: cell.into(),
            job_id: job.into(),
            due,
            ..Default::default()
        };
        Ok(self.planning().change_due_date(request).await?.into_inner())
    }

    pub async fn results(
        &self,
        cell: &str,
        start_time: Option<prost_types::Timestamp>,
        end_time: Option<prost_types::Timestamp>,
    ) -> GetResultsResponse {
        let request = GetResultsRequest { cell_id: cell.into(), start_time, end_time };
        self.history().get_results(request).await.unwrap().into_inner()
    }

    pub async fn facts(&self, request: ListFactsRequest) -> Vec<Fact> {
        pages(async |page_token| {
            let page = self
                .history()
                .list_facts(ListFactsRequest { page_token, ..request.clone() })
                .await?
                .into_inner();
            Ok((page.facts, page.next_page_token))
        })
        .await
    }

    pub async fn all_facts(&self, cell: &str) -> Vec<Fact> {
        self.facts(ListFactsRequest {
            cell_id: cell.into(),
            after_number: Some(0),
            ..Default::default()
        })
        .await
    }

    pub async fn late_jobs(&self, cell: &str) -> Vec<String> {
        let request = ListJobsRequest {
            cell_id: cell.into(),
            late_only: true,
            page_size: 1,
            ..Default::default()
        };
        self.jobs(request).await.into_iter().map(|status| status.job.unwrap().id).collect()
    }

    /// Each machine's unreleased operations in the latest revision.
    pub async fn order(&self, cell: &str) -> Vec<(String, String, i64)> {
        let planned =
            self.plan(cell, 0).await.into_iter().filter(|it| it.state() == OperationState::Planned);
        let mut order: Vec<_> = planned.map(|it| (it.machine, it.job_id, it.operation)).collect();
        order.sort_by_key(|(machine, ..)| machine.clone());
        order
    }
}
