//! Replans that move little, and what says how much they did.

use crate::support::*;

#[tokio::test]
async fn a_change_that_changes_nothing_moves_nothing_and_nor_does_stock_work() {
    let daemon = Daemon::start();
    let client = daemon.client();
    for seed in 0..12 {
        let (id, is_exact) = (&format!("cell-{seed}"), seed % 2 == 0);
        let (settings, jobs, stock) = match is_exact {
            true => (
                cell(id, Pacing::Handshake, None),
                random_jobs(seed, 60),
                job("stock", "B", 4, None),
            ),
            false => (
                shop(id, Pacing::Handshake, Some(HOUR)),
                random_routed_jobs(seed, 25),
                routed("stock", [step("lathe", 2), step("saw", 3)], None),
            ),
        };
        client.create(settings).await.unwrap();
        client.pause(id).await;
        let (first, order) = (client.submit(id, "b", jobs.clone()).await, client.order(id).await);
        let Some(job::Due::DueSlots(due)) = jobs[7].due else { panic!("a due date") };
        let mut schedules = vec![client.due(id, "j7", due).await.unwrap().schedule.unwrap()];
        if !is_exact {
            let far =
                daemon.json(&format!("downtime set saw --from 2099-01-01 --for 8h --cell {id}"));
            let shutdown = daemon.json(&format!("hours close 2020-01-01..2020-01-09 --cell {id}"));
            daemon.run(&format!("cell update {id} --add-machines spare"));
            let spare = daemon.json(&format!("downtime set spare --for 8h --cell {id}"));
            assert!(
                [far, shutdown, spare]
                    .iter()
                    .all(|it| it["schedule"]["moved_operation_count"] == 0)
            );
        }
        assert_eq!(client.order(id).await, order);
        schedules.push(client.submit(id, "more", vec![stock]).await);
        let mut after = client.order(id).await;
        after.retain(|(_, job, _)| job != "stock");
        assert_eq!(after, order);
        for schedule in schedules {
            let figures = |it: &Schedule| {
                (it.max_lateness, it.total_tardiness, it.late_job_count, it.optimal)
            };
            assert_eq!(
                (schedule.moved_operation_count, figures(&schedule)),
                (Some(0), figures(&first))
            );
        }
    }
}

#[tokio::test]
async fn a_comparison_and_a_preview_name_the_jobs_that_turned_and_shifted() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.pause("").await;
    let jobs = [("a", 2), ("b", 4), ("c", 9)].map(|(id, due)| routed(id, [step("A", 2)], due));
    client.submit("", "orders", jobs.into()).await;
    // A goes rush 0-1, a 1-3, b 3-5, c 5-7, so a and b are each a slot late.
    let rush = vec![routed("rush", [step("A", 1)], 0)];
    let preview = client.preview("", rush.clone()).await.unwrap();
    assert_eq!(client.submit("", "rush", rush).await.cause_batch_ids, ["rush"]);

    let compare = async |from_revision, to_revision, page_size, page_token| {
        let request = CompareSchedulesRequest {
            from_revision,
            to_revision,
            page_size,
            page_token,
            ..Default::default()
        };
        client.history().compare_schedules(request).await.map(|it| it.into_inner())
    };
    let whole = compare(0, 0, 0, String::new()).await.unwrap().comparison.unwrap();
    let counts = [whole.moved_operation_count, whole.newly_late_job_count, whole.added_job_count];
    let shifts: Vec<_> =
        whole.jobs.iter().map(|job| (job.job_id.as_str(), job.shift_slots)).collect();
    assert_eq!((counts, shifts), ([0, 2, 1], vec![("a", 1), ("b", 1), ("c", 1)]));
    assert_eq!(preview.comparison.as_ref(), Some(&whole));
    let paged = pages(async |token| {
        let page = compare(1, 2, 2, token).await?;
        Ok((page.comparison.unwrap().jobs, page.next_page_token))
    });
    assert_eq!(paged.await, whole.jobs);

    // With a last, b ends at 3 and is on time again. All three follow another than before.
    let schedule = client.due("", "a", 20).await.unwrap().schedule.unwrap();
    assert_eq!(schedule.cause_jobs, [JobKey { batch_id: "orders".into(), job_id: "a".into() }]);
    let text = daemon.run("diff");
    let moved = schedule.moved_operation_count.unwrap();
    assert!(
        text.contains(&format!("{moved} operations moved. Jobs: 0 newly late, 2 newly on time")),
        "{text}"
    );
    assert!(text.contains("due change: a") && text.contains("2 slots sooner"), "{text}");
    refused(
        compare(3, 1, 0, String::new()).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["from_revision"],
    );
    refused(compare(1, 9, 0, String::new()).await, Code::NotFound, "REVISION_NOT_FOUND", &["9"]);
}
