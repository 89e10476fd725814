//! `kill -9` at seeded random moments. `KILLS=1000` makes it the long run.

use std::cell::RefCell;
use std::convert::Infallible;
use std::time::Duration;

use futures_util::future::{join, join_all, try_join_all};

use crate::fabrication::{fabrication_shop, with_parts_and_needs};
use crate::invariants::Record;
use crate::support::*;

/// Its jobs wait for each other, for one welder and for one jig.
const FABRICATION: &str = "fabrication-flow";

/// The planner and the controllers of one cell. They outlive every daemon.
pub struct Plant {
    id: &'static str,
    machines: &'static [&'static str],
    record: RefCell<Record>,
}

impl Plant {
    /// Sends the next batch, which is the last one again if that got no answer.
    async fn submit(&self, client: &Client) -> Result<(), Status> {
        let number = self.record.borrow().batches.len();
        let random = if self.machines == SHOP_MACHINES { random_routed_jobs } else { random_jobs };
        let (batch_id, jobs) = (format!("b{number}"), random(number as u64, 1 + number % 5));
        let jobs =
            if self.id == FABRICATION { with_parts_and_needs(number as u64, jobs) } else { jobs };
        let request = SubmitBatchRequest {
            cell_id: self.id.into(),
            batch_id: batch_id.clone(),
            jobs: jobs.clone(),
            wait: number.is_multiple_of(2),
            ..Default::default()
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
            if self.record.borrow().is_flow {
                let after_number = Some(self.record.borrow().facts.len() as i64);
                let request = ListFactsRequest {
                    cell_id: self.id.into(),
                    after_number,
                    ..Default::default()
                };
                let page = client.history().list_facts(request).await?.into_inner();
                self.record.borrow_mut().facts.extend(page.facts);
            }
            if client.try_status(self.id).await?.open_operation_count < 30 {
                self.submit(client).await?;
            }
        }
    }

    async fn control(&self, client: &Client, side: usize) -> Result<Infallible, Status> {
        let cursor = || self.record.borrow().logs[side].len() as i64;
        let mut stream = client.subscribe(self.id, self.machines[side], Some(cursor())).await?;
        loop {
            // After a restart this repeats the last report, which may have got no answer.
            let sequence = cursor();
            let outcome = match self.id.ends_with("handshake") || self.id.ends_with("flow") {
                true if sequence % 11 == 0 => Outcome::Retry,
                // An assembly would wait for ever for a scrapped part.
                true if sequence % 17 == 0 && self.id != FABRICATION => Outcome::Scrap,
                _ => Outcome::Done,
            };
            if sequence > 0 {
                client.report(self.id, self.machines[side], sequence, outcome).await?;
                self.record.borrow_mut().reports.insert((side, sequence), outcome);
            }
            let message = stream.message().await?.ok_or(Status::unavailable("ended"))?;
            self.record.borrow_mut().logs[side].extend(message.events);
        }
    }

    /// Until the connection fails, or the daemon refuses for one of the `reasons`.
    pub async fn work(&self, client: &Client, reasons: &[&str]) {
        let controllers = (0..self.machines.len()).map(|side| self.control(client, side));
        let (plan, controllers) = join(self.plan(client), join_all(controllers)).await;
        for Err(status) in controllers.into_iter().chain([plan]) {
            let reason =
                tonic_types::StatusExt::get_details_error_info(&status).map(|it| it.reason);
            let is_expected = reason.is_none_or(|reason| reasons.contains(&reason.as_str()));
            assert!(is_expected, "only the connection may fail: {status}");
        }
    }

    /// Fails only if the daemon cannot be asked.
    pub async fn nothing_is_forgotten(&self, client: &Client) -> Result<(), Status> {
        let status = client.try_status(self.id).await?;
        self.record.borrow().no_event_or_report_is_forgotten(&status);
        let last = self.record.borrow().batches.len().checked_sub(1);
        if let Some(last) = last {
            let lost = |status: &Status| {
                assert!(status.code() != Code::NotFound, "an acknowledged batch was lost")
            };
            client.batch(self.id, &format!("b{last}")).await.inspect_err(lost)?;
        }
        Ok(())
    }

    /// Those that each had to wait for a report, and so show that a daemon is at work.
    pub fn paced_event_count(&self) -> usize {
        let is_paced = self.id.ends_with("handshake") || self.id.ends_with("flow");
        if is_paced { self.record.borrow().logs.iter().map(Vec::len).sum() } else { 0 }
    }

    async fn finish(self, client: &Client) -> Record {
        self.submit(client).await.unwrap();
        let settled = async || {
            let status = client.status(self.id).await;
            let record = self.record.borrow();
            let caught_up = |(side, machine): (usize, &MachineStatus)| {
                machine.head_sequence == 0
                    || record.reports.contains_key(&(side, machine.head_sequence))
            };
            (status.open_operation_count == 0 && status.machines.iter().enumerate().all(caught_up))
                .then_some(())
        };
        // Settled twice over, so that no retry fell between the status and the record.
        let drained = eventually(async || settled().await.and(settled().await));
        tokio::select! {
            () = drained => {}
            failed = try_join_all((0..self.machines.len()).map(|side| self.control(client, side))) => panic!("{failed:?}"),
        }
        self.record.into_inner()
    }
}

#[tokio::test]
async fn no_kill_loses_doubles_or_changes_anything() {
    let kills: u64 = std::env::var("KILLS").map_or(25, |kills| kills.parse().unwrap());
    survive(Daemon::start(), kills, |_| {}).await;
}

/// `meanwhile` runs between each kill and the restart, and is given the kill's number.
pub async fn survive(mut daemon: Daemon, kills: u64, mut meanwhile: impl FnMut(u64)) {
    let (plants, mut rng) = (create_plants(&daemon).await, fastrand::Rng::with_seed(5));
    for number in 0..kills {
        let client = daemon.client();
        for plant in &plants {
            plant.nothing_is_forgotten(&client).await.unwrap();
        }
        let kill = async {
            tokio::time::sleep(Duration::from_micros(rng.u64(..150_000))).await;
            daemon.kill();
        };
        join(kill, join_all(plants.iter().map(|plant| plant.work(&client, &[])))).await;
        meanwhile(number);
        daemon.launch(&[]);
        assert_eq!(daemon.times_logged("new log id"), 0, "a false alarm");
    }
    finish_and_check(plants, &daemon).await;
}

/// A two-machine cell and a shop for each pacing, and a fabrication shop.
pub async fn create_plants(daemon: &Daemon) -> Vec<Plant> {
    let mut plants = Vec::new();
    for (id, shop_id, pacing) in [
        ("immediate", "shop-immediate", Pacing::Immediate),
        ("handshake", "shop-handshake", Pacing::Handshake),
        ("clock", "shop-clock", Pacing::Clock),
        ("flow", "shop-flow", Pacing::Flow),
    ] {
        let slot = Some(Duration::from_millis(5));
        // A longer search would seldom end between two kills.
        let search_effort = Some(Duration::from_millis(5).try_into().unwrap());
        daemon.client().create(Cell { search_effort, ..cell(id, pacing, slot) }).await.unwrap();
        daemon.client().create(shop(shop_id, pacing, slot)).await.unwrap();
        for (id, machines) in [(id, &["A", "B"][..]), (shop_id, &SHOP_MACHINES)] {
            let record = Record { is_flow: pacing == Pacing::Flow, ..Record::new(machines) };
            plants.push(Plant { id, machines, record: RefCell::new(record) });
        }
    }
    let slot_duration = Duration::from_millis(5).try_into().ok();
    daemon
        .client()
        .create(Cell { slot_duration, ..fabrication_shop(FABRICATION, 1) })
        .await
        .unwrap();
    let record = RefCell::new(Record { is_flow: true, ..Record::new(&SHOP_MACHINES) });
    plants.push(Plant { id: FABRICATION, machines: &SHOP_MACHINES, record });
    plants
}

pub async fn finish_and_check(plants: Vec<Plant>, daemon: &Daemon) {
    let client = daemon.client();
    for plant in plants {
        let (id, record) = (plant.id, plant.finish(&client).await);
        record.check(&client, id).await;
        if id == FABRICATION {
            record.nothing_goes_out_without_its_parts_and_resources(&client.all_facts(id).await);
        }
        let events = record.logs.iter().map(Vec::len).sum::<usize>();
        println!(
            "{id}: {} batches, {events} events, {} reports",
            record.batches.len(),
            record.reports.len()
        );
    }
    daemon.run("check");
}
