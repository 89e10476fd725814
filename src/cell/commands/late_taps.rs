//! Times that people give for what they did earlier.

use crate::cell::{Settings, Time};
use crate::error::{Result, invalid};

/// A client's clock may be so far ahead of ours.
const MOST_SKEW_MICROS: i64 = 2 * Time::SECOND;

/// When something happened to a job: as `given`, or now. It must follow the `earlier` facts of that job,
/// apart from any that a wrong clock has dated in the future.
pub fn checked_time(
    given: Option<Time>,
    earlier: impl Iterator<Item = Time>,
    now: Time,
    field: &str,
    name: impl Fn() -> String,
    settings: &Settings,
) -> Result<Time> {
    let Some(time) = given else { return Ok(now) };
    if time > now + MOST_SKEW_MICROS {
        return Err(invalid(field, format!("is in the future, for {}", name())));
    }
    match earlier.filter(|&earlier| earlier <= now).max().filter(|&last| time < last) {
        Some(last) => Err(invalid(
            field,
            format!(
                "for {} is before what last happened to that job, at {}",
                name(),
                last.timestamp()
                    .to_zoned_datetime(settings.zone())
                    .strftime("%Y-%m-%d %H:%M:%S%:z")
            ),
        )),
        None => Ok(time.min(now)),
    }
}
