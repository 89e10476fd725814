//! The JSON that `solve` writes and `verify` reads.

use std::borrow::Cow;

use anyhow::{Result, ensure};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::cell::{self, Goal, Shop, Subject};
use crate::cellfile::CellFile;
use crate::solver::shop;

/// Generic over its lists, so that writing one need not hold it.
#[derive(Serialize, Deserialize)]
pub struct Solution<Jobs, Operations> {
    pub max_lateness: Option<i64>,
    /// Results of version 0.1.0 lack this and the next two. All met their bounds.
    pub lower_bound: Option<i64>,
    pub optimal: Option<bool>,
    /// Results of earlier versions lack these three, and all aimed at the maximum lateness.
    #[serde(default)]
    pub goal: Goal,
    pub goal_value: Option<i64>,
    pub goal_bound: Option<i64>,
    pub total_tardiness: Option<i64>,
    pub makespan: i64,
    pub late_job_count: usize,
    pub proof: Option<Proof>,
    pub explanation: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub goal_proof: Option<GoalProof>,
    pub machines: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clock: Option<Clock>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cell: Option<CellFile>,
    pub jobs: Jobs,
    pub operations: Operations,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Proof {
    LongJob { job_id: String },
    Overload { machine: String, due_by_slot: i64, operation_count: u32, first_slot_idle: bool },
    Bottleneck { machines: Vec<String>, work_slots: i64, from_slot: i64, due_by_slot: i64 },
    Resource { resource: String, work_slots: i64, from_slot: i64, due_by_slot: i64 },
}

/// As [`shop::GoalProof`], with names for machines.
#[derive(Serialize, Deserialize)]
pub struct GoalProof {
    pub divisor: i64,
    pub limits: Vec<PricedLimit>,
}

#[derive(Serialize, Deserialize)]
pub struct PricedLimit {
    pub machines: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resource: Option<String>,
    pub from_slot: i64,
    pub by_slot: i64,
    pub price: i64,
}

#[derive(Serialize, Deserialize)]
pub struct Job<'a> {
    #[serde(borrow)]
    pub id: Cow<'a, str>,
    pub completion: i64,
    pub lateness: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub completion_time: Option<Timestamp>,
}

#[derive(Serialize, Deserialize)]
pub struct Operation<'a> {
    #[serde(borrow)]
    pub job_id: Cow<'a, str>,
    pub operation: u32,
    #[serde(borrow)]
    pub machine: Cow<'a, str>,
    pub slot: i64,
    /// If missing, the operation takes one slot.
    pub end_slot: Option<i64>,
    #[serde(default)]
    pub changeover_slots: i64,
    #[serde(borrow, default, skip_serializing_if = "str::is_empty")]
    pub step_name: Cow<'a, str>,
    #[serde(borrow, default, skip_serializing_if = "str::is_empty")]
    pub family: Cow<'a, str>,
}

/// How dates were turned into slots.
#[derive(Clone, Serialize, Deserialize)]
pub struct Clock {
    pub start: Timestamp,
    pub slot_milliseconds: i64,
    pub time_zone: String,
}

impl<Jobs, Operations> Solution<Jobs, Operations> {
    pub fn lower_bound(&self) -> Option<i64> {
        self.lower_bound.or(self.max_lateness.filter(|_| self.optimal.is_none()))
    }

    /// The goal's value and its bound.
    pub fn goal_figures(&self) -> Option<(i64, i64)> {
        match self.goal {
            Goal::MaxLateness => self.max_lateness.zip(self.lower_bound()),
            _ => self.goal_value.zip(self.goal_bound),
        }
    }
}

impl GoalProof {
    pub fn of(proof: &shop::GoalProof, shop: &Shop) -> Self {
        let limit =
            |&shop::PricedLimit { ref machines, resource, from_slot, by_slot, price, .. }| {
                let machines =
                    machines.iter().map(|&machine| shop.machines[machine].clone()).collect();
                let resource = resource.map(|it| shop.resources[it].name.clone());
                PricedLimit { machines, resource, from_slot, by_slot, price }
            };
        Self { divisor: proof.divisor, limits: proof.limits.iter().map(limit).collect() }
    }
}

impl Proof {
    pub fn of(proof: &cell::Proof, shop: &Shop) -> Self {
        let &cell::Proof { operation_count, due_by_slot, .. } = proof;
        match proof.subject.clone() {
            Subject::LongJob { job_id, .. } => Self::LongJob { job_id },
            Subject::Overload { machine, first_slot_idle } => Self::Overload {
                machine: shop.name(machine).into(),
                due_by_slot,
                operation_count,
                first_slot_idle,
            },
            Subject::Resource { name: resource, work_slots, from_slot, .. } => {
                Self::Resource { resource, work_slots, from_slot, due_by_slot }
            }
            Subject::Bottleneck { machines, work_slots, from_slot } => {
                let machines =
                    machines.into_iter().map(|machine| shop.name(machine).into()).collect();
                Self::Bottleneck { machines, work_slots, from_slot, due_by_slot }
            }
        }
    }
}

impl Clock {
    pub fn slot_micros(&self) -> Result<i64> {
        ensure!(
            (1..=366 * 86_400_000).contains(&self.slot_milliseconds),
            "a slot must last from 1 ms to 366 days"
        );
        Ok(self.slot_milliseconds * 1000)
    }
}

/// A list that is made as it is written.
pub struct Listed<F>(pub F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Listed<F> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}
