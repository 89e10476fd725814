//! The board's pages as a client without a browser gets them.

use crate::handshake::handshake_cell;
use crate::support::*;

#[tokio::test]
async fn a_cell_s_page_shows_its_state_and_keeps_ids_as_text() {
    let daemon = Daemon::start();
    let client = handshake_cell(&daemon).await;
    assert!(daemon.get("/cells/h").1.contains("Nothing is scheduled"));
    let hostile = Job {
        attributes: [("<i>".into(), "<img src=x>".into())].into(),
        ..job("\"><script>", "A", 3, 1)
    };
    client.submit("h", "<b>", vec![hostile]).await;
    client.confirm("h").await;
    client.submit("h", "rush", vec![job("rush", "B", 1, 9)]).await;

    let (status, page) = daemon.get("/cells/h?job=%22%3E%3Cscript%3E");
    assert_eq!(status, 200);
    for expected in [
        "done late",
        "running late",
        "planned late found",
        "B has not reported event 1",
        "no schedule can make the worst lateness smaller",
        "&lt;img src=x&gt;",
    ] {
        assert!(page.contains(expected), "{expected} is not in {page}");
    }
    assert!(!page.contains("<script>") && !page.contains("<img src=x"));
    let past = daemon.get("/cells/h?revision=1").1;
    assert!(
        past.contains("This is revision 1")
            && !past.contains("<b>rush</b>")
            && page.contains("<b>rush</b>")
    );
    client.report("h", "B", 1, Outcome::Scrap).await.unwrap();
    let later = daemon.get("/cells/h?job=US").1;
    assert!(
        later.contains("slot 1, scrapped")
            && later.contains("These contain it:</span><a href=\"?batch=rush&amp;job=rush\">")
    );
    assert!(daemon.get("/").1.contains("href=\"/cells/h\""));
    assert_eq!(
        ["/cells/none", "/cells/h?revision=9", "/cells/h?span=x"].map(|path| daemon.get(path).0),
        [404, 404, 400]
    );
}

#[tokio::test]
async fn no_window_makes_a_large_page() {
    let daemon = Daemon::start();
    daemon.client().submit("", "b", random_jobs(1, 20_000)).await;
    let extremes = [i64::MIN, -1, 0, 255, 30_000, i64::MAX];
    for (from, span) in extremes.iter().flat_map(|from| extremes.map(|span| (from, span))) {
        let (status, page) =
            daemon.get(&format!("/cells/default?from={from}&span={span}&before={from}&job=j1"));
        assert!(
            status == 200 && page.len() < 200_000,
            "{from} {span}: {status}, {} bytes",
            page.len()
        );
    }
}

#[tokio::test]
async fn the_metrics_have_what_the_alerts_use() {
    let daemon = Daemon::start();
    handshake_cell(&daemon).await.submit("h", "b", vec![job("x", "A", 3, 1)]).await;
    let metrics = daemon.get("/metrics").1;
    for line in [
        "taktd_max_lateness_slots{cell=\"h\"} 2",
        "taktd_open_operations{cell=\"h\"} 2",
        "taktd_solve_seconds_count 1",
    ] {
        assert!(metrics.contains(line), "{line} is not in {metrics}");
    }
    let words = include_str!("../../deploy/alerts.yml")
        .split(|c: char| !c.is_ascii_alphabetic() && c != '_');
    let used: Vec<_> = words.filter(|word| word.starts_with("taktd_")).collect();
    assert!(
        used.len() > 5 && used.iter().all(|name| metrics.contains(&format!("\n{name}"))),
        "{used:?}"
    );
}
