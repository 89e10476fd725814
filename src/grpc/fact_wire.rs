//! Facts on the wire.

use super::time_wire::{nearest_timestamp, time_from};
use crate::api;
use crate::cell::{Fact, FactKind, Shop, Source};
use crate::present::facts::FactLine;

pub fn fact(fact: Fact, shop: &Shop) -> api::Fact {
    let kind = match fact.kind {
        FactKind::Sent => api::FactKind::Sent,
        FactKind::Done => api::FactKind::Done,
        FactKind::Retry => api::FactKind::Retry,
        FactKind::Scrap => api::FactKind::Scrap,
        FactKind::SetAside => api::FactKind::SetAside,
        FactKind::Correction => api::FactKind::Correction,
    };
    let source = match fact.source {
        Source::Cell => api::FactSource::Cell,
        Source::Floor => api::FactSource::Floor,
        Source::Planner => api::FactSource::Planner,
        Source::List => api::FactSource::List,
    };
    api::Fact {
        number: fact.number.0,
        kind: kind.into(),
        batch_id: fact.batch_id,
        job_id: fact.job_id,
        operation: fact.operation.into(),
        step_name: fact.step_name,
        machine: shop.name(fact.attempt.machine).into(),
        sequence: fact.attempt.sequence.0,
        time: Some(nearest_timestamp(fact.time)),
        record_time: Some(nearest_timestamp(fact.record_time)),
        actor: fact.actor,
        source: source.into(),
        good_quantity: fact.good_quantity,
        scrap_quantity: fact.scrap_quantity,
        corrects_number: fact.corrects.unwrap_or_default().0,
    }
}

pub fn fact_line(fact: api::Fact) -> FactLine {
    let time = |time: Option<_>| time_from(time?, String::new).ok();
    let word = |constant: &str| constant.splitn(3, '_').last().unwrap_or_default().to_lowercase();
    FactLine {
        kind: word(fact.kind().as_str_name()),
        source: word(fact.source().as_str_name()),
        number: fact.number,
        batch_id: fact.batch_id,
        job_id: fact.job_id,
        operation: fact.operation,
        step_name: fact.step_name,
        machine: fact.machine,
        sequence: fact.sequence,
        time: time(fact.time),
        record_time: time(fact.record_time),
        good_quantity: fact.good_quantity,
        scrap_quantity: fact.scrap_quantity,
        corrects_number: fact.corrects_number,
        actor: fact.actor,
    }
}
