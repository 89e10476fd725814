//! A machine's work list, over gRPC and on the command line.

use std::time::Duration;

use crate::support::*;

async fn page(client: &Client, cell: &str, page_token: String) -> Result<ListWorkResponse, Status> {
    let request =
        ListWorkRequest { cell_id: cell.into(), machine: "saw".into(), page_size: 1, page_token };
    Ok(client.history().list_work(request).await?.into_inner())
}

/// The saw's jobs, with a star for the one under way.
async fn work(client: &Client, cell: &str) -> Vec<String> {
    let items = pages(async |token| {
        page(client, cell, token).await.map(|it| (it.items, it.next_page_token))
    });
    let name =
        |item: WorkItem| item.operation.unwrap().job_id + if item.running { "*" } else { "" };
    items.await.into_iter().map(name).collect()
}

#[tokio::test]
async fn it_starts_with_the_operation_under_way_even_if_an_earlier_revision_released_that() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("shop", Pacing::Flow, Some(HOUR))).await.unwrap();
    assert!(daemon.run("show --machine saw --cell shop").contains("saw has nothing to do"));
    daemon.write("orders.csv", "id,step,machine,duration,due,part,due_slot\n=A,10,saw,1,2099-01-05,tür,x\n=A,20,booth,1,,tür,x\nB,10,saw,2,2099-02-05,lid,\n");
    daemon.run("submit orders.csv --cell shop --column due=due");
    let stale = page(&client, "shop", String::new()).await.unwrap().next_page_token;
    client.submit("shop", "rush", vec![routed("rush", [step("saw", 1)], 1)]).await;
    assert_eq!(work(&client, "shop").await, ["=A*", "rush", "B"]);
    refused(
        page(&client, "shop", stale).await,
        Code::Unavailable,
        "INTERRUPTED",
        &["start the list again"],
    );

    let table = daemon.run("show --machine SAW --cell shop");
    let first = table.lines().nth(1).unwrap();
    for expected in ["under way", "=A", "step 10 (1 of 2)", "Mon 5 Jan 2099  ", "part=\"tür\""] {
        assert!(first.contains(expected), "{expected} is not in {table}");
    }
    let csv = daemon.run("show --machine saw --cell shop --format csv");
    let rows: Vec<Vec<_>> = csv.lines().map(|line| line.split(',').collect()).collect();
    let column = |name: &str| {
        let index = rows[0].iter().position(|known| *known == name).unwrap();
        rows[1..].iter().map(|row| row[index]).collect::<Vec<_>>()
    };
    assert_eq!(column("job_id"), ["'=A", "rush", "B"]);
    assert_eq!(column("state"), ["under way", "planned", "planned"]);
    assert_eq!(column("part"), ["tür", "", "lid"]);
    assert_eq!(column("due_slot (attribute)"), ["x", "", ""]);
    assert_eq!([column("due")[0], column("due")[2]], ["2099-01-05", "2099-02-05"]);

    client.cancel("shop", "", &["=A"]).await.unwrap();
    assert!(
        daemon
            .run("show --machine saw --cell shop")
            .lines()
            .nth(1)
            .unwrap()
            .starts_with("cancelled")
    );
    client.finish("shop", "saw", Outcome::Done).await;
    assert_eq!(work(&client, "shop").await, ["rush*", "B"]);
}

#[tokio::test]
async fn it_has_every_unreported_event_but_those_that_a_silent_machine_has_behind_it() {
    let daemon = Daemon::start();
    let client = daemon.client();
    for (id, slot) in [("untimed", None), ("timed", Some(Duration::from_millis(10)))] {
        client.create(shop(id, Pacing::Immediate, slot)).await.unwrap();
        for (job, slots) in [("short", 1), ("long", 1_000_000), ("last", 1)] {
            client.submit(id, job, vec![routed(job, [step("saw", slots)], None)]).await;
        }
    }
    assert_eq!(work(&client, "untimed").await, ["short*", "long", "last"]);
    client.report("untimed", "saw", 1, Outcome::Done).await.unwrap();
    assert_eq!(work(&client, "untimed").await, ["long*", "last"]);
    eventually(async || (work(&client, "timed").await == ["long*", "last"]).then_some(())).await;
}
