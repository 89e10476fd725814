//! Numbers, lengths and times in words.

use jiff::tz::TimeZone;

use crate::cell::Time;

/// "1 job", "1,200 jobs".
pub fn count(number: impl TryInto<i64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(i64::MAX);
    let suffix = match (number, noun.ends_with("ch")) {
        (1 | -1, _) => "",
        (_, true) => "es",
        (_, false) => "s",
    };
    format!("{} {noun}{suffix}", grouped(number))
}

/// "1,200".
pub fn grouped(number: i64) -> String {
    let sign = if number < 0 { "-" } else { "" };
    format!("{sign}{}", indicatif::HumanCount(number.unsigned_abs()))
}

/// "9 minutes": the time from `start` to `end`, rounded down to one unit.
pub fn between(start: Time, end: Time) -> String {
    match (end - start).max(0) / Time::SECOND {
        seconds @ ..120 => count(seconds, "second"),
        seconds @ ..7200 => count(seconds / 60, "minute"),
        seconds @ ..172_800 => count(seconds / 3600, "hour"),
        seconds => count(seconds / 86_400, "day"),
    }
}

/// "7 h", or without their duration "84 slots".
pub fn amount(slots: i64, slot_micros: Option<i64>) -> String {
    slot_micros.map_or_else(|| count(slots, "slot"), |slot_micros| length(slots, slot_micros))
}

/// "41 h 5 min": so many slots, exactly. There are no days, since a working day has no one length.
pub fn length(slots: i64, slot_micros: i64) -> String {
    let millis = (i128::from(slots) * i128::from(slot_micros) / 1000).unsigned_abs();
    let parts = [
        (millis / 3_600_000, "h"),
        (millis / 60_000 % 60, "min"),
        (millis / 1000 % 60, "s"),
        (millis % 1000, "ms"),
    ];
    let parts = parts.into_iter().filter(|&(amount, _)| amount > 0);
    let parts = parts
        .map(|(amount, unit)| format!("{} {unit}", grouped(amount.try_into().unwrap_or(i64::MAX))));
    parts.reduce(|text, part| format!("{text} {part}")).unwrap_or("0 s".into())
}

/// "3 h 5 min": a length of working time, to two units.
pub fn hours(micros: i64) -> String {
    let unit = match micros.saturating_abs() / Time::SECOND {
        3600.. => 60 * Time::SECOND,
        1.. => Time::SECOND,
        _ => 1000,
    };
    length(micros.saturating_abs().saturating_add(unit / 2) / unit, unit)
}

/// "0.5" or "140": a number of hours for a table. Only no time at all is "0".
pub fn rough_hours(micros: i64) -> String {
    const TENTH: i64 = 360 * Time::SECOND;
    match micros.saturating_add(TENTH / 2) / TENTH {
        0 if micros > 0 => "<0.1".into(),
        tenths if tenths >= 1000 || tenths % 10 == 0 => grouped((tenths + 5) / 10),
        tenths => format!("{}.{}", tenths / 10, tenths % 10),
    }
}

/// "2 d 4 h": the same by the clock, where there are days.
pub fn span(micros: i64) -> String {
    match (micros / (3600 * Time::SECOND)).abs() {
        ..48 => hours(micros),
        hours if hours % 24 == 0 => format!("{} d", grouped(hours / 24)),
        hours => format!("{} d {} h", grouped(hours / 24), hours % 24),
    }
}

/// "3 h 5 min late", "on time", "2 d early".
pub fn delay(micros: i64) -> String {
    match micros {
        1.. => format!("{} late", span(micros.max(1000))),
        -999_999..=0 => "on time".into(),
        _ => format!("{} early", span(micros)),
    }
}

/// "8 h late", "on time", "3 slots early".
pub fn lateness(slots: i64, slot_micros: Option<i64>) -> String {
    match slots {
        1.. => format!("{} late", amount(slots, slot_micros)),
        0 => "on time".into(),
        _ => format!("{} early", amount(slots.saturating_neg(), slot_micros)),
    }
}

/// Whether the time is what a due date without a time of day stands for.
pub fn ends_a_day(time: Time, zone: &TimeZone) -> bool {
    let date = |time: Time| zone.to_datetime(time.timestamp()).date();
    date(time + -1) < date(time)
}

/// As [`local`], but the end of a day is that day's date, as it is in a job file.
pub fn due(time: Time, zone: &TimeZone) -> String {
    match ends_a_day(time, zone) {
        true => zone.to_datetime((time + -1).timestamp()).date().to_string(),
        false => local(time, zone),
    }
}

/// "2027-03-31 14:00:00", which spreadsheets read as a time too.
pub fn local(time: Time, zone: &TimeZone) -> String {
    unambiguous(time.timestamp(), zone, "%Y-%m-%d %H:%M:%S")
}

/// With its offset from UTC if the clocks go back and show it twice.
pub(super) fn unambiguous(time: jiff::Timestamp, zone: &TimeZone, format: &str) -> String {
    let local = zone.to_datetime(time);
    match zone.to_ambiguous_timestamp(local).is_ambiguous() {
        true => time.to_zoned_datetime(zone.clone()).strftime(&format!("{format}%:z")).to_string(),
        false => local.strftime(format).to_string(),
    }
}

/// "a welder", "an operator".
pub fn one(noun: &str) -> String {
    let is_vowel = noun.starts_with(['a', 'e', 'i', 'o', 'A', 'E', 'I', 'O']);
    format!("{} {noun}", if is_vowel { "an" } else { "a" })
}

/// "the welder", "the 3 welders", "the 2 presses". A name that is no plain word stays as it is.
pub fn all(count: u32, noun: &str) -> String {
    let is_word = noun.chars().all(|it| it.is_ascii_lowercase() || it == ' ');
    match count {
        1 => format!("the {noun}"),
        _ if is_word && ["ss", "x", "ch", "sh"].iter().any(|it| noun.ends_with(it)) => {
            format!("the {count} {noun}es")
        }
        _ if is_word && !noun.ends_with(['s', 'y']) => format!("the {count} {noun}s"),
        _ => format!("the {count} of {noun}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rough_hours_call_a_moment_neither_nothing_nor_six_minutes() {
        let hours = [0, 20, 360, 5400].map(|seconds| rough_hours(seconds * Time::SECOND));
        assert_eq!(hours, ["0", "<0.1", "0.1", "1.5"]);
    }
}
