//! Each limit refuses by name.

use crate::handshake::handshake_cell;
use crate::support::*;

#[track_caller]
fn over<T>(result: Result<T, Status>, key: &str) {
    let passing =
        ["queued_batches", "queued_bytes", "streams", "connections", "previews", "inbound_bytes"];
    let reason = if passing.contains(&key) { "BUSY" } else { "LIMIT_EXCEEDED" };
    let metadata = refused(result, Code::ResourceExhausted, reason, &[&format!("limits.{key}")]);
    assert_eq!(metadata["limit"], key);
}

#[tokio::test]
async fn limits_on_what_a_request_holds() {
    let daemon = Daemon::with(
        "[limits]\nrequest_bytes = 2000\njobs_per_batch = 5\nunreleased_operations = 10\nid_bytes = 8
         attributes_per_job = 2\nattribute_bytes = 20\ncells = 2",
    );
    let client = handshake_cell(&daemon).await;
    let with = |attributes: &[(&str, &str)]| {
        vec![Job {
            attributes: attributes.iter().map(|&(key, value)| (key.into(), value.into())).collect(),
            ..job("j", "A", 1, 1)
        }]
    };
    for (jobs, key) in [
        (random_jobs(1, 200), "request_bytes"),
        (random_jobs(1, 6), "jobs_per_batch"),
        (vec![job("j", "A", i64::MAX, 1)], "unreleased_operations"),
        (vec![job("x", "A", 6, 1), job("y", "A", 5, 1)], "unreleased_operations"),
        (vec![job("123456789", "A", 1, 1)], "id_bytes"),
        (with(&[("a", ""), ("b", ""), ("c", "")]), "attributes_per_job"),
        (with(&[("a", "12345678901234567890")]), "attribute_bytes"),
    ] {
        over(client.preview("h", jobs.clone()).await, key);
        over(client.try_submit("h", "b", jobs).await, key);
    }
    over(client.try_submit("h", "123456789", random_jobs(1, 1)).await, "id_bytes");
    over(client.create(cell("third", Pacing::Immediate, None)).await, "cells");

    let full = vec![job("12345678", "A", 10, 1)];
    let first = client.submit("h", "full", full.clone()).await;
    over(client.try_submit("h", "more", vec![job("j", "A", 2, 1)]).await, "unreleased_operations");
    over(client.cancel("h", "full", &[""; 6]).await, "jobs_per_batch");
    assert_eq!(client.submit("h", "full", full).await, first);
}

#[tokio::test]
async fn limits_on_shops_and_routes() {
    let daemon = Daemon::with(
        "[limits]\nmachines_per_cell = 4\nsearch_effort_seconds = 2\nsteps_per_job = 3
         alternatives_per_step = 2\nunreleased_alternatives = 8\nattributes_per_job = 1",
    );
    let (client, good) = (daemon.client(), shop("s", Pacing::Handshake, None));
    let five = ["a", "b", "c", "d", "e"].map(String::from).into();
    over(client.create(Cell { machines: five, ..good.clone() }).await, "machines_per_cell");
    client.create(good.clone()).await.unwrap();
    let search_effort = Some(prost_types::Duration { seconds: 2, nanos: 1 });
    over(client.update(Cell { search_effort, ..good }, &[]).await, "search_effort_seconds");

    let job = |id, steps| routed(id, vec![step("lathe", 1); steps], 1);
    let only = |step| vec![routed("x", [step], 1)];
    let attributes = [("a".into(), String::new()), ("b".into(), String::new())].into();
    for (jobs, key) in [
        (vec![job("x", 4)], "steps_per_job"),
        (
            only(Step { alternatives: vec![Alternative::default(); 3], ..Default::default() }),
            "alternatives_per_step",
        ),
        (only(Step { attributes, ..step("saw", 1) }), "attributes_per_job"),
        (vec![job("x", 3), job("y", 2)], "unreleased_alternatives"),
    ] {
        over(client.preview("s", jobs.clone()).await, key);
        over(client.try_submit("s", "b", jobs).await, key);
    }

    // One routed job sends all of a cell's work to the search, and so does off time.
    let two = cell("two", Pacing::Handshake, Some(std::time::Duration::from_secs(1)));
    client.create(two.clone()).await.unwrap();
    client.submit("two", "short", vec![crate::support::job("x", "A", 50, 1)]).await;
    over(client.try_submit("two", "b", only(step("A", 2))).await, "unreleased_alternatives");
    let shifts = vec![Shift { days: vec![1], start: "06:00".into(), end: "14:00".into() }];
    let machine_shifts = vec![MachineShifts { machine: "A".into(), shifts }];
    over(client.update(Cell { machine_shifts, ..two }, &[]).await, "unreleased_alternatives");
}

#[tokio::test]
async fn limits_on_queued_work() {
    for (limit, key) in
        [("queued_batches = 1", "queued_batches"), ("queued_bytes = 100", "queued_bytes")]
    {
        let mut daemon = Daemon::stopped(&format!("[limits]\n{limit}"));
        daemon.launch(&[("TEST_PANIC_IN_CELL", "default")]);
        let request = SubmitBatchRequest { jobs: random_jobs(1, 1), ..Default::default() };
        daemon.client().planning().submit_batch(request.clone()).await.unwrap();
        over(daemon.client().planning().submit_batch(request).await, key);
    }
}

#[tokio::test]
async fn limits_on_what_is_open_at_once() {
    let daemon = Daemon::with(
        "[limits]\nconnections = 1\nstreams = 1\npreviews = 1\nrequest_bytes = 20000\ninbound_bytes = 20000",
    );
    let client = daemon.client();
    let stream = client.subscribe("", "A", None).await.unwrap();
    over(client.subscribe("", "B", None).await, "streams");
    over(daemon.client().try_status("").await, "connections");
    drop(stream);
    eventually(async || client.subscribe("", "B", None).await.ok()).await;

    // Each of these keeps a worker busy for a while, so that calls sent together overlap.
    let slow = job("long", "A", 300_000, 0);
    let large = Job { attributes: [("a".into(), "x".repeat(12_000))].into(), ..slow.clone() };
    for (job, key) in [(slow, "previews"), (large, "inbound_bytes")] {
        let refusal = eventually(async || {
            let (first, second) = tokio::join!(
                client.preview("", vec![job.clone()]),
                client.preview("", vec![job.clone()])
            );
            first.and(second).err()
        });
        over(Err::<(), _>(refusal.await), key);
    }
}

#[tokio::test]
async fn a_preview_whose_caller_gives_up_gives_up_its_search_and_its_place() {
    let daemon = Daemon::with("[limits]\npreviews = 1\nsearch_effort_seconds = 3600");
    let (client, search_effort) = (daemon.client(), HOUR.try_into().ok());
    client.create(Cell { search_effort, ..shop("c", Pacing::Immediate, None) }).await.unwrap();
    let small = async || client.preview("", vec![job("j", "A", 1, 1)]).await;
    let endless = async {
        // The small ones may have the place just then.
        while client.preview("c", random_routed_jobs(1, 100)).await.is_err() {}
    };
    tokio::select! {
        () = endless => panic!("an hour's search has ended"),
        refusal = eventually(async || small().await.err()) => over(Err::<(), _>(refusal), "previews"),
    }
    eventually(async || small().await.ok()).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn thirty_megabytes_of_empty_elements_are_counted_and_never_decoded() {
    /// SubmitBatch's jobs or CancelJobs' ids, with nothing in them.
    #[derive(prost::Message)]
    struct Flood {
        #[prost(message, repeated, tag = "3")]
        list: Vec<()>,
    }
    let daemon = Daemon::start();
    // Decoding fifteen million jobs would take three times this much, and end the process.
    let cap = rustix::process::Rlimit { current: Some(512 << 20), maximum: None };
    rustix::process::prlimit(Some(daemon.pid()), rustix::process::Resource::Data, cap).unwrap();
    let mut client = tonic::client::Grpc::new(daemon.client().0);
    for method in ["SubmitBatch", "CancelJobs"] {
        client.ready().await.unwrap();
        let (flood, path) =
            (Flood { list: vec![(); 15_000_000] }, format!("/taktd.v1.PlanningService/{method}"));
        let codec = tonic_prost::ProstCodec::<Flood, ()>::default();
        over(
            client.unary(tonic::Request::new(flood), path.parse().unwrap(), codec).await,
            "jobs_per_batch",
        );
    }
}
