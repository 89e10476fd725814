//! Order lists that say how far their jobs are.

use crate::browsing::shows;
use crate::floor::*;
use crate::support::*;

const HEADER: &str = "id,step,machine,qty,cycle time (min),due,status\n";

/// Each row is `id step machine quantity due status`, with a minute for each piece.
fn list(daemon: &Daemon, rows: &[&str], flags: &str) -> String {
    let row = |row: &&str| {
        let cells: Vec<_> = row.split(' ').chain([""]).collect();
        format!("{},1,2099-12-{},{}\n", cells[..4].join(","), cells[4], cells[5])
    };
    daemon.write("list.csv", HEADER.to_owned() + &String::from_iter(rows.iter().map(row)));
    daemon.run(format!("submit list.csv --cell c --update {flags}").trim_end())
}

const MONDAY: &[&str] = &[
    "A 10 saw 10 27",
    "A 20 lathe 10 27",
    "A 30 booth 10 27",
    "B 10 saw 10 28",
    "B 20 booth 10 28",
];

#[tokio::test]
async fn a_shop_runs_from_lists_of_open_steps_alone() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::OpenSteps).await;
    list(&daemon, MONDAY, "");
    let tuesday = list(&daemon, &["A 30 booth 10 27"], "--cancel-missing");
    assert!(
        tuesday.contains("Finished elsewhere, by the list: 1 job")
            && tuesday.contains("step 20 open → done"),
        "{tuesday}"
    );
    assert_eq!(
        (client.planned("A").await, client.state_of("B").await),
        (minutes(&[("30", 10)]), JobState::Done)
    );
    assert!(list(&daemon, &["A 30 booth 10 27"], "--cancel-missing").contains("0 changed"));

    assert!(
        list(
            &daemon,
            &["A 20 lathe 10 27", "A 30 booth 10 27", "B 20 booth 10 28"],
            "--cancel-missing"
        )
        .contains("reopened")
    );
    assert_eq!(
        (client.planned("A").await.len(), client.planned("B").await),
        (1, minutes(&[("20", 10)]))
    );
    assert_eq!(client.results("c", None, None).await.finished_job_count, 0);
    list(&daemon, &["C 10 saw 1 28"], "--cancel-missing");
    assert_eq!(
        (
            client.results("c", None, None).await.finished_job_count,
            client.logs("c").await.concat().len()
        ),
        (2, 0)
    );
}

#[tokio::test]
async fn a_list_moves_a_job_only_forwards_and_does_not_undo_a_correction() {
    for lists in [OrderLists::Unspecified, OrderLists::WholeRoutes] {
        let daemon = Daemon::start();
        let client = floor(&daemon, ALL_MANUAL, lists).await;
        let with_status = |status: &str| {
            list(&daemon, &[&format!("A 10 saw 10 27 {status}"), "A 20 booth 10 27 Open"], "")
        };
        with_status("Open");
        with_status("CNF");
        with_status("Open");
        assert_eq!(client.planned("A").await.len(), 1);
        client.state(stating("A", 1, false)).await.unwrap();
        assert!(with_status("CNF").contains("opened again here"));
        assert_eq!(client.planned("A").await.len(), 2);
        with_status("Open");
        with_status("CNF");
        assert_eq!(client.planned("A").await.len(), 1, "{lists:?}");
    }
}

#[tokio::test]
async fn a_list_leaves_alone_a_job_whose_part_is_in_a_program_s_machine() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::OpenSteps).await;
    list(&daemon, &MONDAY[..3], "");
    let said = list(&daemon, &["A 30 booth 10 30"], "");
    assert!(
        said.contains("left alone, since job \"A\", step 1 (\"10\") is out on \"saw\""),
        "{said}"
    );
    assert_eq!(
        (client.status("c").await.revision, client.running("c").await[0].as_str()),
        (1, "A/1")
    );
}

#[tokio::test]
async fn a_started_job_follows_its_list_only_under_the_setting() {
    let longer = ["A 10 saw 100 30", "A 15 lathe 100 30", "A 30 booth 100 30"];
    for lists in [OrderLists::Unspecified, OrderLists::WholeRoutes] {
        let daemon = Daemon::start();
        let client = floor(&daemon, ALL_MANUAL, lists).await;
        list(&daemon, &MONDAY[..3], "");
        client.make("saw", "A").await;
        let (preview, said) = (list(&daemon, &longer, "--preview"), list(&daemon, &longer, ""));
        assert!(
            preview.contains("due 27 Dec → 30 Dec") && said.contains("due 27 Dec → 30 Dec"),
            "{said}"
        );
        if lists == OrderLists::Unspecified {
            assert!(said.contains("order_lists"), "{said}");
            assert_eq!(client.planned("A").await, minutes(&[("20", 10), ("30", 10)]));
        } else {
            assert!(
                said.contains("quantity 10 → 100") && said.contains("step 15 none → lathe"),
                "{said}"
            );
            assert_eq!(client.planned("A").await, minutes(&[("10", 90), ("15", 100), ("30", 100)]));
        }
    }
}

#[tokio::test]
async fn yesterday_s_rows_undo_nothing_that_a_planner_did() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::WholeRoutes).await;
    list(&daemon, MONDAY, "");
    for change in [
        "due A 2099-12-01",
        "job A --quantity 12",
        "job A --remove-step 20",
        "job A --add-step 25 saw 7m --before 30",
    ] {
        daemon.run(&format!("{change} --cell c"));
    }
    client.start(starting("saw", "B", 1)).await.unwrap();
    client.report("c", "saw", 1, Outcome::Scrap).await.unwrap();
    let revision = client.status("c").await.revision;
    assert!(list(&daemon, MONDAY, "").contains("scrapped or cancelled here"));
    assert_eq!(
        (client.status("c").await.revision, client.state_of("B").await),
        (revision, JobState::Scrapped)
    );

    let said = list(
        &daemon,
        &["A 10 saw 10 29", "A 20 lathe 10 29", "A 30 booth 10 29", "B 10 saw 11 28"],
        "",
    );
    assert!(
        said.contains("this undoes what a planner set: due") && said.contains("added again"),
        "{said}"
    );
    assert_eq!(client.planned("A").await, minutes(&[("10", 12), ("25", 7), ("30", 12)]));
}

#[tokio::test]
async fn a_cancelled_status_cancels_in_any_pacing_and_comes_first() {
    for pacing in [Pacing::Handshake, Pacing::Flow] {
        let daemon = Daemon::start();
        let client = daemon.client();
        client.create(shop("c", pacing, Some(MINUTE))).await.unwrap();
        client.pause("c").await;
        list(&daemon, MONDAY, "");
        let rows = [
            "A 10 saw 10 27 Done",
            "A 20 lathe 10 27",
            "A 30 booth 10 27",
            "B 10 saw 10 28 Storniert",
            "B 20 booth 10 28 Storniert",
        ];
        shows(
            daemon.upload("c", "update", format!("{HEADER}A,10,saw,10,1,2099-12-29,").as_bytes()),
            200,
            &["due 27 Dec → 29 Dec"],
        );
        let said = list(&daemon, &rows, "");
        assert!(said.find("\nB ").unwrap() < said.find("\nA ").unwrap(), "{said}");
        assert_eq!(
            (client.state_of("B").await, client.planned("A").await.len()),
            (JobState::Cancelled, 2)
        );
        assert!(list(&daemon, &rows, "").contains("0 added, 0 changed, 0 cancelled"));
    }
}

#[tokio::test]
async fn steps_that_cannot_be_told_apart_leave_their_job_alone() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::OpenSteps).await;
    let steps = |machines: &[&str]| {
        [routed("A", machines.iter().map(|it| step(it, 5)).collect::<Vec<_>>(), 99)]
    };
    let merge = async |id, machines: &[&str]| {
        client.merge("c", id, &steps(machines), Merge::Update).await.unwrap().merge_result.unwrap()
    };
    merge("one", &["saw", "booth", "saw"]).await;
    assert!(merge("two", &["saw"]).await.jobs[0].note.contains("cannot be matched"));
    merge("three", &["booth", "saw"]).await;
    assert_eq!(client.planned("A").await.len(), 2);
}

#[tokio::test]
async fn a_higher_quantity_goes_back_only_for_pieces_that_the_list_does_not_count() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::WholeRoutes).await;
    let planned_after = async |quantity: i64, saw: &str, booth: &str| {
        let rows = format!("A,10,saw,{quantity},1,{saw}\nA,20,booth,{quantity},1,{booth}");
        daemon.write(
            "list.csv",
            format!("id,step,machine,qty,cycle time (min),status,qty done\n{rows}"),
        );
        daemon.run("submit list.csv --cell c --update");
        client.planned("A").await
    };
    planned_after(10, "Done,10", "Open,0").await;
    assert_eq!(planned_after(20, "Done,20", "Open,0").await, minutes(&[("20", 20)]));
    planned_after(20, "Done,", "Open,0").await;
    assert_eq!(planned_after(30, "Done,", "Open,0").await, minutes(&[("10", 10), ("20", 30)]));

    client.make("saw", "A").await;
    client.start(starting("booth", "A", 2)).await.unwrap();
    planned_after(30, "Done,", "Open,6").await;
    client.report("c", "booth", 1, Outcome::SetAside).await.unwrap();
    assert_eq!(planned_after(30, "Done,", "Open,6").await, minutes(&[("20", 24)]));
    planned_after(40, "Done,", "Open,6").await;
    planned_after(40, "Done,", "Done,").await;
    assert_eq!(client.state_of("A").await, JobState::Done);
}
