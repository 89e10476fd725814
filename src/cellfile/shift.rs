//! Working hours as text: shifts such as "mon-fri 06:00-14:00", dated hours and closed dates.

use anyhow::{Context, Result, ensure};

use crate::api;
use crate::cell::MAX_CLOSED_DATES;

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

/// Hours of one date, such as "2027-03-06 06:00-14:00", or "2027-03-06 06:00..2027-03-08 14:00".
/// An end that is not after its start is on the next day. "for weld" may follow.
pub fn parse_dated(text: &str) -> Result<api::DatedHours> {
    let (text, machine) = text.split_once(" for ").unwrap_or((text, ""));
    let of_one_date = || {
        let (date, hours) = text.trim().split_once([' ', 'T'])?;
        let clock = |text: &str| Some(format!("{:0>5}", text.trim())).filter(|it| it.len() == 5);
        let (start, end) =
            hours.split_once('-').and_then(|(start, end)| clock(start).zip(clock(end)))?;
        let first: jiff::civil::Date = date.parse().ok()?;
        let last = if end > start { first } else { first.tomorrow().ok()? };
        Some((format!("{first} {start}"), format!("{last} {end}")))
    };
    let moments = text.split_once("..").filter(|(start, _)| start.contains(':'));
    let (start, end) = (moments.map(|(start, end)| (start.trim().into(), end.trim().into())))
        .or_else(of_one_date)
        .with_context(|| format!("{text:?} is not like \"2027-03-06 06:00-14:00\""))?;
    Ok(api::DatedHours { start, end, machine: machine.trim().into() })
}

pub fn dated_text(api::DatedHours { start, end, machine }: &api::DatedHours) -> String {
    let times = match start.split_once(' ').zip(end.split_once(' ')) {
        Some(((first, from), (last, to))) if first == last => format!("{first} {from}-{to}"),
        _ => format!("{start}..{end}"),
    };
    if machine.is_empty() { times } else { format!("{times} for {machine}") }
}

/// Each date as it is, and each FIRST..LAST as the dates that it covers.
pub fn closed_dates<'a>(texts: impl Iterator<Item = &'a str>) -> Result<Vec<String>> {
    let mut dates = Vec::new();
    for text in texts {
        let Some((first, last)) = text.split_once("..") else {
            dates.push(text.trim().into());
            continue;
        };
        let [first, last] = [first, last].map(|date| date.trim().parse::<jiff::civil::Date>().ok());
        let (first, last) = (first.zip(last).filter(|(first, last)| first <= last))
            .with_context(|| format!("{text:?} is not like 2027-08-02..2027-08-13"))?;
        let days = std::iter::successors(Some(first), |date| date.tomorrow().ok());
        dates.extend(
            days.take_while(|&date| date <= last)
                .take(MAX_CLOSED_DATES + 1)
                .map(|it| it.to_string()),
        );
        ensure!(
            dates.len() <= MAX_CLOSED_DATES,
            "a cell has at most {MAX_CLOSED_DATES} closed dates"
        );
    }
    Ok(dates)
}
