//! Jobs that wait for other jobs.

use crate::browsing::shows;
use crate::fabrication::after;
use crate::floor::*;
use crate::support::*;

/// The booth joins a frame from the saw and a lid from a lathe.
fn cabinet() -> Vec<Job> {
    vec![
        routed("cabinet", [after(&["frame", "lid"], step("booth", 10))], 200),
        routed("frame", [step("saw", 60)], None),
        routed("lid", [step("lathe-1", 20)], None),
    ]
}

async fn description(client: &Client, job: &str) -> String {
    client.job("c", "", job).await.unwrap().description
}

#[tokio::test]
async fn an_assembly_goes_out_once_its_last_part_is_done_and_not_before() {
    let mut daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    client.submit("c", "b", cabinet()).await;
    assert_eq!(client.running("c").await, ["frame/1", "lid/1", "", ""]);
    assert_eq!(client.job("c", "", "cabinet").await.unwrap().completion_slot, Some(70));
    assert_eq!(description(&client, "cabinet").await, "waits for its part frame");
    shows(daemon.get("/cells/c/job?job=cabinet"), 200, &["frame", "lid", "holds it up"]);
    shows(daemon.get("/cells/c/job?job=lid"), 200, &["cabinet"]);

    client.finish("c", "saw", Outcome::Done).await;
    client.finish("c", "lathe-1", Outcome::Retry).await;
    let client = daemon.crash_and_restart();
    assert_eq!(client.running("c").await, ["", "lid/1", "", ""]);
    let booth = client.machine("c", "booth").await;
    assert_eq!(booth.state(), MachineState::AwaitingPart);
    assert!(
        booth.description.starts_with("waits for lid, which is a part of cabinet"),
        "{booth:?}"
    );

    client.finish("c", "lathe-1", Outcome::Done).await;
    assert_eq!(client.running("c").await, ["", "", "", "cabinet/1"]);
}

#[tokio::test]
async fn a_part_with_no_date_is_as_urgent_as_what_it_feeds() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    let mut jobs = vec![routed("other", [step("saw", 200)], 300)];
    jobs.extend(cabinet());
    let schedule = client.submit("c", "b", jobs).await;
    assert_eq!((schedule.late_job_count, &client.running("c").await[0][..]), (0, "frame/1"));
}

#[tokio::test]
async fn a_person_cannot_start_an_assembly_that_lacks_a_part() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    client.submit("c", "b", cabinet()).await;
    client.make("saw", "frame").await;
    let early = client.start(starting("booth", "cabinet", 1)).await;
    refused(early, Code::FailedPrecondition, "NOT_READY", &["lid"]);

    // A part that was booked by mistake is waited for again.
    client.make("lathe-1", "lid").await;
    client.state(stating("frame", 1, false)).await.unwrap();
    let early = client.start(starting("booth", "cabinet", 1)).await;
    refused(early, Code::FailedPrecondition, "NOT_READY", &["frame"]);
    client.make("saw", "frame").await;
    client.make("booth", "cabinet").await;
}

#[tokio::test]
async fn a_lost_part_holds_its_assembly_and_what_that_feeds_until_it_is_made_again() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    let mut jobs = cabinet();
    jobs.push(routed("kitchen", [after(&["cabinet"], step("booth", 5))], 400));
    client.submit("c", "b", jobs).await;
    client.finish("c", "saw", Outcome::Scrap).await;
    client.finish("c", "lathe-1", Outcome::Done).await;
    assert_eq!(client.running("c").await, ["", "", "", ""]);
    for (job, why) in [("cabinet", "frame is scrapped"), ("kitchen", "cabinet is on hold")] {
        assert_eq!(description(&client, job).await, format!("is on hold, since its part {why}"));
    }

    client.submit("c", "again", vec![routed("frame", [step("saw", 60)], None)]).await;
    assert_eq!(description(&client, "cabinet").await, "waits for its part frame");
    client.finish("c", "saw", Outcome::Done).await;
    client.finish("c", "booth", Outcome::Done).await;
    assert_eq!(client.running("c").await, ["", "", "", "kitchen/1"]);
}

#[tokio::test]
async fn a_cancelled_part_holds_its_assembly() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    client.submit("c", "b", cabinet()).await;
    client.cancel("c", "b", &["lid"]).await.unwrap();
    assert!(daemon.run("diff --cell c").contains("Newly on hold, and so without an end: 1 job."));
    client.make("saw", "frame").await;
    let why = description(&client, "cabinet").await;
    assert_eq!(why, "is on hold, since its part lid is cancelled");
    assert_eq!(client.planned("cabinet").await, []);
}

#[tokio::test]
async fn a_part_may_be_open_or_done_in_an_earlier_batch() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    let mut parts = cabinet();
    let assembly = parts.remove(0);
    client.submit("c", "lids", vec![parts.remove(1)]).await;
    client.finish("c", "lathe-1", Outcome::Done).await;
    client.submit("c", "frames", parts).await;
    client.submit("c", "cabinets", vec![assembly]).await;
    assert_eq!(client.running("c").await, ["frame/1", "", "", ""]);
    client.finish("c", "saw", Outcome::Done).await;
    assert_eq!(client.running("c").await, ["", "", "", "cabinet/1"]);
}

#[tokio::test]
async fn a_part_that_drops_off_a_list_of_open_steps_is_done() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::OpenSteps).await;
    let list = cabinet();
    client.merge("c", "monday", &list, Merge::Replace).await.unwrap();
    client.merge("c", "tuesday", &list[..2], Merge::Replace).await.unwrap();
    let early = client.start(starting("booth", "cabinet", 1)).await;
    refused(early, Code::FailedPrecondition, "NOT_READY", &["frame"]);
    client.merge("c", "wednesday", &list[..1], Merge::Replace).await.unwrap();
    client.make("booth", "cabinet").await;
}

#[tokio::test]
async fn a_bad_link_is_refused_by_name_and_nothing_is_stored() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::WholeRoutes).await;
    let needing = |id: &str, parts: &[&str]| routed(id, [after(parts, step("saw", 1))], 9);
    client.submit("c", "one", vec![needing("twin", &[]), needing("base", &[])]).await;
    client.submit("c", "two", vec![needing("twin", &[]), needing("top", &["base"])]).await;
    let before = client.everything("c").await;

    let too_many: Vec<_> = (0..1001).map(|index| format!("p{index}")).collect();
    let too_many: Vec<_> = too_many.iter().map(String::as_str).collect();
    for (jobs, naming) in [
        (vec![needing("a", &["b"]), needing("b", &["a"])], &["cycle", r#""a""#, r#""b""#][..]),
        (vec![needing("a", &["a"])], &["cycle", r#""a""#]),
        (vec![needing("a", &["ghost"])], &["route[0].after", r#""ghost""#]),
        (vec![needing("a", &["twin"])], &[r#""twin" could mean two"#]),
    ] {
        let submitted = client.try_submit("c", "bad", jobs).await;
        refused(submitted, Code::InvalidArgument, "INVALID_FIELD", naming);
    }
    let submitted = client.try_submit("c", "bad", vec![needing("a", &too_many)]).await;
    refused(submitted, Code::ResourceExhausted, "LIMIT_EXCEEDED", &["1001 parts"]);
    let across = client.merge("c", "bad", &[needing("base", &["top"])], Merge::Update).await;
    refused(across, Code::InvalidArgument, "INVALID_FIELD", &["cycle", "base", "top"]);
    assert_eq!(client.everything("c").await, before);
}

#[tokio::test]
async fn only_a_flow_cell_takes_an_assembly() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    for pacing in [Pacing::Immediate, Pacing::Clock, Pacing::Handshake] {
        let id = pacing.as_str_name().to_lowercase();
        client.create(shop(&id, pacing, Some(MINUTE))).await.unwrap();
        let submitted = client.try_submit(&id, "b", cabinet()).await;
        refused(submitted, Code::FailedPrecondition, "NEEDS_FLOW", &["parts", "cabinet"]);
    }
    client.pause("c").await;
    client.submit("c", "b", cabinet()).await;
    let message = daemon.fails("cell update c --pacing handshake");
    assert!(message.contains("cabinet"), "{message}");
}

#[tokio::test]
async fn a_quote_for_an_assembly_waits_for_its_parts() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    let mut parts = cabinet();
    let assembly = parts.remove(0);
    client.submit("c", "b", parts).await;
    let request = QuoteJobsRequest { cell_id: "c".into(), jobs: vec![assembly] };
    let answer = client.planning().quote_jobs(request).await.unwrap().into_inner();
    let soonest = time(answer.quotes[0].rush_time);
    assert!(soonest > time(Some(from_now(69 * MINUTE))), "{answer:?}");
}

#[tokio::test]
async fn a_chain_of_100_000_assemblies_overflows_no_stack() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    let link = |index: usize, part: usize| {
        routed(&index.to_string(), [after(&[&part.to_string()], step("saw", 1))], None)
    };
    let mut chain: Vec<_> = (0..100_000).map(|index| link(index, index + 1)).collect();
    chain.push(link(100_000, 0));
    let ring = client.try_submit("c", "ring", chain.clone()).await;
    refused(ring, Code::InvalidArgument, "INVALID_FIELD", &["cycle", "more in turn"]);

    chain[100_000].route[0].after.clear();
    assert_eq!(client.submit("c", "chain", chain).await.operation_count, 100_001);
    assert_eq!(client.running("c").await[0], "100000/1");
    client.finish("c", "saw", Outcome::Scrap).await;
    assert_eq!(description(&client, "0").await, "is on hold, since its part 1 is on hold");
}
