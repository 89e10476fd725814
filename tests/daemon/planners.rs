//! A planner's pages and forms.

use crate::browsing::*;
use crate::support::*;

const HEADER: &str = "id,machine,duration,due\n";

async fn flow_shop(config: &str) -> (Daemon, Client) {
    let daemon = Daemon::with(config);
    let client = daemon.client();
    client
        .create(Cell { time_zone: "Asia/Tokyo".into(), ..shop("shop", Pacing::Flow, Some(HOUR)) })
        .await
        .unwrap();
    (daemon, client)
}

fn list(rows: &str) -> Vec<u8> {
    format!("{HEADER}{rows}").into()
}

#[tokio::test]
async fn a_list_is_stored_only_when_accepted_and_then_once() {
    for (mode, said) in [("update", "2 added"), ("add", "with 2 jobs")] {
        let (daemon, client) = flow_shop("").await;
        let preview = shows(
            daemon.upload("shop", mode, &list("<a>,saw,2,1\nb,saw,1,9")),
            200,
            &["&lt;a&gt;", "1 of 2 jobs late"],
        );
        assert_eq!(client.status("shop").await.revision, 0);
        let pages = std::thread::scope(|scope| {
            [(); 3]
                .map(|()| scope.spawn(|| shows(daemon.press(&preview, "Accept"), 200, &[])))
                .map(|it| it.join().unwrap())
        });
        assert_eq!(pages.iter().filter(|page| page.contains(said)).count(), 1);
        shows(daemon.press(&preview, "Accept"), 200, &["already accepted, so this did nothing"]);
        let status = client.status("shop").await;
        assert_eq!((status.revision, status.job_count), (1, 2));
    }
}

#[tokio::test]
async fn a_list_never_cancels_a_job_that_its_preview_did_not_show() {
    let (daemon, client) = flow_shop("").await;
    client.pause("shop").await;
    client.submit("shop", "old", vec![routed("gone", [step("saw", 1)], 9)]).await;
    let preview =
        shows(daemon.upload("shop", "replace", &list("a,saw,2,9")), 200, &[">gone<", "cancelled"]);
    client.submit("shop", "rush", vec![routed("rush", [step("saw", 1)], 1)]).await;
    let again = shows(daemon.press(&preview, "Accept"), 200, &["Nothing was accepted", ">rush<"]);
    assert_eq!(client.status("shop").await.revision, 2);
    shows(daemon.press(&again, "Accept"), 200, &["1 added, 0 changed, 2 cancelled"]);
}

#[tokio::test]
async fn a_list_s_problems_are_shown_and_it_can_be_read_another_way() {
    let (mut daemon, client) = flow_shop("").await;
    let page = shows(
        daemon.upload("shop", "update", b"id,machine,duration,Wann\na,saw,90,01/02/2099"),
        200,
        &[],
    );
    let (address, _) = form(&page, "Preview again");
    let with_column = format!("{address}?columns=due%3DWann&duration_unit=min");
    let page = shows(daemon.get(&with_column), 400, &["row 2", "say which with “Dates”"]);
    assert!(!page.contains(">Accept<") && !page.contains("--date-order"));
    let preview = shows(
        daemon.get(&format!("{with_column}&date_order=dmy")),
        200,
        &["<td>Sun 1 Feb 2099</td>"],
    );
    daemon.press(&preview, "Accept");
    let job = client.job("shop", "", "a").await.unwrap();
    assert_eq!(
        (job.due_time, job.completion_slot),
        (Some(timestamp("2099-02-01T15:00:00Z")), Some(2))
    );
    assert_eq!(daemon.get(&address.replace("/shop/", "/default/")).0, 404);

    daemon.crash_and_restart();
    shows(daemon.press(&preview, "Accept"), 404, &["upload the file again"]);
}

#[tokio::test]
async fn an_upload_is_held_to_the_reader_s_limits_and_the_daemon_s() {
    let (daemon, client) =
        flow_shop("[limits]\njobs_per_batch = 2\nid_bytes = 20\nsteps_per_job = 2").await;
    let long_id = list(&format!("{},saw,1,1", "x".repeat(21)));
    for (file, status, cause) in [
        (vec![b' '; (128 << 20) + 1], 413, "over the limit of 128 MiB"),
        (list("a,saw,1,1\nb,saw,1,1\nc,saw,1,1"), 413, "limits.jobs_per_batch"),
        (list(&"a,saw,1,1\n".repeat(3)), 413, "limits.steps_per_job"),
        (long_id, 413, "limits.id_bytes"),
        (b"%PDF-1.7 \xff\0".to_vec(), 400, "cannot be taken"),
        (b"PK\x03\x04 cut short".to_vec(), 400, "cannot be taken"),
        (Vec::new(), 400, "cannot be taken"),
    ] {
        shows(daemon.upload("shop", "update", &file), status, &[cause]);
    }
    let headers = format!("{}\r\n{MULTIPART}", daemon.host());
    let whole = multipart("update", &list("a,saw,1,1"));
    for cut in 0..whole.len() - "--\r\n".len() {
        assert_eq!(
            daemon.request("POST", "/cells/shop/orders", &headers, &whole[..cut]).0,
            400,
            "{cut}"
        );
    }
    assert_eq!(client.status("shop").await.revision, 0);
}

#[tokio::test]
async fn dates_are_in_the_cell_s_zone_and_a_bad_one_changes_nothing() {
    let (daemon, client) = flow_shop("").await;
    client
        .submit(
            "shop",
            "b",
            vec![routed("first", [step("saw", 1)], 1), routed("x&y", [step("saw", 1)], 9)],
        )
        .await;
    let page = daemon.get("/cells/shop/job?job=x%26y").1;
    let send = |button: &str, more: &str| {
        let (action, fields) = form(&page, button);
        daemon.post(&action, &format!("{fields}&{more}"))
    };
    shows(
        send("Change the due date", "date=2099-12-21&time="),
        200,
        &["is now due Mon 21 Dec 2099.", "value=\"2099-12-21\""],
    );
    shows(
        send("Hold until then", "date=2099-12-20&time=08:30"),
        200,
        &["held until Sun 20 Dec 2099 08:30", "What changed"],
    );
    for bad in
        ["date=", "date=2099-02-30", "date=2099-02-01&time=25:00", "date=99999999999999999999"]
    {
        for button in ["Change the due date", "Hold until then"] {
            shows(send(button, bad), 400, &["Date: "]);
        }
    }
    let job = client.job("shop", "", "x&y").await.unwrap();
    assert_eq!(job.due_time, Some(timestamp("2099-12-21T15:00:00Z")));
    assert_eq!(
        job.job.unwrap().release,
        Some(job::Release::ReleaseTime(timestamp("2099-12-19T23:30:00Z")))
    );
    shows(send("Change the due date", "date=2099-12-21&clear=true"), 200, &["No due date"]);
    shows(send("Yes, cancel x&amp;y", ""), 200, &["x&amp;y is cancelled."]);
    shows(send("Change the due date", "date=2099-12-22"), 409, &["no unreleased operation"]);
}

#[tokio::test]
async fn downtime_is_set_once_and_can_be_moved_and_removed_even_without_an_id() {
    let (daemon, client) = flow_shop("").await;
    let (start_time, end_time) =
        (Some(timestamp("2099-01-01T00:00:00Z")), Some(timestamp("2099-01-02T00:00:00Z")));
    let unnamed = Downtime { machine: "booth".into(), start_time, end_time, ..Default::default() };
    client
        .update(
            Cell { id: "shop".into(), downtime: vec![unnamed], ..Default::default() },
            &["downtime"],
        )
        .await
        .unwrap();
    let set = |fields: &str| daemon.post("/cells/shop/downtime", fields);
    set("machine=lathe&hours=1.5&reason=coolant");
    let page = shows(
        set("machine=lathe&hours=1.5&reason=coolant"),
        200,
        &["Thu 1 Jan 2099 09:00 to Fri 2 Jan 2099 09:00"],
    );
    shows(daemon.get("/cells/shop"), 200, &["lathe-2</a> is down until", ": coolant"]);
    for bad in [
        "machine=saw",
        "machine=saw&hours=NaN",
        "machine=saw&until=2020-01-01T10:00",
        "machine=drill&hours=1",
        "machine=saw&hours=1&reason=%00",
    ] {
        assert_eq!(set(bad).0, 400, "{bad}");
    }
    assert_eq!(page.matches(">Move<").count(), 2);

    daemon.press(&page, "Back in use");
    assert_eq!(client.machine("shop", "lathe-2").await.state(), MachineState::Idle);
    let (action, fields) = form(&page, "Remove");
    shows(
        daemon.post(&action, &format!("{fields}&until=2099-01-01T10:00")),
        200,
        &["Thu 1 Jan 2099 09:00 to 10:00"],
    );
    assert!(!daemon.press(&page, "Remove").1.contains("2099"));
    shows(daemon.press(&page, "Remove"), 404, &["changed or removed"]);
}

#[tokio::test]
async fn the_late_list_leads_on_to_every_late_job_the_latest_first() {
    let (daemon, client) = flow_shop("").await;
    client
        .submit(
            "shop",
            "b",
            (0..130).map(|n| routed(&format!("j{n}"), [step("saw", 1)], -n)).collect(),
        )
        .await;
    let board = shows(
        daemon.get("/cells/shop"),
        200,
        &["<a href=\"/cells/shop/jobs?late=true\">and 122 more</a>"],
    );
    assert!(!board.contains("Frontier") && board.contains("Open jobs</dt><dd class=\"\">130<"));
    let first = shows(daemon.get("/cells/shop/jobs?late=true"), 200, &["1 to 100 of 130"]);
    let second =
        shows(daemon.get("/cells/shop/jobs?late=true&skip=100"), 200, &["101 to 130 of 130"]);
    let ids: std::collections::HashSet<_> = [&first, &second]
        .into_iter()
        .flat_map(|page| page.split("job=").skip(1))
        .map(|it| between(it, "", "\""))
        .collect();
    assert_eq!(ids.len(), 130);

    client.submit("shop", "c", vec![routed("worst", [step("booth", 1)], -999)]).await;
    assert_eq!(between(&daemon.get("/cells/shop/jobs?late=true").1, "job=", "\""), "worst");
    shows(daemon.get("/cells/shop/jobs?late=true&revision=1"), 200, &["of 130"]);
}

#[tokio::test]
async fn a_job_s_path_has_what_earlier_revisions_released() {
    let (daemon, client) = flow_shop("").await;
    client
        .submit(
            "shop",
            "b",
            vec![routed("x", ["saw", "lathe-1", "booth"].map(|machine| step(machine, 1)), 9)],
        )
        .await;
    client.finish("shop", "saw", Outcome::Done).await;
    client.finish("shop", "lathe-1", Outcome::Retry).await;
    client.due("shop", "x", 8).await.unwrap();
    let page = daemon.get("/cells/shop/job?job=x").1;
    let rows = page.split("<tr><td>").skip(1).map(|row| {
        let state = row.split("</td></tr>").next().unwrap().rsplit('>').next().unwrap();
        format!("{} {}", between(row, "machines/", "\""), state.split(' ').next().unwrap())
    });
    assert_eq!(
        rows.collect::<Vec<_>>(),
        ["saw done", "lathe-1 put", "lathe-1 sent", "booth planned"]
    );
}

#[tokio::test]
async fn no_address_breaks_a_page() {
    let (daemon, client) = flow_shop("").await;
    let far = [i64::MIN / 10, i64::MAX / 10]
        .map(|due| routed(&due.to_string(), [step("saw", 100_000_000_000)], due));
    client.submit("shop", "far", far.into()).await;
    client.submit("shop", "b", random_routed_jobs(1, 20)).await;
    let numbers =
        [i64::MIN, -1, 0, 1, u32::MAX.into(), 100_000_000_000, i64::MAX].map(|it| it.to_string());
    let texts = ["", "%ff", "0001-01-01", "9999-12-31", "2020-01-01", "j1", "922337203685477580"]
        .map(String::from);
    for page in [
        "",
        "/jobs",
        "/job",
        "/compare",
        "/results",
        "/work",
        "/work.csv",
        "/downtime",
        "/load",
        "/machines/saw",
        "/machines/saw/work",
    ] {
        for name in [
            "from", "to", "span", "fit", "skip", "revision", "since", "until", "job", "said", "q",
            "before",
        ] {
            for value in numbers.iter().chain(&texts) {
                let path = format!("/cells/shop{page}?{name}={value}");
                let (status, body) = daemon.get(&path);
                assert!([200, 400, 404].contains(&status), "{path}: {body}");
            }
        }
    }
}

#[tokio::test]
async fn a_search_reaches_batches_that_have_left_the_plan_and_the_attributes_of_steps() {
    let (daemon, client) = flow_shop("").await;
    let attributes = [("drawing".into(), "Gehäuse <7>".into())].into();
    let route = [Step { attributes, ..step("saw", 1) }];
    for batch in ["old", "new"] {
        client.submit("shop", batch, vec![routed(batch, route.clone(), 9)]).await;
        client.finish("shop", "saw", Outcome::Done).await;
    }
    client.submit("shop", "open", vec![routed("other", [step("saw", 1)], 9)]).await;
    let found = |query: &str| {
        let page = daemon.get(&format!("/cells/shop/jobs?{query}")).1;
        Vec::from_iter(
            page.split("class=\"answer\"").skip(1).map(|it| between(it, "<b>", "<").to_owned()),
        )
    };
    // The umlaut is typed as a letter and its dots.
    assert_eq!(found("q=GEHA%CC%88USE"), ["new", "old"]);
    assert_eq!(found("q=%3C7&before=2"), ["old"]);
    assert_eq!(found("q=O"), ["other", "old"]);
    shows(daemon.get("/cells/shop/jobs?q=%3C7"), 200, &["is finished. It was ready", "&lt;7&gt;"]);
    shows(daemon.get("/cells/shop/jobs?q=drawing"), 200, &["No job with"]);
}
