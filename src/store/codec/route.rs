//! The routes and releases of a batch's jobs.

use std::collections::BTreeMap;

use prost::{Message, Oneof};

use crate::cell::{Alternative, Length, Machine, Release, Routing, Step, Time};

#[derive(Message)]
pub struct StoredRouting {
    #[prost(uint32, tag = "1")]
    pub job: u32,
    #[prost(message, repeated, tag = "2")]
    steps: Vec<StoredStep>,
    #[prost(bool, tag = "3")]
    is_held: bool,
    #[prost(message, repeated, tag = "4")]
    names: Vec<StoredName>,
    #[prost(oneof = "Amount", tags = "14, 15")]
    release: Option<Amount>,
}

#[derive(Message)]
struct StoredStep {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(message, repeated, tag = "2")]
    alternatives: Vec<StoredAlternative>,
    #[prost(string, tag = "3")]
    family: String,
    #[prost(btree_map = "string, string", tag = "4")]
    attributes: BTreeMap<String, String>,
    #[prost(oneof = "Amount", tags = "14, 15")]
    wait: Option<Amount>,
}

#[derive(Message)]
struct StoredAlternative {
    #[prost(string, tag = "1")]
    machine: String,
    #[prost(oneof = "Amount", tags = "14, 15")]
    duration: Option<Amount>,
}

#[derive(Clone, Copy, Oneof)]
enum Amount {
    #[prost(sint64, tag = "14")]
    Slots(i64),
    #[prost(sint64, tag = "15")]
    Micros(i64),
}

/// The machines that a name stood for.
#[derive(Message)]
pub struct StoredName {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(uint32, repeated, tag = "2")]
    machines: Vec<u32>,
}

impl StoredRouting {
    pub fn of((job, routing): &(u32, Routing)) -> Self {
        let alternative = |alternative: &Alternative| StoredAlternative {
            machine: alternative.machine.clone(),
            duration: Some(Amount::of(alternative.duration)),
        };
        let step = |step: &Step| StoredStep {
            name: step.name.clone(),
            alternatives: step.alternatives.iter().map(alternative).collect(),
            family: step.family.clone(),
            attributes: step.attributes.iter().cloned().collect(),
            wait: step.wait.map(Amount::of),
        };
        let release = routing.release.map(|release| match release {
            Release::Slots(slots) => Amount::Slots(slots),
            Release::Time(time) => Amount::Micros(time.0),
        });
        Self {
            job: *job,
            steps: routing.steps.iter().map(step).collect(),
            is_held: routing.is_held,
            names: routing.resolved.iter().map(StoredName::of).collect(),
            release,
        }
    }

    pub fn read(self) -> Option<Routing> {
        let alternative = |stored: StoredAlternative| {
            Some(Alternative { machine: stored.machine, duration: stored.duration?.length() })
        };
        let step = |stored: StoredStep| {
            Some(Step {
                name: stored.name,
                alternatives: stored
                    .alternatives
                    .into_iter()
                    .map(alternative)
                    .collect::<Option<_>>()?,
                family: stored.family,
                wait: stored.wait.map(Amount::length),
                attributes: stored.attributes.into_iter().collect(),
            })
        };
        let release = self.release.map(|release| match release {
            Amount::Slots(slots) => Release::Slots(slots),
            Amount::Micros(micros) => Release::Time(Time(micros)),
        });
        Some(Routing {
            steps: self.steps.into_iter().map(step).collect::<Option<_>>()?,
            release,
            is_held: self.is_held,
            resolved: self.names.into_iter().map(StoredName::read).collect::<Option<_>>()?,
        })
    }
}

impl Amount {
    fn of(length: Length) -> Self {
        match length {
            Length::Slots(slots) => Self::Slots(slots),
            Length::Micros(micros) => Self::Micros(micros),
        }
    }

    fn length(self) -> Length {
        match self {
            Self::Slots(slots) => Length::Slots(slots),
            Self::Micros(micros) => Length::Micros(micros),
        }
    }
}

impl StoredName {
    pub fn of((name, machines): (&String, &Vec<Machine>)) -> Self {
        Self {
            name: name.clone(),
            machines: machines.iter().map(|machine| machine.0.into()).collect(),
        }
    }

    pub fn read(self) -> Option<(String, Vec<Machine>)> {
        Some((self.name, self.machines.into_iter().map(super::machine).collect::<Option<_>>()?))
    }
}
