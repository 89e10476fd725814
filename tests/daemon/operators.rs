//! A machine's page, and what its buttons do.

use crate::browsing::*;
use crate::support::*;

const SAW: &str = "/cells/shop/machines/saw";

async fn three_sawings(pacing: Pacing) -> (Daemon, Client) {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("shop", pacing, Some(HOUR))).await.unwrap();
    client
        .submit(
            "shop",
            "b",
            (1..=3).map(|due| routed(&format!("J{due}"), [step("saw", 1)], due)).collect(),
        )
        .await;
    (daemon, client)
}

#[tokio::test]
async fn it_shows_the_operation_or_where_its_part_is() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("shop", Pacing::Flow, Some(HOUR))).await.unwrap();
    let paint =
        |family: &str| Step { name: "paint".into(), family: family.into(), ..step("booth", 2) };
    let attributes = [("<i>".into(), "<img src=x>".into())].into();
    let door = Job {
        attributes,
        ..routed("<door>", [step("saw", 1), step("lathe-1", 1), paint("white"), step("saw", 1)], 99)
    };
    client.submit("shop", "b", vec![routed("lid", [paint("black")], 1), door]).await;

    let booth = || daemon.get("/cells/shop/machines/booth");
    let page = shows(
        booth(),
        200,
        &[">lid<", "paint (1 of 1)", "2 h", "will be 1 h late", "changeover 3 h to white"],
    );
    let page = shows(
        daemon.press(&page, "Done"),
        200,
        &["lid, paint (1 of 1), is done.", "The part is at saw"],
    );
    assert!(!page.contains(">Done<") && !page.contains("<img src=x") && !page.contains("<door>"));
    client.pause("shop").await;
    client.finish("shop", "saw", Outcome::Done).await;
    shows(booth(), 200, &["The part is waiting for lathe-1", "The cell is paused"]);
    client.resume("shop").await;
    client.finish("shop", "lathe-1", Outcome::Done).await;
    shows(
        booth(),
        200,
        &["&lt;door&gt;", "Changeover first: <b>3 h to white", "&lt;img src=x&gt;", ">Scrap<"],
    );
    client.cancel("shop", "b", &["<door>"]).await.unwrap();
    shows(booth(), 200, &["This job has been cancelled"]);
    shows(daemon.get("/cells/shop/machines/drill"), 404, &["unknown machine"]);
}

#[tokio::test]
async fn no_double_tap_or_stale_page_ends_a_second_operation() {
    for pacing in [Pacing::Flow, Pacing::Handshake, Pacing::Immediate] {
        let (daemon, client) = three_sawings(pacing).await;
        let page = daemon.get(SAW).1;
        let statuses = std::thread::scope(|scope| {
            [(); 4]
                .map(|()| scope.spawn(|| daemon.press(&page, "Done").0))
                .map(|it| it.join().unwrap())
        });
        assert_eq!(statuses, [200; 4]);
        shows(
            daemon.press(&page, "Done"),
            200,
            &["J1, operation 1 of 1, was already done.", ">J2<"],
        );
        if pacing == Pacing::Immediate {
            assert!(!page.contains(">Scrap<"));
        } else {
            shows(
                daemon.press(&page, "Scrap"),
                409,
                &["J1", "this tap changed nothing", "Back to saw"],
            );
        }
        let (action, fields) = form(&page, "Done");
        for wrong in [
            fields.replace("sequence=1", "sequence=3"),
            fields.replace("sequence=1", "sequence=-9223372036854775808"),
            fields.replace("log_id=", "log_id=0"),
        ] {
            assert_eq!(daemon.post(&action, &wrong).0, 409, "{wrong}");
        }
        assert_eq!(daemon.post(&action, "log_id=&sequence=2&outcome=done").0, 409);
        assert_eq!(client.machine("shop", "saw").await.reported_sequence, 1);
    }
}

#[tokio::test]
async fn an_operator_marks_the_machine_down_once_and_cannot_end_a_planner_s_downtime() {
    let (daemon, client) = three_sawings(Pacing::Flow).await;
    let downtime = || daemon.json("cell get shop")["downtime"].as_array().unwrap().len();
    let page = daemon.get(SAW).1;
    daemon.press(&page, "Machine down");
    let down =
        shows(daemon.press(&page, "Machine down"), 200, &["saw is down until", ">Back in use<"]);
    assert_eq!(downtime(), 1);
    let (stale, down) = (down.clone(), daemon.press(&down, "4 hours").1);
    for (page, button) in [(&page, "Machine down"), (&stale, "15 min"), (&stale, "Back in use")] {
        shows(daemon.press(page, button), 200, &["saw gets no work until"]);
    }
    let until = time(client.machine("shop", "saw").await.until_time);
    assert!((time(Some(from_now(3 * HOUR)))..time(Some(from_now(4 * HOUR)))).contains(&until));
    shows(daemon.press(&down, "Done"), 200, &["Do not start yet"]);
    shows(daemon.press(&down, "Back in use"), 200, &[">J2<", ">Done<", ">Machine down<"]);

    client.down("shop", "saw", from_now(HOUR)).await.unwrap();
    assert!(
        !shows(daemon.press(&down, "Back in use"), 200, &["saw gets no work"])
            .contains(">Back in use<")
    );
    assert_eq!(client.machine("shop", "saw").await.state(), MachineState::Off);
}

#[tokio::test]
async fn every_name_that_a_machine_can_have_leads_to_its_page() {
    let daemon = Daemon::start();
    let machines = ["..", "a/b?c#d", "Säge 100%", "work"].map(String::from);
    daemon
        .client()
        .create(Cell { machines: machines.to_vec(), ..cell("odd", Pacing::Flow, Some(HOUR)) })
        .await
        .unwrap();
    let board = daemon.get("/cells/odd").1;
    let links: Vec<_> =
        board.split("class=\"tile").skip(1).map(|tile| between(tile, "href=\"", "\"")).collect();
    assert_eq!((links.len(), links[0]), (4, "/cells/odd/machines/..%20"));
    for (link, name) in links.into_iter().zip(machines) {
        let page = shows(daemon.get(link), 200, &[&format!("<h1>{name}</h1>")]);
        shows(daemon.press(&page, "Machine down"), 200, &[&format!("{name} is down")]);
        assert_eq!(daemon.get(&format!("{link}/work.csv")).0, 200);
    }
}

#[tokio::test]
async fn work_that_went_out_ahead_of_its_release_is_not_offered_as_now() {
    let (daemon, client) = three_sawings(Pacing::Immediate).await;
    let release = Some(job::Release::ReleaseTime(timestamp("2099-01-05T06:00:00Z")));
    client
        .submit("shop", "later", vec![Job { release, ..routed("held", [step("saw", 1)], None) }])
        .await;
    client.report("shop", "saw", 3, Outcome::Done).await.unwrap();
    shows(
        daemon.get(SAW),
        200,
        &["Do not start yet", ">held<", "It may not start before Mon 5 Jan 2099 06:00."],
    );
}

#[tokio::test]
async fn a_machine_that_has_never_reported_can_catch_up_with_the_plan_and_no_further() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client
        .create(shop("shop", Pacing::Immediate, Some(std::time::Duration::from_millis(10))))
        .await
        .unwrap();
    let jobs = [("a", 1), ("b", 1), ("c", 1_000_000)]
        .map(|(id, slots)| routed(id, [step("saw", slots)], slots));
    client.submit("shop", "b", jobs.into()).await;
    let page = eventually(async || {
        Some(daemon.get(SAW).1).filter(|page| page.contains("2 operations are over"))
    })
    .await;
    let (action, fields) = form(&page, "Mark them all done");
    assert_eq!(daemon.post(&action, &fields.replace("sequence=2", "sequence=3")).0, 409);
    assert!(!shows(daemon.post(&action, &fields), 200, &[">c<"]).contains("never reported"));
    assert_eq!(daemon.post(&action, &fields).0, 200);
    assert_eq!(client.machine("shop", "saw").await.reported_sequence, 2);
}
