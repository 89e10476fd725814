//! A machine of the demo's shop, which takes a little more or less time than was planned.

use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::sync::watch;

use crate::api;
use crate::cli::client::follow::Follower;
use crate::cli::client::{Client, has_reason};

/// The share of its planned time that an operation takes, in percent.
const PACE: std::ops::Range<u32> = 85..120;

pub struct SimulatedMachine {
    pub cell_id: String,
    pub name: String,
    /// Its place in the cell's status.
    pub index: usize,
    pub slot: Duration,
    /// Whether it leaves its work to whoever else attends the machine.
    pub gives_way: bool,
}

impl SimulatedMachine {
    pub async fn run(
        self,
        client: &Client,
        mut status: watch::Receiver<api::CellStatus>,
    ) -> Result<()> {
        let request = api::SubscribeRequest {
            cell_id: self.cell_id.clone(),
            machine: self.name.clone(),
            ..Default::default()
        };
        let (mut follower, mut dice) =
            (Follower::new(client.clone(), request), fastrand::Rng::with_seed(self.index as u64));
        loop {
            for event in follower.next().await?.events {
                let planned = self
                    .slot
                    .saturating_mul((event.end_slot - event.slot).try_into().unwrap_or(u32::MAX));
                self.work(
                    event.sequence,
                    (planned / 100).saturating_mul(dice.u32(PACE)),
                    &mut status,
                )
                .await?;
                match follower.report(event.sequence, api::Outcome::Done).await {
                    // The visitor has called it a retry or a scrap.
                    Err(status) if has_reason(&status, "REPORT_CONFLICT") => {}
                    result => result?,
                }
            }
        }
    }

    /// Returns once the work is done, or someone else has reported it.
    async fn work(
        &self,
        event: i64,
        mut left: Duration,
        status: &mut watch::Receiver<api::CellStatus>,
    ) -> Result<()> {
        while !left.is_zero() {
            let since = Instant::now();
            status.changed().await?;
            let Some(machine) = status.borrow_and_update().machines.get(self.index).cloned() else {
                continue;
            };
            let is_taken_over = self.gives_way && machine.subscriber_count > 1;
            if machine.reported_sequence >= event {
                break;
            } else if machine.state() == api::MachineState::Running && !is_taken_over {
                left = left.saturating_sub(since.elapsed());
            }
        }
        Ok(())
    }
}
