//! The routes and releases of a batch's jobs.

use std::collections::BTreeMap;

use prost::{Message, Oneof};

use crate::cell::{
    Alternative, Headway, Length, Listing, Machine, Pin, Priority, Release, Routing, Step, Time,
};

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
    #[prost(int64, optional, tag = "5")]
    quantity: Option<i64>,
    #[prost(bool, tag = "6")]
    is_cancelled: bool,
    #[prost(bool, tag = "7")]
    is_unlisted: bool,
    #[prost(message, optional, tag = "8")]
    listing: Option<StoredListing>,
    #[prost(message, optional, tag = "9")]
    priority: Option<StoredPriority>,
    #[prost(message, optional, tag = "10")]
    listed_priority: Option<StoredPriority>,
    #[prost(message, repeated, tag = "11")]
    pins: Vec<StoredPin>,
    #[prost(oneof = "Amount", tags = "14, 15")]
    release: Option<Amount>,
}

#[derive(Message)]
struct StoredPriority {
    #[prost(int64, optional, tag = "1")]
    weight: Option<i64>,
    #[prost(bool, tag = "2")]
    is_expedited: bool,
}

#[derive(Message)]
struct StoredPin {
    #[prost(uint32, tag = "1")]
    operation: u32,
    #[prost(uint32, tag = "2")]
    machine: u32,
    #[prost(bool, tag = "3")]
    is_next: bool,
}

#[derive(Message)]
struct StoredListing {
    #[prost(int64, optional, tag = "1")]
    quantity: Option<i64>,
    #[prost(message, repeated, tag = "2")]
    steps: Vec<StoredStep>,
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
    #[prost(int64, optional, tag = "5")]
    quantity: Option<i64>,
    #[prost(message, optional, tag = "6")]
    headway: Option<StoredHeadway>,
    #[prost(message, optional, tag = "7")]
    elapsed_wait: Option<StoredLength>,
    #[prost(string, repeated, tag = "8")]
    after: Vec<String>,
    #[prost(string, repeated, tag = "9")]
    needs: Vec<String>,
    #[prost(oneof = "Amount", tags = "14, 15")]
    wait: Option<Amount>,
}

#[derive(Message)]
struct StoredLength {
    #[prost(oneof = "Amount", tags = "14, 15")]
    amount: Option<Amount>,
}

#[derive(Message)]
struct StoredHeadway {
    #[prost(bool, tag = "1")]
    is_done: bool,
    #[prost(int64, tag = "2")]
    done_quantity: i64,
    #[prost(int64, tag = "3")]
    lost_quantity: i64,
    #[prost(bool, tag = "4")]
    is_reopened: bool,
    #[prost(int64, optional, tag = "5")]
    remaining_micros: Option<i64>,
}

#[derive(Message)]
struct StoredAlternative {
    #[prost(string, tag = "1")]
    machine: String,
    #[prost(int64, optional, tag = "2")]
    per_piece_micros: Option<i64>,
    #[prost(int64, optional, tag = "3")]
    setup_micros: Option<i64>,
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
        Self {
            job: *job,
            steps: routing.steps.iter().map(StoredStep::of).collect(),
            is_held: routing.is_held,
            names: routing.resolved.iter().map(StoredName::of).collect(),
            quantity: routing.quantity,
            is_cancelled: routing.is_cancelled,
            is_unlisted: routing.is_unlisted,
            listing: routing.listing.as_ref().map(|listing| StoredListing {
                quantity: listing.quantity,
                steps: listing.steps.iter().map(StoredStep::of).collect(),
                release: listing.release.map(Amount::of_release),
            }),
            release: routing.release.map(Amount::of_release),
            priority: Some(routing.priority)
                .filter(|it| *it != Priority::default())
                .map(StoredPriority::of),
            listed_priority: routing.listed_priority.map(StoredPriority::of),
            pins: routing.pins.iter().map(StoredPin::of).collect(),
        }
    }

    pub fn read(self) -> Option<Routing> {
        let listing = match self.listing {
            Some(StoredListing { quantity, steps, release }) => {
                let steps = read_all(steps, StoredStep::read)?;
                Some(Box::new(Listing { release: release.map(Amount::release), quantity, steps }))
            }
            None => None,
        };
        Some(Routing {
            steps: read_all(self.steps, StoredStep::read)?,
            release: self.release.map(Amount::release),
            is_held: self.is_held,
            resolved: self.names.into_iter().map(StoredName::read).collect::<Option<_>>()?,
            quantity: self.quantity,
            is_cancelled: self.is_cancelled,
            is_unlisted: self.is_unlisted,
            listing,
            priority: self.priority.unwrap_or_default().read()?,
            listed_priority: self.listed_priority.map_or(Some(None), |it| it.read().map(Some))?,
            pins: self.pins.into_iter().map(StoredPin::read).collect::<Option<_>>()?,
        })
    }
}

impl StoredPriority {
    fn of(Priority { weight, is_expedited }: Priority) -> Self {
        Self { weight: weight.map(Into::into), is_expedited }
    }

    fn read(self) -> Option<Priority> {
        let weight = self.weight.map(Priority::checked_weight).transpose().ok()?;
        Some(Priority { weight, is_expedited: self.is_expedited })
    }
}

impl StoredPin {
    fn of(&Pin { operation, machine, is_next }: &Pin) -> Self {
        Self { operation, machine: machine.0.into(), is_next }
    }

    fn read(self) -> Option<Pin> {
        let Self { operation, machine, is_next } = self;
        (operation > 0).then_some(Pin { operation, machine: super::machine(machine)?, is_next })
    }
}

impl StoredStep {
    fn of(step: &Step) -> Self {
        let alternative = |alternative: &Alternative| StoredAlternative {
            machine: alternative.machine.clone(),
            per_piece_micros: alternative.per_piece_micros,
            setup_micros: alternative.setup_micros,
            duration: Some(Amount::of(alternative.duration)),
        };
        let headway = |Headway {
                           is_done,
                           done_quantity,
                           lost_quantity,
                           remaining_micros,
                           is_reopened,
                       }| {
            StoredHeadway { is_done, done_quantity, lost_quantity, is_reopened, remaining_micros }
        };
        Self {
            name: step.name.clone(),
            alternatives: step.alternatives.iter().map(alternative).collect(),
            family: step.family.clone(),
            attributes: step.attributes.iter().cloned().collect(),
            quantity: step.quantity,
            headway: Some(step.headway).filter(|it| *it != Headway::default()).map(headway),
            wait: step.wait.map(Amount::of),
            elapsed_wait: step.elapsed_wait.map(|it| StoredLength { amount: Some(Amount::of(it)) }),
            after: step.after.clone(),
            needs: step.needs.clone(),
        }
    }

    fn read(self) -> Option<Step> {
        let alternative =
            |StoredAlternative { machine, per_piece_micros, setup_micros, duration }| {
                Some(Alternative {
                    machine,
                    duration: duration?.length(),
                    per_piece_micros,
                    setup_micros,
                })
            };
        let headway = |StoredHeadway {
                           is_done,
                           done_quantity,
                           lost_quantity,
                           is_reopened,
                           remaining_micros,
                       }| {
            Headway { is_done, done_quantity, lost_quantity, is_reopened, remaining_micros }
        };
        Some(Step {
            name: self.name,
            alternatives: read_all(self.alternatives, alternative)?,
            family: self.family,
            wait: self.wait.map(Amount::length),
            elapsed_wait: self.elapsed_wait.and_then(|it| it.amount).map(Amount::length),
            after: self.after,
            needs: self.needs,
            attributes: self.attributes.into_iter().collect(),
            quantity: self.quantity,
            headway: self.headway.map(headway).unwrap_or_default(),
        })
    }
}

/// A plain `collect` would keep the decoder's spare room, which the memory budget does not count.
fn read_all<Stored, T>(stored: Vec<Stored>, read: impl Fn(Stored) -> Option<T>) -> Option<Vec<T>> {
    let mut all = Vec::with_capacity(stored.len());
    for item in stored {
        all.push(read(item)?);
    }
    Some(all)
}

impl Amount {
    fn of_release(release: Release) -> Self {
        match release {
            Release::Slots(slots) => Self::Slots(slots),
            Release::Time(time) => Self::Micros(time.0),
        }
    }

    fn release(self) -> Release {
        match self {
            Self::Slots(slots) => Release::Slots(slots),
            Self::Micros(micros) => Release::Time(Time(micros)),
        }
    }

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
