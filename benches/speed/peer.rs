//! PyJobShop on CP-SAT, in a process of its own.

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::json;
use taktd::solver::shop::{self, Effort, Figures, Operation, Options, Step};

use crate::shop::Shop;

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/pyjobshop_peer.py");
/// Its clock covers the search alone. Building a large model may take so long on top.
const MODEL_SECONDS: u64 = 90;

pub struct Peer {
    pub python: String,
    pub seconds: u64,
    pub workers: Vec<u32>,
}

pub struct Outcome {
    pub figures: Figures,
    pub is_optimal: bool,
    pub workers: u32,
}

#[derive(Deserialize)]
struct Answer {
    optimal: bool,
    /// Each operation's start, job and machine.
    operations: Vec<(i64, usize, usize)>,
}

impl Peer {
    /// With the best of its numbers of workers.
    pub fn best(&self, shop: &Shop) -> Result<Option<Outcome>> {
        let mut best = None::<Outcome>;
        for &workers in &self.workers {
            if !best.as_ref().is_some_and(|it| it.is_optimal) {
                let both = best.into_iter().chain(self.solve(shop, workers)?);
                best = both.min_by_key(|it| (it.figures.max_lateness, !it.is_optimal));
            }
        }
        Ok(best)
    }

    /// `None` if it finds no schedule, or runs out of time or memory before it can try.
    fn solve(&self, shop: &Shop, workers: u32) -> Result<Option<Outcome>> {
        let mut command = Command::new("timeout");
        command.arg((self.seconds + MODEL_SECONDS).to_string()).args([&self.python, SCRIPT]);
        command.args([self.seconds.to_string(), workers.to_string()]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        child.stdin.take().context("no pipe")?.write_all(question(shop).to_string().as_bytes())?;
        let output = child.wait_with_output()?;
        anyhow::ensure!(output.status.code() != Some(1), "the peer's script failed");
        let answer = serde_json::from_slice::<Answer>(&output.stdout).ok();
        let Some(answer) = answer.filter(|it| !it.operations.is_empty()) else { return Ok(None) };
        // The checker wants a bound too, and a first plan's holds for any schedule.
        let problem = shop.problem();
        let first = shop::solve(&problem, &Options::new(Effort::Counted(Duration::ZERO)))?;
        let figures = shop::check(&problem, timed(shop, answer.operations)?, first.proof())?;
        Ok(Some(Outcome { figures, is_optimal: answer.optimal, workers }))
    }
}

fn question(shop: &Shop) -> serde_json::Value {
    let machine = |it: &shop::Machine| {
        let off: Vec<_> = it.off.iter().map(|off| [off.start, off.end]).collect();
        json!({"off": off, "changeover": changeover(it)})
    };
    let step = |it: &Step| {
        let alternatives: Vec<_> =
            it.alternatives.iter().map(|it| (it.machine, it.duration)).collect();
        json!({"alternatives": alternatives, "family": it.family})
    };
    let orders = shop.orders.iter().map(|it| {
        json!({"release": it.release, "due": it.due, "steps": it.steps.iter().map(step).collect::<Vec<_>>()})
    });
    json!({"machines": shop.machines.iter().map(machine).collect::<Vec<_>>(), "orders": orders.collect::<Vec<_>>()})
}

/// The order books have one length between any two families.
fn changeover(machine: &shop::Machine) -> i64 {
    machine.changeovers.first().map_or(0, |rule| rule.slots)
}

/// The peer's order, with each operation as early as it can be. The peer may change over before the
/// part is there or while the machine is off, which this model does not allow.
fn timed(shop: &Shop, mut order: Vec<(i64, usize, usize)>) -> Result<Vec<Operation>> {
    order.sort_unstable();
    let mut machines = vec![(0, None); shop.machines.len()];
    let mut parts: Vec<_> = shop.orders.iter().map(|order| (order.release, 0)).collect();
    let operation = |(_, job, machine): (i64, usize, usize)| {
        let ((ready, done), (free, family)) = (&mut parts[job], &mut machines[machine]);
        let step = &shop.orders[job].steps[*done];
        let duration = step
            .alternatives
            .iter()
            .find(|it| it.machine == machine)
            .context("a wrong machine")?
            .duration;
        let changes = step.family.zip(*family).is_some_and(|(to, from)| to != from);
        let changeover = if changes { changeover(&shop.machines[machine]) } else { 0 };
        let mut slots = *ready.max(free)..*ready.max(free) + changeover + duration;
        for off in &shop.machines[machine].off {
            if off.contains(&slots.start) {
                slots = off.end..slots.end + off.end - slots.start;
            } else if slots.contains(&off.start) {
                slots.end += off.end - off.start;
            }
        }
        (*ready, *free, *family, *done) =
            (slots.end, slots.end, step.family.or(*family), *done + 1);
        Ok(Operation::new(job, *done as u32, machine, slots, changeover))
    };
    order.into_iter().map(operation).collect()
}
