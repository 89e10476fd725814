//! Numbers that must not be mixed up.

use std::ops::{Add, Index, IndexMut, Sub};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

macro_rules! unit {
    ($(#[$doc:meta] $name:ident),* $(,)?) => {$(
        #[$doc]
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(Serialize, Deserialize)]
        pub struct $name(pub i64);

        impl Add<i64> for $name {
            type Output = Self;
            fn add(self, amount: i64) -> Self {
                Self(self.0.saturating_add(amount))
            }
        }

        impl Sub for $name {
            type Output = i64;
            fn sub(self, other: Self) -> i64 {
                self.0.saturating_sub(other.0)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(formatter)
            }
        }
    )*};
}

unit! {
    /// A cell's absolute slot, from 0.
    Slot,
    /// An event's place in its machine's log, from 1.
    Sequence,
    /// A replan's place in its cell's history, from 1.
    Revision,
    /// A batch's place in its cell's order of acceptance, from 1.
    BatchNumber,
    /// A fact's place in its cell's record, from 1.
    FactNumber,
    /// Microseconds since the Unix epoch.
    Time,
}

/// A machine's position in its cell's list.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Machine(pub u16);

impl Machine {
    /// No cell has so many.
    pub const UNKNOWN: Self = Self(u16::MAX);
    /// Where a plan has outside work. It has no log, so nothing there is ever released or reported.
    pub const OUTSIDE: Self = Self(u16::MAX - 1);

    pub fn first(count: usize) -> impl ExactSizeIterator<Item = Self> + Clone {
        (0..count as u16).map(Self)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    /// Where a job in the short form that is on this machine is `operations` operations later.
    pub fn alternated(self, operations: u32) -> Self {
        Self(self.0 ^ (operations % 2) as u16)
    }
}

/// A place in each machine's log. A machine that was added later is at 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sequences(Vec<Sequence>);

impl Sequences {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = Sequence> {
        self.0.iter().copied()
    }

    pub fn grow_to(&mut self, machines: usize) {
        self.0.resize(machines.max(self.0.len()), Sequence(0));
    }
}

impl FromIterator<Sequence> for Sequences {
    fn from_iter<I: IntoIterator<Item = Sequence>>(sequences: I) -> Self {
        Self(sequences.into_iter().collect())
    }
}

impl Index<Machine> for Sequences {
    type Output = Sequence;

    fn index(&self, machine: Machine) -> &Sequence {
        self.0.get(machine.index()).unwrap_or(&Sequence(0))
    }
}

impl IndexMut<Machine> for Sequences {
    fn index_mut(&mut self, machine: Machine) -> &mut Sequence {
        self.grow_to(machine.index() + 1);
        &mut self.0[machine.index()]
    }
}

impl Time {
    pub const SECOND: i64 = 1_000_000;

    pub fn of(timestamp: Timestamp) -> Self {
        Self(timestamp.as_nanosecond().div_euclid(1000) as i64)
    }

    /// The nearest instant that jiff can hold.
    pub fn timestamp(self) -> Timestamp {
        let nearest = if self.0 < 0 { Timestamp::MIN } else { Timestamp::MAX };
        Timestamp::from_microsecond(self.0).unwrap_or(nearest)
    }
}
