//! People and tools that operations share.

use crate::browsing::shows;
use crate::fabrication::*;
use crate::floor::*;
use crate::support::*;

fn on_lathes() -> Vec<Job> {
    vec![routed("a", [step("lathe-1", 60)], 60), routed("b", [step("lathe-2", 60)], 90)]
}

#[tokio::test]
async fn no_more_work_goes_out_than_there_are_people_for() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(fabrication_shop("c", 1)).await.unwrap();
    let schedule = client.submit("c", "b", on_lathes()).await;
    assert_eq!((schedule.max_lateness, schedule.optimal), (Some(30), true));
    let Some(proof::Witness::Bottleneck(bottleneck)) = schedule.proof.unwrap().witness else {
        panic!("the bound has another reason")
    };
    assert_eq!((&bottleneck.resource[..], bottleneck.work_slots), ("welder", 120));

    let client = daemon.crash_and_restart();
    assert_eq!(client.running("c").await, ["", "a/1", "", ""]);
    let idle = client.machine("c", "lathe-2").await;
    assert_eq!(idle.state(), MachineState::AwaitingResource);
    assert!(idle.description.starts_with("waits for a welder to start b"), "{idle:?}");
    shows(daemon.get("/cells/c/load"), 200, &["welder"]);
    client.finish("c", "lathe-1", Outcome::Done).await;
    assert_eq!(client.running("c").await, ["", "", "b/1", ""]);
}

#[tokio::test]
async fn sickness_recalls_nothing_and_keeps_new_work_back_until_there_is_room() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(fabrication_shop("c", 2)).await.unwrap();
    let mut jobs = on_lathes();
    jobs.extend([routed("c", [step("lathe-1", 60)], 500), routed("d", [step("lathe-2", 60)], 600)]);
    client.submit("c", "b", jobs).await;
    daemon.run("downtime set welder --for 30h --cell c");
    assert_eq!(client.running("c").await, ["", "a/1", "b/1", ""]);
    client.finish("c", "lathe-1", Outcome::Done).await;
    assert_eq!(client.running("c").await, ["", "", "b/1", ""]);
    client.finish("c", "lathe-2", Outcome::Done).await;
    assert_eq!(client.running("c").await, ["", "c/1", "", ""]);
    daemon.run("downtime end welder --cell c");
    assert_eq!(client.running("c").await, ["", "c/1", "d/1", ""]);
}

#[tokio::test]
async fn a_step_takes_all_that_it_needs_together() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(fabrication_shop("c", 1)).await.unwrap();
    let jobs = vec![
        routed("cut", [needing(&["jig"], step("saw", 30))], 30),
        routed("both", [needing(&["jig"], step("lathe-1", 30))], 900),
        routed("plain", [step("lathe-2", 20)], 20),
    ];
    client.submit("c", "b", jobs).await;
    assert_eq!(client.running("c").await, ["cut/1", "", "plain/1", ""]);
    client.finish("c", "saw", Outcome::Done).await;
    assert_eq!(client.running("c").await, ["", "", "plain/1", ""]);
    client.finish("c", "lathe-2", Outcome::Done).await;
    assert_eq!(client.running("c").await, ["", "both/1", "", ""]);
}

#[tokio::test]
async fn a_person_may_start_work_though_no_one_seems_to_be_free() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let manual_machines = vec!["lathe".into()];
    client.create(Cell { manual_machines, ..fabrication_shop("c", 1) }).await.unwrap();
    client.submit("c", "b", on_lathes()).await;
    client.start(starting("lathe-1", "a", 1)).await.unwrap();
    client.start(starting("lathe-2", "b", 1)).await.unwrap();
    client.submit("c", "more", vec![routed("c", [needing(&["welder"], step("saw", 5))], 5)]).await;
    client.finish("c", "lathe-1", Outcome::Done).await;
    assert_eq!(client.running("c").await, ["", "", "b/1", ""]);
    client.finish("c", "lathe-2", Outcome::Done).await;
    assert_eq!(client.running("c").await, ["c/1", "", "", ""]);
}

#[tokio::test]
async fn a_need_that_is_unknown_or_can_never_be_met_is_refused_by_name() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(fabrication_shop("c", 1)).await.unwrap();
    client.pause("c").await;
    client.submit("c", "b", vec![routed("cut", [needing(&["jig"], step("saw", 30))], 30)]).await;
    let before = client.everything("c").await;
    let jobs = vec![routed("x", [needing(&["crane"], step("saw", 1))], 1)];
    let unknown = client.try_submit("c", "bad", jobs).await;
    refused(unknown, Code::InvalidArgument, "INVALID_FIELD", &["needs", r#""crane""#]);
    let mut without_jig = fabrication_shop("c", 1);
    without_jig.resources.truncate(1);
    let removed = client.update(without_jig, &["resources"]).await;
    refused(removed, Code::InvalidArgument, "INVALID_FIELD", &[r#""jig""#, r#""cut""#]);
    assert_eq!(client.everything("c").await, before);

    let start = "machines = [\"weld\"]\nslot_duration = \"5m\"\npacing = \"flow\"\n\
                 shifts = [\"mon-fri 06:00-14:00\"]\nneeds = { weld = [\"welder\"] }\n[[resources]]\n";
    for (resource, naming) in [
        ("name = \"fitter\"\ncount = 1", "\"welder\""),
        ("name = \"welder\"\ncount = 0", "never any \"welder\""),
        ("name = \"welder\"\ncount = 0\nshifts = { \"sat 06:00-14:00\" = 2 }", "can never be met"),
        ("name = \"Weld\"\ncount = 1", "is already the name"),
    ] {
        daemon.write("cell.toml", format!("{start}{resource}"));
        let message = daemon.fails("cell apply d cell.toml");
        assert!(message.contains(naming), "{message}");
    }
    assert!(client.try_status("d").await.is_err());
}

#[tokio::test]
async fn only_a_flow_cell_takes_work_that_needs_a_resource() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let pacing = Pacing::Handshake.into();
    client.create(Cell { pacing, ..fabrication_shop("c", 1) }).await.unwrap();
    let submitted = client.try_submit("c", "b", on_lathes()).await;
    refused(submitted, Code::FailedPrecondition, "NEEDS_FLOW", &["resources", r#""a""#]);
}

#[tokio::test]
async fn a_machine_waits_until_the_first_welder_is_really_back() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(fabrication_shop("c", 1)).await.unwrap();
    daemon.run("downtime set welder --until 2099-03-02T08:00 --cell c");
    daemon.run("downtime set welder --from 2098-01-01T08:00 --for 1h --cell c");
    client.submit("c", "b", on_lathes()).await;
    let idle = client.machine("c", "lathe-1").await.description;
    assert!(idle.contains("there is none before Mon 2 Mar 2099 08:00"), "{idle}");
}

#[tokio::test]
async fn a_change_is_not_blamed_for_the_time_that_jobs_wait_for_people_and_parts() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(fabrication_shop("c", 1)).await.unwrap();
    let mut jobs = on_lathes();
    let route = [after(&["b"], step("galvaniser", 900)), step("booth", 5)];
    jobs.extend([
        routed("top", route, 2000),
        routed("other", [step("saw", 5), step("saw", 5)], 50),
    ]);
    client.submit("c", "b", jobs).await;
    client.cancel("c", "b", &["other"]).await.unwrap();
    let diff = daemon.run("diff --cell c");
    assert!(
        diff.contains("1 gone") && !diff.contains("later") && !diff.contains("sooner"),
        "{diff}"
    );
}
