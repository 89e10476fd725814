//! When a new job can be promised, and keeping that promise.

use std::time::{Duration, SystemTime};

use crate::browsing::*;
use crate::floor::*;
use crate::support::*;

async fn quote(client: &Client, cell: &str, jobs: &[Job]) -> Result<Vec<Quote>, Status> {
    let request = QuoteJobsRequest { cell_id: cell.into(), jobs: jobs.into() };
    Ok(client.planning().quote_jobs(request).await?.into_inner().quotes)
}

fn minutes_from(start: SystemTime, end: Option<prost_types::Timestamp>) -> u64 {
    time(end).duration_since(start).unwrap().as_secs() / 60
}

/// The saw has to start on `tight` at once, and `loose` can wait.
async fn busy_saw(daemon: &Daemon) -> Client {
    let client = floor(daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    let jobs = [("tight", 70), ("loose", 900)].map(|(id, due)| routed(id, [step("saw", 60)], due));
    client.submit("c", "b", jobs.into()).await;
    client
}

#[tokio::test]
async fn a_quote_passes_the_job_that_can_wait_names_who_would_pay_for_more_and_stores_nothing() {
    let daemon = Daemon::start();
    let client = busy_saw(&daemon).await;
    let (before, start) = (client.everything("c").await, SystemTime::now());
    for due in [None, Some(0), Some(5000)] {
        let [quote] =
            &quote(&client, "c", &[routed("new", [step("saw", 30)], due)]).await.unwrap()[..]
        else {
            panic!("one job, one quote");
        };
        let [safe, rush] = [quote.safe_time, quote.rush_time].map(|it| minutes_from(start, it));
        assert!((91..95).contains(&safe) && (31..35).contains(&rush), "{safe} and {rush}");
        let paying =
            Vec::from_iter(quote.paying_jobs.iter().map(|it| (&*it.job_id, it.shift_slots)));
        assert_eq!(
            (&*quote.job_id, quote.paying_job_count, paying),
            ("new", 1, vec![("tight", 30)])
        );
    }
    let free = quote(&client, "c", &[routed("new", [step("booth", 30)], None)]).await.unwrap();
    assert!(free[0].safe_time == free[0].rush_time && free[0].paying_jobs.is_empty());
    assert_eq!(client.everything("c").await, before);
}

#[tokio::test]
async fn jobs_that_are_submitted_for_their_safe_times_are_on_time_and_harm_no_other() {
    let daemon = Daemon::start();
    let client = daemon.client();
    for (seed, goal) in
        (0..9).zip([Goal::MaxLateness, Goal::Tardiness, Goal::OnTime].into_iter().cycle())
    {
        let id = &format!("c{seed}");
        let pacing = [Pacing::Flow, Pacing::Handshake, Pacing::Clock][seed as usize / 3];
        let slot = Some(Duration::from_secs(3600));
        client.create(Cell { goal: goal.into(), ..shop(id, pacing, slot) }).await.unwrap();
        client.submit(id, "old", random_routed_jobs(seed, 40)).await;
        let mut jobs = random_routed_jobs(seed + 100, 3);
        jobs.iter_mut().for_each(|job| job.id.insert(0, 'n'));
        for (job, quote) in jobs
            .iter_mut()
            .zip(quote(&client, id, &random_routed_jobs(seed + 100, 3)).await.unwrap())
        {
            assert!(time(quote.rush_time) <= time(quote.safe_time));
            job.due = quote.safe_time.map(job::Due::DueTime);
        }
        let merge = if seed % 2 == 0 { Merge::Update } else { Merge::Unspecified };
        let request = SubmitBatchRequest {
            cell_id: id.into(),
            jobs: jobs.clone(),
            wait: true,
            merge: merge.into(),
            ..Default::default()
        };
        let schedule =
            client.planning().submit_batch(request).await.unwrap().into_inner().schedule.unwrap();
        assert!(schedule.late_job_count > 0, "the shop must be overloaded");
        for job in &jobs {
            assert!(client.job(id, "", &job.id).await.unwrap().lateness <= Some(0), "seed {seed}");
        }
        let request = CompareSchedulesRequest { cell_id: id.into(), ..Default::default() };
        let comparison = client
            .history()
            .compare_schedules(request)
            .await
            .unwrap()
            .into_inner()
            .comparison
            .unwrap();
        let is_harmed = |it: &&JobShift| it.shift_slots > 0 && it.after.unwrap().lateness > Some(0);
        assert_eq!(comparison.jobs.iter().find(is_harmed), None, "seed {seed}");
    }
}

#[tokio::test]
async fn what_cannot_be_quoted_is_refused_with_the_cause() {
    let daemon = Daemon::start();
    let client = busy_saw(&daemon).await;
    let done = Step { done: true, ..step("saw", 5) };
    for (jobs, naming) in [
        (vec![], "at least one job"),
        (vec![routed("x", [step("kiln", 5)], None)], "\"kiln\""),
        (vec![routed("x", [done], None)], "\"x\" has no step left"),
    ] {
        refused(
            quote(&client, "c", &jobs).await,
            Code::InvalidArgument,
            "INVALID_FIELD",
            &[naming],
        );
    }
    let many = quote(&client, "c", &random_routed_jobs(1, 101)).await;
    assert!(many.unwrap_err().message().contains("101 is more than the 100"));
    let timeless = quote(&client, "", &[job("x", "A", 2, None)]).await;
    refused(timeless, Code::FailedPrecondition, "NO_SLOT_DURATION", &["slot duration"]);
}

#[tokio::test]
async fn the_command_line_and_the_board_quote_a_file_and_the_board_one_more_like_a_job() {
    let daemon = Daemon::start();
    let client = busy_saw(&daemon).await;
    let file = "id,machine,duration\nQ,saw,30m\n";
    daemon.write("new.csv", file);
    let printed = daemon.run("quote new.csv --cell c");
    assert!(
        printed.contains("Expediting would do that to 1 job") && printed.contains("tight"),
        "{printed}"
    );
    assert_eq!(daemon.json("quote new.csv --cell c")["quotes"][0]["paying_job_count"], 1);

    let headers = format!("{}\r\n{MULTIPART}", daemon.host());
    let (_, response) =
        daemon.request("POST", "/cells/c/quote", &headers, &multipart("add", file.as_bytes()));
    let page = daemon.get(between(&response, "location: ", "\r"));
    shows(page, 200, &["It can be promised for", "Expediting would make 1 job late", "tight"]);

    client.submit("c", "lots", vec![lot("L", 10, &["booth"], 5000)]).await;
    let promised = |query: &str| {
        let page = shows(
            daemon.get(&format!("/cells/c/quote?{query}")),
            200,
            &["One more like", "no sooner"],
        );
        between(&page, "promised for ", ". ").to_owned()
    };
    assert_ne!(promised("job=L"), promised("job=L&quantity=600"));
    shows(daemon.get("/cells/c/quote?job=tight&quantity=3"), 400, &["whose pieces are counted"]);
    shows(daemon.get("/cells/c/quote?job=nobody"), 404, &["nobody"]);
}
