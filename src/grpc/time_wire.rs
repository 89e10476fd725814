//! Times on the wire.

use std::ops::RangeInclusive;

use prost_types::{Duration, Timestamp};

use crate::cell::{Length, Time};
use crate::error::{Result, invalid};

/// The years 1 to 9999, which is all that a `Timestamp` may hold.
const SECONDS: RangeInclusive<i64> = -62_135_596_800..=253_402_300_799;

pub fn timestamp(time: Time) -> Option<Timestamp> {
    let (seconds, micros) = (time.0.div_euclid(Time::SECOND), time.0.rem_euclid(Time::SECOND));
    SECONDS.contains(&seconds).then_some(Timestamp { seconds, nanos: micros as i32 * 1000 })
}

/// For a time that must not be left out.
pub fn nearest_timestamp(time: Time) -> Timestamp {
    let seconds = if time.0 < 0 { *SECONDS.start() } else { *SECONDS.end() };
    timestamp(time).unwrap_or(Timestamp { seconds, nanos: 0 })
}

pub fn time_from(timestamp: Timestamp, field: impl FnOnce() -> String) -> Result<Time> {
    let Timestamp { seconds, nanos } = timestamp;
    if !SECONDS.contains(&seconds) || !(0..1_000_000_000).contains(&nanos) {
        return Err(invalid(&field(), "not a time in the years 1 to 9999"));
    }
    Ok(Time(seconds * Time::SECOND + i64::from(nanos / 1000)))
}

/// A `Duration` holds 10,000 years either way.
pub fn duration(micros: i64) -> Duration {
    let most = 315_576_000_000 * Time::SECOND;
    let micros = micros.clamp(-most, most);
    Duration { seconds: micros / Time::SECOND, nanos: (micros % Time::SECOND * 1000) as i32 }
}

pub fn signed_micros(Duration { seconds, nanos }: Duration) -> i64 {
    seconds.saturating_mul(Time::SECOND).saturating_add((nanos / 1000).into())
}

/// Rounds up. A malformed duration comes out as negative, which [`in_range`] refuses.
pub fn length_of(Duration { seconds, nanos }: Duration) -> Length {
    Length::Micros(match nanos {
        0..1_000_000_000 if seconds >= 0 => {
            seconds.saturating_mul(Time::SECOND).saturating_add(i64::from(nanos + 999) / 1000)
        }
        _ => -1,
    })
}

pub fn in_range(length: Length, field: impl FnOnce() -> String) -> Result<Length> {
    length.in_range().map_err(|problem| invalid(&field(), problem))
}

/// A duration that is not whole microseconds comes out as 0, which no setting accepts.
pub fn micros_from(Duration { seconds, nanos }: Duration) -> i64 {
    let whole = (0..1_000_000_000).contains(&nanos) && nanos % 1000 == 0;
    if whole {
        seconds.saturating_mul(Time::SECOND).saturating_add((nanos / 1000).into())
    } else {
        0
    }
}
