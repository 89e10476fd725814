//! Numbers that must not be mixed up.

use std::ops::{Add, Sub};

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
    /// Microseconds since the Unix epoch.
    Time,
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
