//! The generated messages and enums of `taktd::api`, with their fields and traits.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::hash::Hash;

use prost_types::{Duration, FieldMask, Timestamp};
use taktd::api::*;

#[test]
fn the_messages() {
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
            status: Option<CellStatus>, groups: Vec<Group>, changeovers: Vec<Changeover>,
            machine_shifts: Vec<MachineShifts>, downtime: Vec<Downtime>,
            search_effort: Option<Duration>, extra_hours: Vec<DatedHours>,
            closed_hours: Vec<DatedHours>, import_settings: Option<ImportSettings>,
        }
        ImportSettings [Clone] {
            columns: BTreeMap<String, String>, date_order: String, decimal_mark: String,
            duration_unit: String, sheet: String, skip_hidden: bool,
        }
        DatedHours [Clone + Eq + Hash] { start: String, end: String }
        Group [Clone + Eq + Hash] { name: String, machines: Vec<String> }
        Changeover [Clone + Eq + Hash] {
            machine: String, from_family: String, to_family: String,
            length: Option<changeover::Length>,
        }
        MachineShifts [Clone] { machine: String, shifts: Vec<Shift> }
        Downtime [Clone + Eq + Hash] {
            id: String, machine: String, start_time: Option<Timestamp>, end_time: Option<Timestamp>,
            reason: String,
        }
        Shift [Clone + Eq + Hash] { days: Vec<i32>, start: String, end: String }
        CellStatus [Clone] {
            state: i32, description: String, since_time: Option<Timestamp>, frontier: i64,
            revision: i64, open_job_count: i64, open_operation_count: i64, queued_batch_count: i64,
            machines: Vec<MachineStatus>, paused: bool, job_count: i64, late_job_count: i64,
            worst_delay: Option<Duration>,
        }
        MachineStatus [Clone + Eq + Hash] {
            machine: String, head_sequence: i64, reported_sequence: i64, subscriber_count: i32,
            state: i32, description: String, batch_id: String, job_id: String, operation: i64,
            until_time: Option<Timestamp>,
        }
        Job [Clone] {
            id: String, first_machine: String, operation_count: i64,
            attributes: BTreeMap<String, String>, route: Vec<Step>, due: Option<job::Due>,
            release: Option<job::Release>,
        }
        Step [Clone] {
            name: String, alternatives: Vec<Alternative>, family: String,
            attributes: BTreeMap<String, String>, rest: Option<step::Rest>,
        }
        Alternative [Clone + Eq + Hash] { machine: String, length: Option<alternative::Length> }
        JobStatus [Clone] {
            batch_id: String, job: Option<Job>, state: i32, released_operation_count: i64,
            revision: i64, completion_slot: Option<i64>, completion_time: Option<Timestamp>,
            due_slot: Option<i64>, lateness: Option<i64>, report_time: Option<Timestamp>,
            expected_time: Option<Timestamp>, delay: Option<Duration>, due_time: Option<Timestamp>,
        }
        Batch [Clone + Eq + Hash] {
            cell_id: String, id: String, state: i32, accept_time: Option<Timestamp>, job_count: i64,
            operation_count: i64, revision: i64, cancelled_job_count: i64, scrapped_job_count: i64,
        }
        Schedule [Clone + Eq + Hash] {
            cell_id: String, revision: i64, first_slot: i64, max_lateness: Option<i64>,
            late_job_count: i64, proof: Option<Proof>, reason: i32, create_time: Option<Timestamp>,
            job_count: i64, operation_count: i64, makespan: i64, start_time: Option<Timestamp>,
            end_time: Option<Timestamp>, optimal: bool, total_tardiness: Option<i64>,
            slot_duration: Option<Duration>, moved_operation_count: Option<i64>,
            cause_batch_ids: Vec<String>, cause_jobs: Vec<JobKey>, cause_machines: Vec<String>,
        }
        JobKey [Clone + Eq + Hash] { batch_id: String, job_id: String }
        Proof [Clone + Eq + Hash] {
            lower_bound: i64, explanation: String, witness: Option<proof::Witness>,
        }
        LongJob [Clone + Eq + Hash] {
            batch_id: String, job_id: String, operation_count: i64, due_by_slot: i64,
        }
        Bottleneck [Clone + Eq + Hash] {
            machines: Vec<String>, work_slots: i64, from_slot: i64, due_by_slot: i64,
        }
        Overload [Clone + Eq + Hash] {
            machine: String, due_by_slot: i64, operation_count: i64, first_slot_idle: bool,
        }
        Comparison [Clone] {
            moved_operation_count: i64, newly_late_job_count: i64, newly_on_time_job_count: i64,
            added_job_count: i64, gone_job_count: i64, shifted_job_count: i64, jobs: Vec<JobShift>,
        }
        JobShift [Clone + Eq + Hash] {
            batch_id: String, job_id: String, before: Option<Finish>, after: Option<Finish>,
            shift_slots: i64, shift: Option<Duration>,
        }
        Finish [Clone + Copy + Eq + Hash] {
            completion_slot: i64, completion_time: Option<Timestamp>, lateness: Option<i64>,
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
        SubmitBatchRequest [Clone] {
            cell_id: String, batch_id: String, jobs: Vec<Job>, wait: bool, merge: i32,
        }
        MergeResult [Clone + Eq + Hash] {
            added_count: i64, changed_count: i64, cancelled_count: i64, unchanged_count: i64,
            finished_count: i64, jobs: Vec<MergedJob>,
        }
        MergedJob [Clone + Eq + Hash] {
            batch_id: String, job_id: String, action: i32, changed_fields: Vec<String>,
            ignored_fields: Vec<String>,
        }
        SubmitBatchResponse [Clone + Eq + Hash] {
            batch: Option<Batch>, schedule: Option<Schedule>, open_id_count: i64,
            merge_result: Option<MergeResult>,
        }
        PreviewBatchRequest [Clone] {
            cell_id: String, batch_id: String, jobs: Vec<Job>, page_size: i32, page_token: String,
            merge: i32,
        }
        PreviewBatchResponse [Clone] {
            schedule: Option<Schedule>, max_lateness_before: Option<i64>,
            max_lateness_after: Option<i64>, jobs: Vec<JobStatus>, newly_late_jobs: Vec<JobStatus>,
            newly_late_job_count: i64, next_page_token: String, comparison: Option<Comparison>,
            open_id_count: i64, merge_result: Option<MergeResult>,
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
        ChangeReleaseRequest [Clone + Eq + Hash] {
            cell_id: String, batch_id: String, job_id: String,
            release: Option<change_release_request::Release>,
        }
        ChangeReleaseResponse [Clone] { job: Option<JobStatus>, schedule: Option<Schedule> }
        SetDowntimeRequest [Clone + Eq + Hash] { cell_id: String, downtime: Option<Downtime> }
        SetDowntimeResponse [Clone] { downtime: Option<Downtime>, schedule: Option<Schedule> }
        RemoveDowntimeRequest [Clone + Eq + Hash] { cell_id: String, downtime_id: String }
        RemoveDowntimeResponse [Clone] { schedule: Option<Schedule> }
        ChangeHoursRequest [Clone + Eq + Hash] {
            cell_id: String, start: String, end: String, opening: i32,
        }
        ChangeHoursResponse [Clone] { schedule: Option<Schedule> }
        ImproveScheduleRequest [Clone + Eq + Hash] { cell_id: String, time_limit: Option<Duration> }
        ImproveScheduleResponse [Clone] { adopted: bool, schedule: Option<Schedule> }
        SubscribeRequest [Clone + Eq + Hash] {
            cell_id: String, machine: String, after_sequence: Option<i64>, log_id: String,
        }
        SubscribeResponse [Clone] {
            events: Vec<DispatchEvent>, head_sequence: i64, log_id: String,
            heartbeat_interval: Option<Duration>, pacing: i32,
        }
        DispatchEvent [Clone] {
            sequence: i64, slot: i64, batch_id: String, job_id: String, operation: i64,
            revision: i64, start_time: Option<Timestamp>, attributes: BTreeMap<String, String>,
            end_slot: i64, changeover_slots: i64, step_name: String, family: String,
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
            outcome: i32, report_time: Option<Timestamp>, end_slot: i64, changeover_slots: i64,
            step_name: String, family: String, release_time: Option<Timestamp>,
        }
        ListWorkRequest [Clone + Eq + Hash] {
            cell_id: String, machine: String, page_size: i32, page_token: String,
        }
        ListWorkResponse [Clone] { items: Vec<WorkItem>, next_page_token: String }
        WorkItem [Clone] {
            operation: Option<Operation>, running: bool, cancelled: bool, operation_count: i64,
            attributes: BTreeMap<String, String>, due_slot: Option<i64>,
            due_time: Option<Timestamp>, lateness: Option<i64>, delay: Option<Duration>,
        }
        CompareSchedulesRequest [Clone + Eq + Hash] {
            cell_id: String, from_revision: i64, to_revision: i64, page_size: i32,
            page_token: String,
        }
        CompareSchedulesResponse [Clone] {
            from_schedule: Option<Schedule>, to_schedule: Option<Schedule>,
            comparison: Option<Comparison>, next_page_token: String,
        }
        GetResultsRequest [Clone + Eq + Hash] {
            cell_id: String, start_time: Option<Timestamp>, end_time: Option<Timestamp>,
        }
        GetResultsResponse [Clone] {
            start_time: Option<Timestamp>, end_time: Option<Timestamp>, finished_job_count: i64,
            dated_job_count: i64, on_time_job_count: i64, on_time_share: Option<f64>,
            worst_delay: Option<Duration>, mean_delay: Option<Duration>, retry_count: i64,
            scrap_count: i64, machines: Vec<MachineResults>,
        }
        MachineResults [Clone + Eq + Hash] {
            machine: String, operation_count: i64, busy_duration: Option<Duration>,
            changeover_duration: Option<Duration>, down_duration: Option<Duration>,
            idle_duration: Option<Duration>,
        }
    }
}

#[test]
fn the_choices_within_messages() {
    macro_rules! choices {
        ($($module:ident::$name:ident [$($traits:tt)*] { $($variant:ident($type:ty)),* })*) => {$({
            fn usable<T: Debug + PartialEq + $($traits)*>(choices: &[T]) -> bool {
                choices.windows(2).all(|pair| pair[0] != pair[1])
            }
            assert!(usable(&[$($module::$name::$variant(<$type>::default())),*]));
        })*};
    }
    choices! {
        changeover::Length [Clone + Copy + Eq + Hash] { DurationSlots(i64), Duration(Duration) }
        job::Due [Clone + Copy + Eq + Hash] { DueSlots(i64), DueTime(Timestamp) }
        job::Release [Clone + Copy + Eq + Hash] { ReleaseSlots(i64), ReleaseTime(Timestamp) }
        step::Rest [Clone + Copy + Eq + Hash] { WaitSlots(i64), Wait(Duration) }
        alternative::Length [Clone + Copy + Eq + Hash] { DurationSlots(i64), Duration(Duration) }
        proof::Witness [Clone + Eq + Hash] {
            LongJob(LongJob), Overload(Overload), Bottleneck(Bottleneck)
        }
        change_due_date_request::Due [Clone + Copy + Eq + Hash] {
            DueSlots(i64), DueTime(Timestamp)
        }
        change_release_request::Release [Clone + Copy + Eq + Hash] {
            ReleaseSlots(i64), ReleaseTime(Timestamp)
        }
    }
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
        Pacing: Unspecified Immediate Clock Handshake Flow;
        Weekday: Unspecified Monday Tuesday Wednesday Thursday Friday Saturday Sunday;
        CellState: Unspecified Idle Planning AwaitingReport AwaitingClock Paused Faulted;
        MachineState: Unspecified Idle Running Off AwaitingPart AwaitingClock AwaitingCell;
        JobState: Unspecified Queued Planned Running Released Done Cancelled Scrapped;
        BatchState: Unspecified Queued Planned Running Released Done Cancelled Scrapped;
        ReplanReason: Unspecified Batch Cancel DueChange Retry Scrap CellUpdate Resume Delay
            ClockStep Downtime ReleaseChange Merge Improve Drift;
        Merge: Unspecified Update Replace;
        MergeAction: Unspecified AddedAgain Cancelled Changed Added Finished Unchanged;
        Opening: Unspecified Extra Closed Regular;
        Outcome: Unspecified Done Retry Scrap;
        OperationState: Unspecified Planned Released Reported Replaced;
    }
}
