//! `taktd::Server`, and every call of the generated clients.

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
            change_release: ChangeReleaseRequest => ChangeReleaseResponse,
            improve_schedule: ImproveScheduleRequest => ImproveScheduleResponse,
            set_downtime: SetDowntimeRequest => SetDowntimeResponse,
            remove_downtime: RemoveDowntimeRequest => RemoveDowntimeResponse,
            change_hours: ChangeHoursRequest => ChangeHoursResponse,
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
            list_work: ListWorkRequest => ListWorkResponse,
            compare_schedules: CompareSchedulesRequest => CompareSchedulesResponse,
            get_results: GetResultsRequest => GetResultsResponse,
        }
    };
    server.run(calls).await;
}
