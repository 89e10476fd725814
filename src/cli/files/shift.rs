//! Shifts as text, such as "mon-fri 06:00-14:00".

use anyhow::{Context, Result};

use crate::api;

const DAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

pub fn parse(text: &str) -> Result<api::Shift> {
    days_and_hours(text).with_context(|| format!("{text:?} is not like \"mon-fri 06:00-14:00\""))
}

pub fn text(shift: &api::Shift) -> String {
    let days =
        shift.days.iter().filter_map(|&day| Some(&DAYS.get(usize::try_from(day - 1).ok()?)?[..3]));
    format!("{} {}-{}", days.collect::<Vec<_>>().join(","), shift.start, shift.end)
}

fn days_and_hours(text: &str) -> Option<api::Shift> {
    let text = text.trim().to_lowercase();
    let (names, hours) = text.rsplit_once(' ').unwrap_or(("mon-sun", &text));
    let day = |name: &str| {
        DAYS.iter().position(|day| name.trim().len() >= 3 && day.starts_with(name.trim()))
    };
    let mut days = Vec::new();
    for range in names.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (first, last) = (day(first)?, day(last)?);
        days.extend((first..=first + (7 + last - first) % 7).map(|day| day as i32 % 7 + 1));
    }
    let (start, end) = hours.split_once('-')?;
    Some(api::Shift { days, start: start.into(), end: end.into() })
}
