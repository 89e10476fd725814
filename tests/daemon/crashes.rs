//! `kill -9` at seeded random moments. `KILLS=1000` makes it the long run.

use std::cell::RefCell;
use std::convert::Infallible;
use std::time::Duration;

use futures_util::future::{join, join_all, join3};

use crate::invariants::Record;
use crate::support::*;

const MACHINES: [&str; 2] = ["A", "B"];

/// The planner and the two controllers of one cell. They outlive every daemon.
struct Plant {
    id: &'static str,
    record: RefCell<Record>,
}

impl Plant {
    /// Sends the next batch, which is the last one again if that got no answer.
    async fn submit(&self, client: &Client) -> Result<(), Status> {
        let number = self.record.borrow().batches.len();
        let (batch_id, jobs) = (format!("b{number}"), random_jobs(number as u64, 1 + number % 5));
        let request = SubmitBatchRequest {
            cell_id: self.id.into(),
            batch_id: batch_id.clone(),
            jobs: jobs.clone(),
            wait: number.is_multiple_of(2),
        };
        client.planning().submit_batch(request).await?;
        self.record.borrow_mut().batches.insert(batch_id.clone(), jobs);
        if number % 7 == 3 {
            self.record.borrow_mut().cancelled.insert(batch_id.clone());
            client.cancel(self.id, &batch_id, &[]).await?;
        }
        Ok(())
    }

    async fn plan(&self, client: &Client) -> Result<Infallible, Status> {
        loop {
            if client.try_status(self.id).await?.open_operation_count < 30 {
                self.submit(client).await?;
            }
        }
    }

    async fn control(&self, client: &Client, side: usize) -> Result<Infallible, Status> {
        let cursor = || self.record.borrow().logs[side].len() as i64;
        let mut stream = client.subscribe(self.id, MACHINES[side], Some(cursor())).await?;
        loop {
            // After a restart this repeats the last report, which may have got no answer.
            let sequence = cursor();
            let outcome = match self.id {
                "handshake" if sequence % 11 == 0 => Outcome::Retry,
                "handshake" if sequence % 17 == 0 => Outcome::Scrap,
                _ => Outcome::Done,
            };
            if sequence > 0 {
                client.report(self.id, MACHINES[side], sequence, outcome).await?;
                self.record.borrow_mut().reports.insert((side, sequence), outcome);
            }
            let message = stream.message().await?.ok_or(Status::unavailable("ended"))?;
            self.record.borrow_mut().logs[side].extend(message.events);
        }
    }

    async fn work(&self, client: &Client) {
        let (plan, a, b) =
            join3(self.plan(client), self.control(client, 0), self.control(client, 1)).await;
        for Err(status) in [plan, a, b] {
            let from_the_daemon = tonic_types::StatusExt::get_details_error_info(&status).is_some();
            assert!(!from_the_daemon, "only the connection may fail: {status}");
        }
    }

    async fn finish(self, client: &Client) -> Record {
        self.submit(client).await.unwrap();
        let settled = async || {
            let status = client.status(self.id).await;
            let record = self.record.borrow();
            let caught_up = |(side, machine): (usize, &MachineStatus)| {
                record.reports.contains_key(&(side, machine.head_sequence))
            };
            (status.open_operation_count == 0 && status.machines.iter().enumerate().all(caught_up))
                .then_some(())
        };
        // Settled twice over, so that no retry fell between the status and the record.
        let drained = eventually(async || settled().await.and(settled().await));
        tokio::select! {
            () = drained => {}
            failed = join(self.control(client, 0), self.control(client, 1)) => panic!("{failed:?}"),
        }
        self.record.into_inner()
    }
}

#[tokio::test]
async fn no_kill_loses_doubles_or_changes_anything() {
    let kills: u64 = std::env::var("KILLS").map_or(25, |kills| kills.parse().unwrap());
    let (mut daemon, mut rng) = (Daemon::start(), fastrand::Rng::with_seed(5));
    let cells = [
        ("immediate", Pacing::Immediate),
        ("handshake", Pacing::Handshake),
        ("clock", Pacing::Clock),
    ];
    for (id, pacing) in cells {
        daemon.client().create(cell(id, pacing, Some(Duration::from_millis(5)))).await.unwrap();
    }
    let plants = cells.map(|(id, _)| Plant { id, record: RefCell::default() });
    for _ in 0..kills {
        let client = daemon.client();
        for plant in &plants {
            let status = client.status(plant.id).await;
            plant.record.borrow().no_event_or_report_is_forgotten(&status);
            let last = plant.record.borrow().batches.len().checked_sub(1);
            if let Some(last) = last {
                client
                    .batch(plant.id, &format!("b{last}"))
                    .await
                    .expect("an acknowledged batch was lost");
            }
        }
        let kill = async {
            tokio::time::sleep(Duration::from_micros(rng.u64(..150_000))).await;
            daemon.kill();
        };
        join(kill, join_all(plants.iter().map(|plant| plant.work(&client)))).await;
        daemon.launch(&[]);
    }

    let client = daemon.client();
    for plant in plants {
        let (id, record) = (plant.id, plant.finish(&client).await);
        record.check(&client, id).await;
        let events = record.logs.iter().map(Vec::len).sum::<usize>();
        println!(
            "{id}: {kills} kills, {} batches, {events} events, {} reports",
            record.batches.len(),
            record.reports.len()
        );
    }
}
