//! Submitted jobs, held in columns so that a million of them are a few allocations.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;

use serde::{Deserialize, Serialize};

use super::Pin;
use super::texts::{Texts, part};
use super::{Release, Routing, Step};
use crate::cell::{BatchNumber, Length, Machine, Shop, Time};
use crate::error::{Error, Result, invalid, quoted};
use crate::limits::{Limits, limit};

/// The largest `due_slots` either way. It leaves the solver room to add any frontier.
pub const MAX_DUE_SLOTS: i64 = 1_000_000_000_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Due {
    Never,
    /// From the first slot of the first revision that holds the job's batch.
    Slots(i64),
    Time(Time),
}

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct JobRef {
    pub batch: BatchNumber,
    pub index: u32,
}

/// What every job has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Work {
    /// Means nothing for a job with a route.
    pub first_machine: Machine,
    pub operation_count: u32,
    pub due: Due,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Batch {
    pub id: String,
    work: Vec<Work>,
    ids: Texts,
    /// Keys and values in turn.
    attributes: Texts,
    attribute_ends: Vec<u32>,
    operation_count: usize,
    /// For the jobs with a route or a release, by rising index.
    routings: Vec<(u32, Routing)>,
    /// The pins that make an operation run next, each with its job.
    next_pins: Vec<(u32, Pin)>,
    routing_bytes: usize,
    has_assemblies: bool,
    /// The first field that needs a slot duration, as a request names it.
    timed_field: Option<String>,
    /// What the routes' names stood for when the batch was accepted. A place outside has no machines.
    resolved: BTreeMap<String, Vec<Machine>>,
    /// The machines that steps may run on, beyond one each, and the parts that they wait for.
    further_alternatives: usize,
}

impl Work {
    pub fn routed(steps: usize, due: Due) -> Self {
        Self { first_machine: Machine(0), operation_count: steps as u32, due }
    }
}

impl Batch {
    pub fn with_capacity(id: String, jobs: usize) -> Self {
        Self {
            id,
            work: Vec::with_capacity(jobs),
            ids: Texts { text: String::new(), ends: Vec::with_capacity(jobs) },
            attribute_ends: Vec::with_capacity(jobs),
            ..Self::default()
        }
    }

    /// Attributes come sorted by key, so that equal content makes equal batches.
    pub fn push<'a>(
        &mut self,
        id: &str,
        work: Work,
        attributes: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) {
        if matches!(work.due, Due::Time(_)) && self.timed_field.is_none() {
            self.timed_field = Some(format!("{}.due_time", job_path(self.work.len(), id)));
        }
        self.operation_count += work.operation_count as usize;
        self.work.push(work);
        self.ids.push(id);
        for (key, value) in attributes {
            self.attributes.push(key);
            self.attributes.push(value);
        }
        self.attribute_ends.push(self.attributes.ends.len() as u32);
    }

    /// Completes the job that was pushed last.
    pub fn route_last(&mut self, routing: Routing) {
        let index = self.work.len() as u32 - 1;
        if routing == Routing::default() {
            return;
        }
        if self.timed_field.is_none() {
            let path = |field| format!("{}.{field}", job_path(index as usize, self.job_id(index)));
            self.timed_field = routing.timed_field().map(path);
        }
        self.routing_bytes += routing.memory_bytes();
        self.has_assemblies |= routing.steps.iter().any(|step| !step.after.is_empty());
        self.next_pins
            .extend(routing.pins.iter().filter(|pin| pin.is_next).map(|&pin| (index, pin)));
        self.routings.push((index, routing));
        self.operation_count -= (self.work[index as usize]
            .operation_count
            .saturating_sub(self.open_step_count(index))) as usize;
    }

    /// Fixes which machines each step may run on, and checks the other names in its routes.
    pub fn resolve(&mut self, shop: &Shop) -> Result<()> {
        if shop.machines.len() != 2
            && let Some(index) =
                (0..self.work.len() as u32).find(|&index| self.route(index).is_empty())
        {
            return Err(short_form_refused(&job_path(index as usize, self.job_id(index)), shop));
        }
        let (directory, mut resolved) = (shop.directory(), BTreeMap::new());
        for (index, routing) in &self.routings {
            for (step, Step { alternatives, needs, .. }) in routing.steps.iter().enumerate() {
                let path =
                    || format!("{}.route[{step}]", job_path(*index as usize, self.job_id(*index)));
                for need in needs {
                    shop.resource(need, || format!("{}.needs", path()))?;
                }
                for (position, name) in alternatives.iter().map(|it| &it.machine).enumerate() {
                    let field = || format!("{}.alternatives[{position}].machine", path());
                    if alternatives[..position].iter().any(|earlier| earlier.machine == *name) {
                        return Err(invalid(
                            &field(),
                            format!("the step names {} twice", quoted(name)),
                        ));
                    }
                    if !resolved.contains_key(name) {
                        let machines = if shop.is_outside(name) {
                            &[]
                        } else {
                            directory.require(name, field)?
                        };
                        resolved.insert(name.clone(), machines.to_vec());
                    }
                    if resolved[name].is_empty() && (alternatives.len() > 1 || !needs.is_empty()) {
                        let problem = "outside work can have no other alternative, and no needs";
                        return Err(invalid(&field(), problem));
                    }
                }
            }
        }
        self.set_resolved(resolved);
        self.assembly_order().map(drop)
    }

    pub fn set_resolved(&mut self, resolved: BTreeMap<String, Vec<Machine>>) {
        self.resolved = resolved;
        let steps = self
            .routings
            .iter()
            .flat_map(|(index, it)| it.steps.iter().map(move |step| (*index, step)));
        let further = |(index, step): (u32, &Step)| {
            let machines =
                step.alternatives.iter().map(|it| self.machines(index, &it.machine).len());
            machines.sum::<usize>().saturating_sub(1) + step.after.len()
        };
        self.further_alternatives = steps.map(further).sum();
    }

    /// Whether both were submitted alike, whatever their groups stood for.
    pub fn has_same_jobs(&self, other: &Self) -> bool {
        (&self.work, &self.ids, &self.attributes, &self.attribute_ends, &self.routings)
            == (&other.work, &other.ids, &other.attributes, &other.attribute_ends, &other.routings)
    }

    /// Sorting hashes brings equal ids together, and unlike a set it reads memory in order.
    pub fn require_unique_ids(&self) -> Result<()> {
        let hasher = foldhash::quality::RandomState::default();
        let mut hashed: Vec<_> =
            self.ids().map(|id| hasher.hash_one(id) as u32).zip(0_u32..).collect();
        radsort::sort_by_key(&mut hashed, |&(hash, _)| hash);
        let repeats = hashed.chunk_by(|left, right| left.0 == right.0).filter_map(|alike| {
            let id = |position: usize| self.job_id(alike[position].1);
            (1..alike.len())
                .find(|&later| (0..later).any(|earlier| id(earlier) == id(later)))
                .map(|later| alike[later].1 as usize)
        });
        match repeats.min() {
            Some(index) => Err(invalid(
                &format!("{}.id", job_path(index, self.job_id(index as u32))),
                "an earlier job of the batch has the same id",
            )),
            None => Ok(()),
        }
    }

    pub fn work(&self) -> &[Work] {
        &self.work
    }

    /// The steps that were left to do when the job came.
    pub fn open_step_count(&self, index: u32) -> u32 {
        let all = self.work[index as usize].operation_count;
        self.routing(index)
            .map_or(all, |it| if it.is_cancelled { 0 } else { all.saturating_sub(it.done_count()) })
    }

    /// How many pieces the job's operation `number` has to make, if they are counted.
    pub fn quantity_left(&self, index: u32, number: u32) -> Option<i64> {
        Some(self.routing(index)?.pieces_of(number)?.left)
    }

    /// Without the steps that came done or cancelled.
    pub fn operation_count(&self) -> usize {
        self.operation_count
    }

    pub fn further_alternatives(&self) -> usize {
        self.further_alternatives
    }

    pub fn timed_field(&self) -> Option<&str> {
        self.timed_field.as_deref()
    }

    /// Whether any job has a route or a release, so that a replan needs more than its `Work`.
    pub fn is_routed(&self) -> bool {
        !self.routings.is_empty()
    }

    pub fn routings(&self) -> &[(u32, Routing)] {
        &self.routings
    }

    pub fn set_weight(&mut self, index: u32, weight: u16) {
        let found = self.routings.binary_search_by_key(&index, |&(index, _)| index);
        let place = found.unwrap_or_else(|place| {
            self.routing_bytes += Routing::default().memory_bytes();
            self.routings.insert(place, (index, Routing::default()));
            place
        });
        self.routings[place].1.priority.weight = Some(weight);
    }

    pub fn next_pins(&self) -> &[(u32, Pin)] {
        &self.next_pins
    }

    pub fn routing(&self, index: u32) -> Option<&Routing> {
        let found = self.routings.binary_search_by_key(&index, |&(index, _)| index).ok()?;
        Some(&self.routings[found].1)
    }

    /// Empty for a job in the short form.
    pub fn route(&self, index: u32) -> &[Step] {
        self.routing(index).map_or(&[], |routing| &routing.steps)
    }

    /// The step of the job's operation `number`, unless the job is in the short form.
    pub fn step(&self, index: u32, number: u32) -> Option<&Step> {
        self.route(index).get(number.checked_sub(1)? as usize)
    }

    pub fn release(&self, index: u32) -> Option<Release> {
        self.routing(index)?.release
    }

    /// The release that the job's operation `number` waits for. In a flow cell every operation does,
    /// and otherwise only the first that is sent.
    pub fn release_before(&self, index: u32, number: u32, is_flow: bool) -> Option<Release> {
        let routing = self.routing(index)?;
        routing.release.filter(|_| is_flow || number == routing.done_count() + 1)
    }

    pub fn resolved(&self) -> &BTreeMap<String, Vec<Machine>> {
        &self.resolved
    }

    /// What a name in the job's route stands for.
    pub fn machines(&self, index: u32, name: &str) -> &[Machine] {
        let own = self.routing(index).and_then(|routing| routing.resolved.get(name));
        own.or(self.resolved.get(name)).map_or(&[], Vec::as_slice)
    }

    /// For a step of the job.
    pub fn is_outside(&self, index: u32, step: &Step) -> bool {
        step.alternatives.first().is_some_and(|it| self.machines(index, &it.machine).is_empty())
    }

    /// How long the job's operation `number` takes by the clock, if it is outside work.
    pub fn outside_length(&self, index: u32, number: u32) -> Option<Length> {
        let step = self.step(index, number).filter(|step| self.is_outside(index, step))?;
        Some(step.length_on(step.alternatives.first()?, self.routing(index)?.pieces_of(number)))
    }

    /// The name of the machine, or for outside work that of the step's place, which may be empty.
    pub fn place_name<'a>(
        &'a self,
        shop: &'a Shop,
        machine: Machine,
        index: u32,
        number: u32,
    ) -> &'a str {
        let step = self.step(index, number).filter(|_| machine.index() >= shop.machines.len());
        let place = step
            .filter(|step| self.is_outside(index, step))
            .map(|step| &step.alternatives[0].machine);
        place.map_or(shop.name(machine), String::as_str)
    }

    /// Takes these ids out of every step's `after`.
    pub fn forget_parts(&mut self, ids: &BTreeSet<String>) {
        let steps = self.routings.iter_mut().flat_map(|(_, routing)| &mut routing.steps);
        self.has_assemblies = false;
        for step in steps {
            step.after.retain(|id| !ids.contains(id));
            self.has_assemblies |= !step.after.is_empty();
        }
    }

    pub fn has_assemblies(&self) -> bool {
        self.has_assemblies
    }

    pub fn job_id(&self, index: u32) -> &str {
        self.ids.get(index)
    }

    /// Reads the jobs' texts into the processor's cache.
    pub fn warm(&self, indices: impl Iterator<Item = u32>) {
        let touch = |index: u32| {
            let last_byte = self
                .ids
                .text
                .as_bytes()
                .get((self.ids.ends[index as usize] as usize).wrapping_sub(1));
            self.attribute_ends[index as usize] ^ u32::from(last_byte.copied().unwrap_or(0))
        };
        std::hint::black_box(indices.fold(0, |bits, index| bits ^ touch(index)));
    }

    pub fn ids(&self) -> impl Iterator<Item = &str> {
        (0..self.work.len() as u32).map(|index| self.job_id(index))
    }

    pub fn find(&self, job_id: &str) -> Option<u32> {
        self.ids().position(|id| id == job_id).map(|index| index as u32)
    }

    pub fn attributes(&self, index: u32) -> impl ExactSizeIterator<Item = (&str, &str)> {
        part(&self.attribute_ends, index)
            .step_by(2)
            .map(|key| (self.attributes.get(key), self.attributes.get(key + 1)))
    }

    /// The step's over the job's.
    pub fn attributes_with(&self, index: u32, step: Option<&Step>) -> BTreeMap<String, String> {
        let mut attributes = BTreeMap::new();
        for (key, value) in self.attributes(index) {
            attributes.insert(key.into(), value.into());
        }
        attributes.extend(step.iter().flat_map(|step| step.attributes.iter().cloned()));
        attributes
    }

    pub fn memory_bytes(&self) -> usize {
        let texts = self.ids.text.len() + self.attributes.text.len() + self.routing_bytes;
        256 + texts + self.work.len() * (size_of::<Work>() + 8) + self.attributes.ends.len() * 4
    }
}

/// How errors name a job: `jobs[3] ("door")`.
pub fn job_path(index: usize, id: &str) -> String {
    format!("jobs[{index}] ({})", quoted(id))
}

pub fn short_form_refused(job: &str, shop: &Shop) -> Error {
    let problem = format!(
        "is for a cell with two machines, and this has {}; give a route",
        shop.machines.len()
    );
    invalid(&format!("{job}.first_machine"), problem)
}

/// Checks a job's or batch's id. Control characters would corrupt logs and terminals.
pub fn validate_id(id: &str, limits: &Limits, field: impl Fn() -> String) -> Result<()> {
    if id.is_empty() {
        return Err(invalid(&field(), "must not be empty"));
    }
    if id.len() > limits.id_bytes {
        return limit!(limits.id_bytes).check(id.len(), format!("{}: bytes", field()));
    }
    if id.contains(char::is_control) {
        return Err(invalid(&field(), "must not contain control characters"));
    }
    Ok(())
}
