//! From a submitted batch to both machines' streams.

use std::time::Duration;

use crate::invariants::Record;
use crate::support::*;

#[tokio::test]
async fn a_batch_is_scheduled_streamed_and_the_same_after_a_crash() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    let mut stream = client.subscribe("", "B", None).await.unwrap();
    assert_eq!(stream.message().await.unwrap().unwrap().events, []);

    // A must start all three jobs by slot 1, so the last is 2 late.
    let mut jobs = vec![job("x", "A", 2, 2), job("y", "A", 2, 2), job("z", "A", 2, 2)];
    jobs[0].attributes.insert("recipe".into(), "180 °C".into());
    let first = client.submit("", "one", jobs).await;
    assert_eq!(
        (first.revision, first.first_slot, first.max_lateness, first.late_job_count),
        (1, 0, Some(2), 2)
    );
    assert_eq!(
        first.proof.unwrap().explanation,
        "A must run 3 operations before slot 1, so some job is at least 2 slots late"
    );
    let live = events(&mut stream, 3).await;
    let seen: Vec<_> = live
        .iter()
        .map(|event| (event.sequence, event.slot, event.job_id.as_str(), event.operation))
        .collect();
    assert_eq!(seen, [(1, 1, "x", 2), (2, 2, "y", 2), (3, 3, "z", 2)]);
    assert_eq!(live[0].attributes["recipe"], "180 °C");

    // Its due date counts from its own first slot.
    let second = client.submit("default", "two", vec![job("x", "B", 3, 1)]).await;
    assert_eq!((second.revision, second.first_slot, second.max_lateness), (2, 4, Some(2)));
    let long_job =
        LongJob { batch_id: "two".into(), job_id: "x".into(), operation_count: 3, due_by_slot: 1 };
    assert_eq!(second.proof.unwrap().witness, Some(proof::Witness::LongJob(long_job)));

    let before = client.everything("").await;
    assert!(daemon.log.lock().unwrap().contains(r#""cell":"default","batch":"one""#));
    assert_eq!(daemon.crash_and_restart().everything("").await, before);
}

#[tokio::test]
async fn the_same_batch_again_gets_its_first_answer() {
    let mut daemon = Daemon::start();
    let (client, jobs) = (daemon.client(), random_jobs(1, 5));
    let racing = (0..8).map(|_| client.try_submit("", "order", jobs.clone()));
    let answers = futures_util::future::try_join_all(racing).await.unwrap();
    assert!(answers.iter().all(|answer| *answer == answers[0]));
    client.submit("", "later", random_jobs(2, 5)).await;

    let client = daemon.crash_and_restart();
    assert_eq!(client.try_submit("", "order", jobs.clone()).await.unwrap(), answers[0]);
    refused(
        client.try_submit("", "order", random_jobs(3, 5)).await,
        Code::AlreadyExists,
        "BATCH_EXISTS",
        &["order"],
    );
    assert_eq!(client.schedules("").await.len(), 2);
    for revision in [3, 4] {
        assert_eq!(client.submit("", "", jobs.clone()).await.revision, revision);
    }
}

#[tokio::test]
async fn bad_input_is_named_and_nothing_is_stored() {
    let daemon = Daemon::start();
    let (client, good) = (daemon.client(), job("good", "A", 1, 1));
    let timed = |seconds| Job {
        due: Some(job::Due::DueTime(prost_types::Timestamp { seconds, nanos: 0 })),
        ..job("bad", "A", 1, 0)
    };
    for (bad, naming) in [
        (job("bad", "A", 0, 1), ["bad", "operation_count"]),
        (job("bad", "A", -1, 1), ["bad", "operation_count"]),
        (job("bad", "oven", 1, 1), ["bad", "first_machine"]),
        (job("good", "B", 1, 1), ["good", "same id"]),
        (job("", "A", 1, 1), ["jobs[1]", ".id"]),
        (job("a\nb", "A", 1, 1), ["jobs[1]", "control"]),
        (job("bad", "A", 1, i64::MIN), ["bad", "due_slots"]),
        (job("bad", "A", 1, i64::MAX), ["bad", "due_slots"]),
        (timed(i64::MAX), ["bad", "due_time"]),
    ] {
        refused(
            client.try_submit("", "b", vec![good.clone(), bad]).await,
            Code::InvalidArgument,
            "INVALID_FIELD",
            &naming,
        );
    }
    refused(
        client.try_submit("", "b", vec![timed(0)]).await,
        Code::FailedPrecondition,
        "NO_SLOT_DURATION",
        &["bad", "due_time"],
    );
    refused(
        client.try_submit("", "b", vec![]).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["jobs"],
    );
    let field = refused(
        client.try_submit("", "b", vec![job("a) (b", "C", 1, 1)]).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &[],
    );
    assert_eq!(field["field"], "jobs[0].first_machine");
    refused(
        client.try_submit("paint", "b", vec![good]).await,
        Code::NotFound,
        "CELL_NOT_FOUND",
        &["paint"],
    );
    assert_eq!(client.batches(Default::default()).await, []);

    let far = 10_i64.pow(18);
    assert_eq!(
        client
            .submit("", "b", vec![job("past", "A", 1, -far), job("future", "A", 1, far)])
            .await
            .max_lateness,
        Some(far + 1)
    );
    assert_eq!(client.submit("", "stock", vec![job("stock", "A", 1, None)]).await.proof, None);
}

#[tokio::test]
async fn cells_are_created_listed_and_checked() {
    let daemon = Daemon::start();
    let client = daemon.client();
    for id in ["paint", "cure"] {
        assert_eq!(
            client.create(cell(id, Pacing::Unspecified, None)).await.unwrap().pacing(),
            Pacing::Immediate
        );
    }
    refused(
        client.create(cell("paint", Pacing::Handshake, None)).await,
        Code::AlreadyExists,
        "CELL_EXISTS",
        &["paint"],
    );
    let good = cell("new", Pacing::Clock, Some(Duration::from_secs(7200)));
    let shift = |start: &str, end: &str| {
        vec![Shift { days: vec![1], start: start.into(), end: end.into() }]
    };
    for (bad, field) in [
        (Cell { id: "a/b".into(), ..good.clone() }, "cell.id"),
        (Cell { id: String::new(), ..good.clone() }, "cell.id"),
        (Cell { machines: vec![], ..good.clone() }, "cell.machines"),
        (Cell { machines: vec!["a".into(), "A".into()], ..good.clone() }, "cell.machines"),
        (Cell { pacing: 9, ..good.clone() }, "cell.pacing"),
        (Cell { slot_duration: None, ..good.clone() }, "cell.slot_duration"),
        (Cell { time_zone: "Mars/Base".into(), ..good.clone() }, "cell.time_zone"),
        (Cell { time_zone: "localtime".into(), ..good.clone() }, "cell.time_zone"),
        (Cell { shifts: shift("06:00", "25:00"), ..good.clone() }, "cell.shifts[0].end"),
        (Cell { shifts: shift("06:00", "07:00"), ..good.clone() }, "as long as one slot"),
        (Cell { closed_dates: vec!["2027-02-30".into()], ..good.clone() }, "cell.closed_dates[0]"),
    ] {
        refused(client.create(bad).await, Code::InvalidArgument, "INVALID_FIELD", &[field]);
    }
    let listed = pages(async |page_token| {
        let page = client
            .planning()
            .list_cells(ListCellsRequest { page_size: 2, page_token })
            .await?
            .into_inner();
        Ok((page.cells.into_iter().map(|cell| cell.id).collect(), page.next_page_token))
    });
    assert_eq!(listed.await, ["cure", "default", "paint"]);
}

#[tokio::test]
async fn streams_from_any_cursor_go_on_live_with_no_gap_or_repeat() {
    // With no cache, every past revision is read back from the store.
    let daemon = Daemon::with("cache_bytes = 0");
    let (client, mut record, mut streams) = (daemon.client(), Record::default(), Vec::new());
    for seed in 0..30 {
        let head = client.status("").await.machines[0].head_sequence;
        let cursor = fastrand::Rng::with_seed(seed).i64(0..=head);
        streams.push((
            cursor as usize,
            daemon.client().subscribe("", "A", Some(cursor)).await.unwrap(),
        ));
        let (batch_id, jobs) = (format!("b{seed}"), random_jobs(seed, 1 + seed as usize % 4));
        record.batches.insert(batch_id.clone(), jobs.clone());
        client
            .planning()
            .submit_batch(SubmitBatchRequest { batch_id, jobs, ..Default::default() })
            .await
            .unwrap();
    }
    eventually(async || (client.status("").await.revision == 30).then_some(())).await;
    record.check(&client, "").await;
    let log = client.logs("").await.remove(0);
    assert!(log.iter().all(|event| event.batch_id == format!("b{}", event.revision - 1)));
    for (cursor, mut stream) in streams {
        assert_eq!(events(&mut stream, log.len() - cursor).await, log[cursor..]);
    }
    refused(
        client.subscribe("", "A", Some(log.len() as i64 + 1)).await,
        Code::OutOfRange,
        "NOT_RELEASED",
        &["head"],
    );
    refused(
        client.subscribe("", "A", Some(-1)).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["after_sequence"],
    );
    refused(
        client.subscribe("", "C", None).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["machine"],
    );
}

#[tokio::test]
async fn an_idle_stream_gets_heartbeats() {
    let daemon = Daemon::with("heartbeat = '10ms'");
    let client = daemon.client();
    client.submit("", "b", vec![job("j", "A", 3, 1)]).await;
    let mut stream = client.subscribe("", "A", Some(2)).await.unwrap();
    for _ in 0..3 {
        let beat = stream.message().await.unwrap().unwrap();
        assert_eq!((beat.events.len(), beat.head_sequence, beat.log_id.len()), (0, 2, 32));
    }
}

#[tokio::test]
async fn a_default_client_can_read_whatever_was_accepted() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let heavy = |index| Job {
        attributes: [("drawing".into(), "x".repeat(16_000))].into(),
        ..job(&format!("{index:0256}"), "A", 1, 0)
    };
    let jobs: Vec<_> = (0..600).map(heavy).collect();
    let preview = pages(async |page_token| {
        let request = PreviewBatchRequest { jobs: jobs.clone(), page_token, ..Default::default() };
        let page = client.planning().preview_batch(request).await?.into_inner();
        Ok((page.jobs, page.next_page_token))
    });
    assert_eq!(preview.await.len(), 600);
    client.submit("", "heavy", jobs.clone()).await;
    assert_eq!(client.log_after("", "A", Some(0)).await.len(), 600);
    assert!(
        client
            .jobs(Default::default())
            .await
            .into_iter()
            .map(|status| status.job.unwrap())
            .eq(jobs)
    );
    assert_eq!(client.cancel("", "heavy", &[]).await.unwrap().released_job_count, 600);

    client.submit("", "long", vec![job("long", "B", 50_000, 0)]).await;
    let mut stream = client.subscribe("", "B", None).await.unwrap();
    assert!(stream.message().await.unwrap().unwrap().events.len() > 1000);
}

#[tokio::test]
async fn the_server_can_be_embedded_and_reflects_in_both_versions() {
    use tonic_reflection::pb::{v1, v1alpha};
    macro_rules! services {
        ($version:ident, $channel:expr) => {{
            let list =
                $version::server_reflection_request::MessageRequest::ListServices(String::new());
            let request = $version::ServerReflectionRequest {
                host: String::new(),
                message_request: Some(list),
            };
            let mut client =
                $version::server_reflection_client::ServerReflectionClient::new($channel.clone());
            let answers =
                client.server_reflection_info(futures_util::stream::iter([request])).await;
            format!("{:?}", answers.unwrap().into_inner().message().await.unwrap())
        }};
    }
    let folder = tempfile::tempdir().unwrap();
    let config = format!(
        "database = {:?}\nlisten = '127.0.0.1:0'\nhttp_listen = 'off'",
        folder.path().join("plant.db")
    );
    let server = taktd::Server::bind(&config).await.unwrap();
    assert_eq!(server.http_address(), None);
    let channel =
        tonic::transport::Endpoint::from_shared(format!("http://{}", server.grpc_address()))
            .unwrap()
            .connect_lazy();
    let ask = async {
        for listed in [services!(v1, channel), services!(v1alpha, channel)] {
            assert!(
                listed.contains("taktd.v1.DispatchService")
                    && listed.contains("grpc.health.v1.Health")
            );
        }
    };
    server.run(ask).await;
    assert!(taktd::Server::bind(&config).await.is_ok(), "the database was not released");
}
