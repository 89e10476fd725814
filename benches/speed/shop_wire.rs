//! A shop as messages for the daemon.

use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use taktd::api;

use crate::daemon::Client;
use crate::shop::{Order, Shop};

/// So long that no slot passes meanwhile.
pub const SLOT: Duration = Duration::from_secs(3600);

pub fn cell(id: &str, shop: &Shop) -> api::Cell {
    let rules = shop.machines.iter().enumerate().filter_map(|(index, machine)| {
        let length =
            Some(api::changeover::Length::DurationSlots(machine.changeovers.first()?.slots));
        Some(api::Changeover {
            machine: index.to_string(),
            from_family: "*".into(),
            to_family: "*".into(),
            length,
        })
    });
    let now = SystemTime::now();
    let time = |slot: i64| Some((now + SLOT * slot as u32).into());
    let downtime = shop.machines.iter().enumerate().flat_map(|(index, machine)| {
        machine.off.iter().map(move |off| api::Downtime {
            machine: index.to_string(),
            start_time: time(off.start),
            end_time: time(off.end),
            ..Default::default()
        })
    });
    api::Cell {
        id: id.into(),
        slot_duration: SLOT.try_into().ok(),
        downtime: downtime.collect(),
        machines: (0..shop.machines.len()).map(|index| index.to_string()).collect(),
        changeovers: rules.collect(),
        pacing: api::Pacing::Handshake.into(),
        ..Default::default()
    }
}

pub fn jobs(shop: &Shop) -> Vec<api::Job> {
    shop.orders.iter().enumerate().map(|(index, order)| job(index.to_string(), order)).collect()
}

pub fn job(id: String, order: &Order) -> api::Job {
    let route = order.steps.iter().map(|step| {
        let alternatives = step.alternatives.iter().map(|it| api::Alternative {
            machine: it.machine.to_string(),
            length: Some(api::alternative::Length::DurationSlots(it.duration)),
            ..Default::default()
        });
        let family = step.family.map(|family| family.to_string()).unwrap_or_default();
        api::Step { alternatives: alternatives.collect(), family, ..Default::default() }
    });
    api::Job {
        id,
        route: route.collect(),
        release: Some(api::job::Release::ReleaseSlots(order.release)),
        due: Some(api::job::Due::DueSlots(order.due)),
        ..Default::default()
    }
}

pub async fn submit(client: &Client, cell: &str, jobs: Vec<api::Job>) -> Result<api::Schedule> {
    let request =
        api::SubmitBatchRequest { cell_id: cell.into(), jobs, wait: true, ..Default::default() };
    client.submit(request).await?.schedule.context("no schedule")
}
