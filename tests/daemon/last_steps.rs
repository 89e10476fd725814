//! A job that is cancelled, or dropped from a list, while its last step is out.

use crate::browsing::shows;
use crate::formats::running_floor_of_format_4;
use crate::support::*;

fn w1() -> Job {
    routed("W1", [step("saw", 1)], 5)
}

fn other() -> Job {
    routed("other", [step("booth", 9), step("booth", 9)], 99)
}

async fn with_w1_in_the_saw(pacing: Pacing) -> (Daemon, Client) {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("c", pacing, Some(HOUR))).await.unwrap();
    client.merge("c", "first", &[w1(), other()], Merge::Replace).await.unwrap();
    (daemon, client)
}

async fn merged(client: &Client, cell: &str, id: &str, jobs: &[Job]) -> (MergeResult, MergeAction) {
    let result = client.merge(cell, id, jobs, Merge::Replace).await.unwrap().merge_result.unwrap();
    let action = result.jobs.iter().find(|job| job.job_id == "W1").map(MergedJob::action);
    (result, action.unwrap_or_default())
}

#[tokio::test]
async fn a_job_that_one_list_drops_and_the_next_names_is_made_whatever_becomes_of_its_step() {
    for pacing in [Pacing::Handshake, Pacing::Flow] {
        for (outcome, then, sent) in [
            (Outcome::Done, MergeAction::Finished, 1),
            (Outcome::Retry, MergeAction::Finished, 2),
            (Outcome::Scrap, MergeAction::AddedAgain, 2),
        ] {
            let (mut daemon, client) = with_w1_in_the_saw(pacing).await;
            let (result, action) = merged(&client, "c", "without", &[other()]).await;
            assert_eq!(
                (action, result.withdrawn_count, result.cancelled_count),
                (MergeAction::Withdrawn, 1, 0)
            );
            let (result, action) = merged(&client, "c", "with", &[w1(), other()]).await;
            assert_eq!((action, result.finished_count), (MergeAction::Reinstated, 1));
            let client = daemon.crash_and_restart();
            client.finish("c", "saw", outcome).await;
            assert_eq!(
                merged(&client, "c", "again", &[w1(), other()]).await.1,
                then,
                "{pacing:?} {outcome:?}"
            );
            eventually(async || {
                client.confirm("c").await;
                (client.job("c", "", "W1").await.unwrap().state() == JobState::Done).then_some(())
            })
            .await;
            assert_eq!(
                client.machine("c", "saw").await.head_sequence,
                sent,
                "{pacing:?} {outcome:?}"
            );
        }
    }
}

#[tokio::test]
async fn a_scrapped_job_that_an_earlier_version_remembered_as_finished_is_made_again() {
    let (_daemon, client) = running_floor_of_format_4();
    assert_eq!(merged(&client, "floor", "friday", &[w1()]).await.1, MergeAction::AddedAgain);
}

#[tokio::test]
async fn everyone_is_told_that_a_job_cancelled_in_its_last_step_is_not_run_again() {
    let (daemon, client) = with_w1_in_the_saw(Pacing::Flow).await;
    let warning = "is cancelled if that step comes back";
    let list = "id,machine,duration,due\nother,booth,9h,99\nother,booth,9h,99";
    shows(daemon.upload("c", "replace", list.as_bytes()), 200, &[warning, "withdrawn"]);
    daemon.write("list.csv", list);
    assert!(
        daemon
            .run("submit list.csv --cell c --update --cancel-missing --preview")
            .contains(warning)
    );
    assert!(!client.job("c", "", "W1").await.unwrap().withdrawn);

    let said = daemon.run("cancel W1 --cell c");
    assert!(said.contains(warning) && !said.contains("Cancelled 0"), "{said}");
    let again = client.cancel("c", "first", &["W1"]).await.unwrap();
    assert_eq!(
        (again.cancelled_job_count, again.withdrawn_job_count, again.released_jobs[0].withdrawn),
        (0, 0, true)
    );
    assert!(daemon.run("show --cell c --machine saw").contains("cancelled if it comes back"));
    assert!(daemon.run("show --cell c --job W1").contains("withdrawn"));
    shows(daemon.get("/cells/c/job?job=W1"), 200, &["Cancelled if its last step comes back"]);
    let page =
        shows(daemon.get("/cells/c/machines/saw"), 200, &["cancelled if this step comes back"]);
    shows(
        daemon.press(&page, "Retry"),
        200,
        &["is not to be run again, since the job is cancelled"],
    );
    assert_eq!(client.job("c", "", "W1").await.unwrap().state(), JobState::Cancelled);

    client.submit("c", "second", vec![routed("W2", [step("saw", 1)], 5)]).await;
    let page = daemon.get("/cells/c/job?job=W2").1;
    shows(daemon.press(&page, "Yes, cancel W2"), 200, &[warning]);
    assert!(
        daemon
            .run("report saw 2 retry --cell c")
            .contains("W2 is cancelled, so it is not run again")
    );
}
