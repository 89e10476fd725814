//! The wall clock, and noticing when it is set.

use std::sync::LazyLock;
use std::time::Instant;

use crate::cell::Time;

/// Slewing moves both clocks alike, so any larger difference between them is a step.
const STEP_MICROS: i64 = Time::SECOND / 20;

pub fn now() -> Time {
    Time::of(jiff::Timestamp::now()) + test_offset_micros()
}

/// The tests of a wrong clock cannot set the system's. Debug builds only.
fn test_offset_micros() -> i64 {
    static SECONDS: LazyLock<Option<i64>> =
        LazyLock::new(|| std::env::var("TEST_CLOCK_OFFSET_SECONDS").ok()?.parse().ok());
    if cfg!(debug_assertions) { SECONDS.unwrap_or(0).saturating_mul(Time::SECOND) } else { 0 }
}

pub struct Clock {
    steady: Instant,
    wall: Time,
}

impl Clock {
    pub fn new() -> Self {
        loop {
            // A thread that is put aside between the two readings would see a step that is none.
            let (steady, wall) = (Instant::now(), now());
            if steady.elapsed().as_millis() < 5 {
                return Self { steady, wall };
            }
        }
    }

    /// The time, and how far the clock was stepped since the last reading, if it was.
    pub fn read(&mut self) -> (Time, Option<i64>) {
        let last = std::mem::replace(self, Self::new());
        let step = (self.wall - last.wall) - (self.steady - last.steady).as_micros() as i64;
        (self.wall, (step.abs() > STEP_MICROS).then_some(step))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_is_reported_once_with_its_size() {
        let mut clock = Clock::new();
        assert_eq!(clock.read().1, None);
        clock.wall = clock.wall + 3600 * Time::SECOND;
        let step = clock.read().1.unwrap();
        assert!((step + 3600 * Time::SECOND).abs() < STEP_MICROS);
        assert_eq!(clock.read().1, None);
    }
}
