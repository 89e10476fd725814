//! Every public Rust item of release 0.1, used as a program of that time could.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Debug;
use std::hash::Hash;

use prost_types::{Duration, FieldMask, Timestamp};
use taktd::solver::{self, Error, Job, Machine, Operation, Proof, Schedule, Violation, Witness};

fn plain<T: Clone + Debug + Eq + Send + Sync>(value: T) -> T {
    value
}

#[test]
fn the_solver() {
    let (max_operations, max_due): (u32, i64) = (solver::MAX_OPERATIONS, solver::MAX_DUE);
    assert_eq!((max_operations, max_due), (1 << 30, 1 << 61));
    let machines: [Machine; 2] = Machine::BOTH;
    let side = |machine| match machine {
        Machine::First => 0_usize,
        Machine::Second => 1,
    };
    assert_eq!(machines.map(side), machines.map(Machine::index));
    assert!(machines[0] < machines[1] && HashSet::from(machines).len() == 2);

    let job = plain(Job::new(Machine::First, 2, Some(2)));
    let Job { first_machine, operation_count, due, .. } = job;
    assert_eq!(
        (first_machine, operation_count, due, job.lateness(5_u32)),
        (Machine::First, 2_u32, Some(2_i64), Some(3_i64))
    );
    let jobs = [job, job];
    type Solve = fn(&[Job]) -> Result<Schedule, Error>;
    for solve in [solver::solve as Solve, solver::solve_plain] {
        let schedule = plain(solve(&jobs).unwrap());
        assert_eq!(
            (schedule.max_lateness(), schedule.makespan(), schedule.completions()),
            (Some(1_i64), 3_u32, &[2_u32, 3][..])
        );
        assert_eq!(schedule.job_at(Machine::Second, 2_u32), Some(1_usize));
        let Operation { job, number, machine, slot, .. } = schedule.operations().last().unwrap();
        assert_eq!(
            plain(Operation::new(job, number, machine, slot)),
            Operation::new(1_usize, 2_u32, Machine::Second, 2_u32)
        );
        let Proof { lower_bound, witness, .. } = schedule.proof().unwrap();
        assert_eq!(
            witness,
            Witness::Overload {
                machine: Machine::First,
                due_by_slot: 1_i64,
                operation_count: 2_u32,
                first_slot_idle: false
            }
        );
        assert_eq!(
            solver::check(
                &jobs,
                schedule.operations(),
                Some(plain(Proof::new(lower_bound, witness)))
            ),
            Ok(Some(1_i64))
        );
        let false_proof = Some(Proof::new(1, Witness::LongJob { job: 0_usize }));
        assert_eq!(
            solver::check(&jobs, schedule.operations(), false_proof),
            Err(Violation::FalseWitness)
        );
        assert_eq!(schedule.check(&jobs), Ok(()));
    }

    let violations = [
        Violation::UnknownJob(0),
        Violation::DoubleBooked(Machine::First, 0),
        Violation::WrongMachine(0, 0),
        Violation::OutOfOrder(0, 0),
        Violation::WrongOperationCount(0),
        Violation::WrongCompletion(0),
        Violation::FalseWitness,
    ];
    let others = [
        Error::NoOperations(0),
        Error::DueOutOfRange(0),
        Error::TooManyOperations,
        Error::Refused(Violation::NotProven),
    ];
    let errors = plain(violations).map(Error::from).into_iter().chain(plain(others));
    let messages: HashSet<_> =
        errors.map(|error| (&error as &dyn std::error::Error).to_string()).collect();
    assert_eq!(messages.len(), 11);
}

#[test]
fn the_messages() {
    use taktd::api::*;
    macro_rules! messages {
        ($($name:ident [$($traits:tt)*] { $($field:ident: $type:ty),* $(,)? })*) => {$({
            fn usable<T: prost::Name + Debug + PartialEq + $($traits)*>(message: T) -> T {
                message
            }
            let message = usable($name::default());
            $(let _: &$type = &message.$field;)*
            assert_eq!(<$name as prost::Name>::full_name(), concat!("taktd.v1.", stringify!($name)));
        })*};
    }
    messages! {
        Cell [Clone] {
            id: String, machines: Vec<String>, pacing: i32, slot_duration: Option<Duration>,
            time_zone: String, shifts: Vec<Shift>, closed_dates: Vec<String>,
            status: Option<CellStatus>,
        }
        Shift [Clone + Eq + Hash] { days: Vec<i32>, start: String, end: String }
        CellStatus [Clone] {
            state: i32, description: String, since_time: Option<Timestamp>, frontier: i64,
            revision: i64, open_job_count: i64, open_operation_count: i64, queued_batch_count: i64,
            machines: Vec<MachineStatus>, paused: bool,
        }
        MachineStatus [Clone + Eq + Hash] {
            machine: String, head_sequence: i64, reported_sequence: i64, subscriber_count: i32,
        }
        Job [Clone] {
            id: String, first_machine: String, operation_count: i64,
            attributes: BTreeMap<String, String>, due: Option<job::Due>,
        }
        JobStatus [Clone] {
            batch_id: String, job: Option<Job>, state: i32, released_operation_count: i64,
            revision: i64, completion_slot: Option<i64>, completion_time: Option<Timestamp>,
            due_slot: Option<i64>, lateness: Option<i64>, report_time: Option<Timestamp>,
        }
        Batch [Clone + Eq + Hash] {
            cell_id: String, id: String, state: i32, accept_time: Option<Timestamp>, job_count: i64,
            operation_count: i64, revision: i64, cancelled_job_count: i64, scrapped_job_count: i64,
        }
        Schedule [Clone + Eq + Hash] {
            cell_id: String, revision: i64, first_slot: i64, max_lateness: Option<i64>,
            late_job_count: i64, proof: Option<Proof>, reason: i32, create_time: Option<Timestamp>,
            job_count: i64, operation_count: i64, makespan: i64, start_time: Option<Timestamp>,
            end_time: Option<Timestamp>,
        }
        Proof [Clone + Eq + Hash] {
            lower_bound: i64, explanation: String, witness: Option<proof::Witness>,
        }
        LongJob [Clone + Eq + Hash] {
            batch_id: String, job_id: String, operation_count: i64, due_by_slot: i64,
        }
        Overload [Clone + Eq + Hash] {
            machine: String, due_by_slot: i64, operation_count: i64, first_slot_idle: bool,
        }
        CreateCellRequest [Clone] { cell: Option<Cell> }
        CreateCellResponse [Clone] { cell: Option<Cell> }
        GetCellRequest [Clone + Eq + Hash] { cell_id: String }
        GetCellResponse [Clone] { cell: Option<Cell> }
        ListCellsRequest [Clone + Eq + Hash] { page_size: i32, page_token: String }
        ListCellsResponse [Clone] { cells: Vec<Cell>, next_page_token: String }
        UpdateCellRequest [Clone] { cell: Option<Cell>, update_mask: Option<FieldMask> }
        UpdateCellResponse [Clone] { cell: Option<Cell> }
        PauseCellRequest [Clone + Eq + Hash] { cell_id: String }
        PauseCellResponse [Clone] { cell: Option<Cell> }
        ResumeCellRequest [Clone + Eq + Hash] { cell_id: String }
        ResumeCellResponse [Clone] { cell: Option<Cell> }
        SubmitBatchRequest [Clone] { cell_id: String, batch_id: String, jobs: Vec<Job>, wait: bool }
        SubmitBatchResponse [Clone + Eq + Hash] { batch: Option<Batch>, schedule: Option<Schedule> }
        PreviewBatchRequest [Clone] {
            cell_id: String, batch_id: String, jobs: Vec<Job>, page_size: i32, page_token: String,
        }
        PreviewBatchResponse [Clone] {
            schedule: Option<Schedule>, max_lateness_before: Option<i64>,
            max_lateness_after: Option<i64>, jobs: Vec<JobStatus>, newly_late_jobs: Vec<JobStatus>,
            newly_late_job_count: i64, next_page_token: String,
        }
        CancelJobsRequest [Clone + Eq + Hash] {
            cell_id: String, batch_id: String, job_ids: Vec<String>, whole_batch: bool,
        }
        CancelJobsResponse [Clone] {
            cancelled_job_count: i64, dropped_operation_count: i64, released_jobs: Vec<JobStatus>,
            released_job_count: i64, schedule: Option<Schedule>,
        }
        ChangeDueDateRequest [Clone + Eq + Hash] {
            cell_id: String, batch_id: String, job_id: String,
            due: Option<change_due_date_request::Due>,
        }
        ChangeDueDateResponse [Clone] { job: Option<JobStatus>, schedule: Option<Schedule> }
        SubscribeRequest [Clone + Eq + Hash] {
            cell_id: String, machine: String, after_sequence: Option<i64>, log_id: String,
        }
        SubscribeResponse [Clone] {
            events: Vec<DispatchEvent>, head_sequence: i64, log_id: String,
            heartbeat_interval: Option<Duration>,
        }
        DispatchEvent [Clone] {
            sequence: i64, slot: i64, batch_id: String, job_id: String, operation: i64,
            revision: i64, start_time: Option<Timestamp>, attributes: BTreeMap<String, String>,
        }
        ReportRequest [Clone + Eq + Hash] {
            cell_id: String, machine: String, sequence: i64, outcome: i32, log_id: String,
        }
        ReportResponse [Clone + Copy + Eq + Hash] { reported_sequence: i64 }
        GetBatchRequest [Clone + Eq + Hash] { cell_id: String, batch_id: String }
        GetBatchResponse [Clone + Eq + Hash] { batch: Option<Batch> }
        ListBatchesRequest [Clone + Eq + Hash] {
            cell_id: String, page_size: i32, page_token: String, start_time: Option<Timestamp>,
            end_time: Option<Timestamp>, newest_first: bool,
        }
        ListBatchesResponse [Clone] { batches: Vec<Batch>, next_page_token: String }
        GetJobRequest [Clone + Eq + Hash] { cell_id: String, batch_id: String, job_id: String }
        GetJobResponse [Clone] { job: Option<JobStatus> }
        ListJobsRequest [Clone + Eq + Hash] {
            cell_id: String, batch_id: String, page_size: i32, page_token: String, late_only: bool,
            revision: i64,
        }
        ListJobsResponse [Clone] { jobs: Vec<JobStatus>, next_page_token: String }
        GetScheduleRequest [Clone + Eq + Hash] { cell_id: String, revision: i64 }
        GetScheduleResponse [Clone + Eq + Hash] { schedule: Option<Schedule> }
        ListSchedulesRequest [Clone + Eq + Hash] {
            cell_id: String, page_size: i32, page_token: String, start_time: Option<Timestamp>,
            end_time: Option<Timestamp>, newest_first: bool,
        }
        ListSchedulesResponse [Clone] { schedules: Vec<Schedule>, next_page_token: String }
        ListOperationsRequest [Clone + Eq + Hash] {
            cell_id: String, revision: i64, page_size: i32, page_token: String, machine: String,
        }
        ListOperationsResponse [Clone] { operations: Vec<Operation>, next_page_token: String }
        Operation [Clone + Eq + Hash] {
            batch_id: String, job_id: String, operation: i64, machine: String, slot: i64,
            state: i32, sequence: i64, start_time: Option<Timestamp>, end_time: Option<Timestamp>,
            outcome: i32, report_time: Option<Timestamp>,
        }
    }

    let time = Timestamp::default();
    assert_ne!(job::Due::DueSlots(0_i64), job::Due::DueTime(time));
    assert_ne!(
        change_due_date_request::Due::DueSlots(0_i64),
        change_due_date_request::Due::DueTime(time)
    );
    assert_ne!(
        proof::Witness::LongJob(LongJob::default()),
        proof::Witness::Overload(Overload::default())
    );
}

#[test]
fn the_enums() {
    macro_rules! numbered_from_zero {
        ($($name:ident: $($variant:ident)*;)*) => {$(
            for (number, variant) in (0..).zip([$(taktd::api::$name::$variant),*]) {
                assert_eq!(i32::from(variant), number);
                assert_eq!(taktd::api::$name::from_str_name(variant.as_str_name()), Some(variant));
            }
        )*};
    }
    numbered_from_zero! {
        Pacing: Unspecified Immediate Clock Handshake;
        Weekday: Unspecified Monday Tuesday Wednesday Thursday Friday Saturday Sunday;
        CellState: Unspecified Idle Planning AwaitingReport AwaitingClock Paused Faulted;
        JobState: Unspecified Queued Planned Running Released Done Cancelled Scrapped;
        BatchState: Unspecified Queued Planned Running Released Done Cancelled Scrapped;
        ReplanReason: Unspecified Batch Cancel DueChange Retry Scrap CellUpdate Resume Delay
            ClockStep;
        Outcome: Unspecified Done Retry Scrap;
        OperationState: Unspecified Planned Released Reported Replaced;
    }
}

#[tokio::test]
async fn the_server_and_the_clients() {
    use taktd::api::*;
    use tonic::Streaming;

    let refusal: taktd::StartError = taktd::Server::bind("no_such_key = 1").await.err().unwrap();
    assert!((&refusal as &dyn std::error::Error).to_string().contains("no_such_key"));
    let folder = tempfile::tempdir().unwrap();
    let config = format!(
        "database = {:?}\nlisten = '127.0.0.1:0'\nhttp_listen = 'off'",
        folder.path().join("db")
    );
    let server = taktd::Server::bind(&config).await.unwrap();
    let (grpc, board): (std::net::SocketAddr, Option<std::net::SocketAddr>) =
        (server.grpc_address(), server.http_address());
    assert_eq!(board, None);

    macro_rules! served {
        ($($module:ident::$client:ident { $($method:ident: $request:ty => $response:ty,)* })*) => {
            async {$(
                let mut client = $module::$client::connect(format!("http://{grpc}")).await.unwrap();
                $(
                    let answer: Result<tonic::Response<$response>, _> = client.$method(<$request>::default()).await;
                    let is_known = |status: tonic::Status| ![tonic::Code::Unimplemented, tonic::Code::Unavailable].contains(&status.code());
                    assert!(answer.err().is_none_or(is_known), stringify!($method));
                )*
            )*}
        };
    }
    let calls = served! {
        planning_service_client::PlanningServiceClient {
            create_cell: CreateCellRequest => CreateCellResponse,
            get_cell: GetCellRequest => GetCellResponse,
            list_cells: ListCellsRequest => ListCellsResponse,
            update_cell: UpdateCellRequest => UpdateCellResponse,
            pause_cell: PauseCellRequest => PauseCellResponse,
            resume_cell: ResumeCellRequest => ResumeCellResponse,
            submit_batch: SubmitBatchRequest => SubmitBatchResponse,
            preview_batch: PreviewBatchRequest => PreviewBatchResponse,
            cancel_jobs: CancelJobsRequest => CancelJobsResponse,
            change_due_date: ChangeDueDateRequest => ChangeDueDateResponse,
        }
        dispatch_service_client::DispatchServiceClient {
            subscribe: SubscribeRequest => Streaming<SubscribeResponse>,
            report: ReportRequest => ReportResponse,
        }
        history_service_client::HistoryServiceClient {
            get_batch: GetBatchRequest => GetBatchResponse,
            list_batches: ListBatchesRequest => ListBatchesResponse,
            get_job: GetJobRequest => GetJobResponse,
            list_jobs: ListJobsRequest => ListJobsResponse,
            get_schedule: GetScheduleRequest => GetScheduleResponse,
            list_schedules: ListSchedulesRequest => ListSchedulesResponse,
            list_operations: ListOperationsRequest => ListOperationsResponse,
        }
    };
    server.run(calls).await;
}
