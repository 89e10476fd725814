//! Counting pieces: bad ones, work that is put aside, and a quantity that changes.

use crate::browsing::shows;
use crate::floor::*;
use crate::support::*;

async fn fifty(daemon: &Daemon, manual: &[&str]) -> Client {
    let client = floor(daemon, manual, OrderLists::Unspecified).await;
    client.submit("c", "b", vec![lot("W", 50, &["saw", "booth"], 600)]).await;
    client
}

fn of_quantity(quantity: i64) -> Job {
    Job { id: "W".into(), quantity, ..Default::default() }
}

#[tokio::test]
async fn later_steps_get_only_the_good_pieces_and_the_job_stays_in_sight_as_short() {
    let mut daemon = Daemon::start();
    let client = fifty(&daemon, &[]).await;
    for (good, bad) in [(Some(51), None), (Some(48), Some(3)), (None, Some(51))] {
        let too_many = client.count(counting("saw", 1, Outcome::Done, good, bad)).await;
        refused(
            too_many,
            Code::InvalidArgument,
            "INVALID_FIELD",
            &["\"W\"", "step 1", "50 pieces left"],
        );
    }
    let three_bad = counting("saw", 1, Outcome::Done, None, Some(3));
    client.count(three_bad.clone()).await.unwrap();
    let client = daemon.crash_and_restart();
    client.count(three_bad).await.unwrap();
    refused(
        client.count(counting("saw", 1, Outcome::Done, Some(50), None)).await,
        Code::FailedPrecondition,
        "REPORT_CONFLICT",
        &["47 good"],
    );
    let events = client.logs("c").await.concat();
    assert_eq!(
        Vec::from_iter(events.iter().map(|it| (it.quantity, it.end_slot - it.slot))),
        [(50, 55), (47, 52)]
    );

    client.count(counting("booth", 1, Outcome::Done, Some(45), None)).await.unwrap();
    let job = client.job("c", "", "W").await.unwrap();
    assert_eq!(
        (job.state(), job.missing_quantity, job.report_time.is_some()),
        (JobState::Done, 5, true)
    );
    assert_eq!(client.results("c", None, None).await.finished_job_count, 1);
    let board = shows(daemon.get("/cells/c"), 200, &["5 pieces short"]);
    assert!(!shows(daemon.press(&board, "Make again"), 200, &[]).contains("pieces short"));
    assert_eq!(client.logs("c").await[0][1].quantity, 5);
}

#[tokio::test]
async fn a_scrapped_order_stays_on_the_board_until_it_is_dismissed() {
    let daemon = Daemon::start();
    let client = fifty(&daemon, &[]).await;
    client.count(counting("saw", 1, Outcome::Done, Some(0), Some(50))).await.unwrap();
    assert_eq!(client.state_of("W").await, JobState::Scrapped);
    let board = shows(daemon.get("/cells/c"), 200, &["is scrapped, since"]);
    assert!(
        !shows(daemon.press(&board, "Dismiss"), 200, &["W is dismissed"])
            .contains("is scrapped, since")
    );
}

#[tokio::test]
async fn what_was_made_before_a_job_was_put_aside_is_not_planned_again_and_its_set_up_is() {
    let mut daemon = Daemon::start();
    let client = fifty(&daemon, ALL_MANUAL).await;
    client.start(starting("saw", "W", 1)).await.unwrap();
    client.count(counting("saw", 1, Outcome::SetAside, Some(20), Some(2))).await.unwrap();
    assert_eq!(client.planned("W").await, minutes(&[("saw", 5 + 28), ("booth", 5 + 48)]));
    assert_eq!(client.start(starting("saw", "W", 1)).await.unwrap().quantity, 28);

    let client = daemon.restart_with_clock_ahead(15 * 60 + 10);
    client.report("c", "saw", 2, Outcome::SetAside).await.unwrap();
    assert_eq!(client.planned("W").await[0], ("saw".into(), 5 + 18));
    assert_eq!(client.results("c", None, None).await.retry_count, 0);
}

#[tokio::test]
async fn more_pieces_go_through_the_steps_that_are_done_or_out() {
    let mut daemon = Daemon::start();
    let client = fifty(&daemon, &[]).await;
    client.confirm("c").await;
    client.change(of_quantity(80), "quantity").await.unwrap();
    assert_eq!(client.running("c").await, ["", "", "", "W/2"]);
    let client = daemon.crash_and_restart();
    for _ in 0..3 {
        client.confirm("c").await;
    }
    let logs = client.logs("c").await;
    let made =
        |machine: usize| Vec::from_iter(logs[machine].iter().map(|it| (it.operation, it.quantity)));
    assert_eq!((made(0), made(3)), (vec![(1, 50), (1, 30)], vec![(2, 50), (2, 30)]));
    assert_eq!(
        (client.state_of("W").await, client.results("c", None, None).await.finished_job_count),
        (JobState::Done, 1)
    );
    refused(
        client.change(of_quantity(90), "quantity").await,
        Code::FailedPrecondition,
        "JOB_NOT_OPEN",
        &["W"],
    );
}

#[tokio::test]
async fn a_lower_quantity_takes_up_the_pieces_that_were_lost() {
    let daemon = Daemon::start();
    let client = fifty(&daemon, ALL_MANUAL).await;
    client
        .state(SetProgressRequest { scrap_quantity: Some(3), ..stating("W", 1, true) })
        .await
        .unwrap();
    assert_eq!(
        client.change(of_quantity(47), "quantity").await.unwrap().job.unwrap().missing_quantity,
        0
    );
    assert_eq!(client.planned("W").await, minutes(&[("booth", 52)]));
    assert!(!daemon.get("/cells/c").1.contains("short, since"));
}

#[tokio::test]
async fn work_that_arrives_done_is_planned_in_no_pacing() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let mut half = lot("half", 10, &["saw", "lathe-1", "booth"], 99);
    (half.route[0].done, half.route[1].done_quantity) = (true, 6);
    let mut whole = lot("whole", 10, &["saw"], 99);
    whole.route[0].done = true;
    let jobs = vec![half, whole, Job { cancelled: true, ..lot("gone", 10, &["saw"], 99) }];
    for pacing in [Pacing::Immediate, Pacing::Clock, Pacing::Handshake, Pacing::Flow] {
        let id = pacing.as_str_name();
        client.create(shop(id, pacing, Some(MINUTE))).await.unwrap();
        assert_eq!(client.submit(id, "b", jobs.clone()).await.operation_count, 2);
        let first =
            events(&mut client.subscribe(id, "lathe-1", None).await.unwrap(), 1).await.remove(0);
        assert_eq!(
            (first.operation, first.quantity, first.end_slot - first.slot),
            (2, 4, 9),
            "{id}"
        );
        let state = async |job| client.job(id, "b", job).await.unwrap().state();
        assert_eq!(
            (state("whole").await, state("gone").await),
            (JobState::Done, JobState::Cancelled)
        );
    }
    let facts = client.all_facts("PACING_FLOW").await;
    let told = Vec::from_iter(facts.iter().map(|it| (it.kind(), it.source(), it.good_quantity)));
    assert_eq!(
        told[..2],
        [(FactKind::Done, FactSource::List, 10), (FactKind::SetAside, FactSource::List, 6)]
    );
    let counted = ReportRequest {
        cell_id: "PACING_HANDSHAKE".into(),
        ..counting("lathe-1", 1, Outcome::Done, Some(3), None)
    };
    refused(client.count(counted).await, Code::FailedPrecondition, "NEEDS_FLOW", &[]);
}

#[tokio::test]
async fn the_command_line_starts_counts_corrects_and_changes() {
    let daemon = Daemon::start();
    let client = fifty(&daemon, ALL_MANUAL).await;
    assert!(daemon.run("start saw W --cell c").contains("event 1 of saw, for 50 pieces"));
    daemon.run("report saw 1 set-aside --good 10 --bad 1 --cell c");
    assert!(daemon.run("progress W saw done --cell c").contains("1 of 50 short"));
    daemon.run("job W --add-step deburr lathe 20m --before booth --cell c");
    assert_eq!(client.planned("W").await, minutes(&[("deburr", 20), ("booth", 54)]));
    daemon.run("job W --remove-step booth --hold --cell c");
    daemon.run("job W --lift-hold --cell c");
    assert_eq!(client.planned("W").await, minutes(&[("deburr", 20)]));
    assert!(daemon.fails("job W --remove-step saw --cell c").contains("has begun"));
    assert!(daemon.run("facts --cell c --format csv").contains("set_aside"));
}

#[tokio::test]
async fn a_mistyped_quantity_can_be_put_right_while_a_step_is_out_or_after_it() {
    let daemon = Daemon::start();
    let client = fifty(&daemon, ALL_MANUAL).await;
    client.start(starting("saw", "W", 1)).await.unwrap();
    let raised = client.change(of_quantity(500), "quantity").await.unwrap().job.unwrap();
    assert_eq!(
        (raised.state(), raised.job.unwrap().route[0].done_quantity),
        (JobState::Running, 0)
    );
    client.change(of_quantity(50), "quantity").await.unwrap();
    client.report("c", "saw", 1, Outcome::Done).await.unwrap();
    for quantity in [500, 50] {
        client.change(of_quantity(quantity), "quantity").await.unwrap();
    }
    assert_eq!(client.planned("W").await, minutes(&[("booth", 55)]));
    assert_eq!(client.all_facts("c").await.iter().map(|it| it.good_quantity).sum::<i64>(), 50);
}
