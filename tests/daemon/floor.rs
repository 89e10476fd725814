//! What the tests of a floor run by people share. It has no tests of its own.

use std::time::Duration;

use crate::support::*;

pub const MINUTE: Duration = Duration::from_secs(60);

/// The flow cell `c`, with slots of a minute and the machines saw, lathe-1, lathe-2 and booth.
pub async fn floor(daemon: &Daemon, manual: &[&str], order_lists: OrderLists) -> Client {
    let client = daemon.client();
    let manual_machines = manual.iter().map(|&name| name.into()).collect();
    let search_effort = Some(Duration::from_millis(2).try_into().unwrap());
    let cell = Cell {
        manual_machines,
        order_lists: order_lists.into(),
        search_effort,
        ..shop("c", Pacing::Flow, Some(MINUTE))
    };
    client.create(cell).await.unwrap();
    client
}

pub const ALL_MANUAL: &[&str] = &["saw", "lathe", "booth"];

/// Each step is named after its machine, and takes five minutes to set up and one for each piece.
pub fn lot(id: &str, quantity: i64, machines: &[&str], due_slots: i64) -> Job {
    let step = |&machine: &&str| {
        let (per_piece, setup) = (MINUTE.try_into().ok(), (5 * MINUTE).try_into().ok());
        let alternatives =
            vec![Alternative { machine: machine.into(), per_piece, setup, length: None }];
        Step { name: machine.into(), alternatives, ..Default::default() }
    };
    let due = Some(job::Due::DueSlots(due_slots));
    Job {
        id: id.into(),
        quantity,
        route: machines.iter().map(step).collect(),
        due,
        ..Default::default()
    }
}

pub fn ago(time: Duration) -> Option<prost_types::Timestamp> {
    Some((std::time::SystemTime::now() - time).into())
}

pub fn starting(machine: &str, job: &str, operation: i64) -> StartOperationRequest {
    StartOperationRequest {
        cell_id: "c".into(),
        machine: machine.into(),
        job_id: job.into(),
        operation,
        ..Default::default()
    }
}

pub fn stating(job: &str, operation: i64, done: bool) -> SetProgressRequest {
    SetProgressRequest {
        cell_id: "c".into(),
        job_id: job.into(),
        operation,
        done,
        ..Default::default()
    }
}

pub fn counting(
    machine: &str,
    sequence: i64,
    outcome: Outcome,
    good: Option<i64>,
    scrap: Option<i64>,
) -> ReportRequest {
    ReportRequest {
        cell_id: "c".into(),
        machine: machine.into(),
        sequence,
        outcome: outcome.into(),
        good_quantity: good,
        scrap_quantity: scrap,
        ..Default::default()
    }
}

impl Client {
    pub async fn start(&self, request: StartOperationRequest) -> Result<DispatchEvent, Status> {
        Ok(self.dispatch().start_operation(request).await?.into_inner().event.unwrap())
    }

    pub async fn state(&self, request: SetProgressRequest) -> Result<SetProgressResponse, Status> {
        Ok(self.planning().set_progress(request).await?.into_inner())
    }

    pub async fn count(&self, request: ReportRequest) -> Result<i64, Status> {
        Ok(self.dispatch().report(request).await?.into_inner().reported_sequence)
    }

    pub async fn change(&self, job: Job, field: &str) -> Result<UpdateJobResponse, Status> {
        let update_mask = Some(prost_types::FieldMask { paths: vec![field.into()] });
        let request = UpdateJobRequest {
            cell_id: "c".into(),
            job: Some(job),
            update_mask,
            ..Default::default()
        };
        Ok(self.planning().update_job(request).await?.into_inner())
    }

    /// Starts the job's next operation on a manual machine, and reports it done.
    pub async fn make(&self, machine: &str, job: &str) -> DispatchEvent {
        let event = self.start(starting(machine, job, 0)).await.unwrap();
        self.report("c", machine, event.sequence, Outcome::Done).await.unwrap();
        event
    }

    pub async fn state_of(&self, job: &str) -> JobState {
        self.job("c", "", job).await.unwrap().state()
    }

    /// The job's operations in the latest plan, each as its step's name and its minutes.
    pub async fn planned(&self, job: &str) -> Vec<(String, i64)> {
        let mut plan = self.plan("c", self.status("c").await.revision).await;
        plan.retain(|it| it.job_id == job);
        plan.sort_by_key(|it| it.slot);
        plan.into_iter().map(|it| (it.step_name, it.end_slot - it.slot)).collect()
    }
}

pub fn minutes(steps: &[(&str, i64)]) -> Vec<(String, i64)> {
    steps.iter().map(|&(name, minutes)| (name.into(), minutes)).collect()
}
