//! Durations and waits: slots, or times such as `45m`, `1.5 h` and `1:30`.

use super::number::{self, DecimalMark, MINUS};
use crate::cell::Length;

pub const DAY_MILLIS: f64 = 86_400e3;
const NOT_A_LENGTH: &str = "not a number of slots or a time such as 45m, 1.5 h or 1:30";

/// What a bare number counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Unit {
    #[value(alias = "slot")]
    Slots,
    #[value(aliases = ["millisecond", "milliseconds"])]
    Ms,
    #[value(aliases = ["sec", "secs", "second", "seconds", "sek", "sekunden"])]
    S,
    #[value(aliases = ["m", "mins", "minute", "minutes", "minuten"])]
    Min,
    #[value(aliases = ["hr", "hrs", "hour", "hours", "std", "stunde", "stunden"])]
    H,
    #[value(aliases = ["day", "days", "tag", "tage"])]
    D,
}

impl Unit {
    pub fn named(word: &str) -> Option<Self> {
        clap::ValueEnum::from_str(word, true).ok()
    }

    pub fn millis(self, day: f64) -> Option<f64> {
        [None, Some(1.0), Some(1e3), Some(60e3), Some(3600e3), Some(day)][self as usize]
    }
}

/// A length before it is rounded, so that a time per piece can be multiplied.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    Slots(i64),
    Millis(f64),
}

impl Amount {
    pub fn parse(text: &str, unit: Unit, mark: Option<DecimalMark>) -> Result<Self, &'static str> {
        Self::parse_with_day(text, unit, mark, DAY_MILLIS)
    }

    /// `day` is the length of a day in milliseconds. It does not apply to forms such as `1 02:00:00`,
    /// which are how programs write 26 hours.
    pub fn parse_with_day(
        text: &str,
        unit: Unit,
        mark: Option<DecimalMark>,
        day: f64,
    ) -> Result<Self, &'static str> {
        if let Ok(count) = text.parse::<u32>() {
            let time = unit.millis(day).map(|each| Self::Millis(f64::from(count) * each));
            return Ok(time.unwrap_or(Self::Slots(count.into())));
        }
        match unit.millis(day) {
            _ if text.is_empty() => Err("must not be empty"),
            _ if text.starts_with(MINUS) || text.ends_with(MINUS) => Err("must not be negative"),
            _ if let Some(millis) = days_and_clock(text) => Ok(Self::Millis(millis)),
            _ if is_minutes_and_seconds(text, unit) => {
                clock(text).map(|millis| Self::Millis(millis / 60.0)).ok_or(NOT_A_LENGTH)
            }
            _ if text.contains(':') && matches!(unit, Unit::Ms | Unit::S) => {
                Err("could be hours and minutes or minutes and seconds; write it as 1h30m or 1m30s")
            }
            _ if text.contains(':') => clock(text).map(Self::Millis).ok_or(NOT_A_LENGTH),
            _ if text.contains(char::is_alphabetic) && number::parse(text, mark).is_none() => {
                with_units(text, mark, day)
            }
            Some(millis) => Ok(Self::Millis(decimal(text, mark)? * millis)),
            None => slots(text, mark),
        }
    }

    /// A spreadsheet's 0.30000000000000004 hours must not take a slot more, so times are whole milliseconds.
    pub fn length(self) -> Result<Length, &'static str> {
        match self {
            Self::Slots(slots) => Length::Slots(slots),
            Self::Millis(millis) => Length::Micros((millis.round() as i64).saturating_mul(1000)),
        }
        .in_range()
    }
}

pub fn parse(text: &str, unit: Unit) -> Result<Length, &'static str> {
    Amount::parse(text, unit, None)?.length()
}

/// Whether a time has a point that could also separate thousands.
pub fn has_doubtful_point(text: &str) -> bool {
    let number = text.trim_end_matches(|c: char| !c.is_ascii_digit());
    number.contains('.') && number::decimal(number, None) == Some(Err(number::DOUBTFUL_MARK))
}

fn slots(text: &str, mark: Option<DecimalMark>) -> Result<Amount, &'static str> {
    match number::parse(text, mark).ok_or(NOT_A_LENGTH)? {
        Err(number::NOT_WHOLE) => Err(
            "not a whole number of slots; give its unit here, in the header or with --duration-unit",
        ),
        slots => slots.map(Amount::Slots),
    }
}

fn decimal(text: &str, mark: Option<DecimalMark>) -> Result<f64, &'static str> {
    let mark = mark.or(has_doubtful_point(text).then_some(DecimalMark::Point));
    number::decimal(text, mark).ok_or(NOT_A_LENGTH)?
}

pub fn is_minutes_and_seconds(text: &str, unit: Unit) -> bool {
    unit == Unit::Min && text.matches(':').count() == 1 && !text.ends_with('h')
}

/// `1 02:00:00`, `1 day, 2:00:00` or `1.02:00:00`, in milliseconds.
fn days_and_clock(text: &str) -> Option<f64> {
    let hours_start = text[..text.find(':')?].trim_end_matches(|c: char| c.is_ascii_digit()).len();
    let (days, time) = text.split_at(hours_start);
    let (count, word) = days.split_at(days.find(|c: char| !c.is_ascii_digit())?);
    let word = word.trim_matches([' ', ',', '.']);
    let has_days = if word.is_empty() {
        time.matches(':').count() == 2
    } else {
        Unit::named(word) == Some(Unit::D)
    };
    Some(f64::from(count.parse::<u32>().ok().filter(|_| has_days)?) * DAY_MILLIS + clock(time)?)
}

/// H:MM or H:MM:SS, in milliseconds.
fn clock(text: &str) -> Option<f64> {
    let mut parts = text.trim_end_matches(['h', ' ']).split(':');
    let hours = f64::from(parts.next()?.parse::<u32>().ok()?);
    let sixtieths = |part: &str| {
        let has_two_digits = part.split('.').next().is_some_and(|whole| whole.len() == 2);
        decimal(part, None).ok().filter(|&amount| has_two_digits && (0.0..60.0).contains(&amount))
    };
    let (minutes, seconds) =
        (sixtieths(parts.next()?)?, parts.next().map_or(Some(0.0), sixtieths)?);
    parts.next().is_none().then_some(((hours * 60.0 + minutes) * 60.0 + seconds) * 1e3)
}

/// `45m`, `1 h 30 min`, `3 slots`, or ISO's `P1DT2H30M`.
fn with_units(text: &str, mark: Option<DecimalMark>, day: f64) -> Result<Amount, &'static str> {
    if let Some(iso) = text.strip_prefix('P') {
        let (days, time) = iso.split_once('T').unwrap_or((iso, ""));
        // Before the T, an M is a month.
        let is_plain = (days.is_empty() || days.ends_with('D'))
            && !days.contains(['M', 'P'])
            && !time.contains('P');
        return if is_plain {
            with_units(&format!("{days}{time}"), mark, DAY_MILLIS)
        } else {
            Err(NOT_A_LENGTH)
        };
    }
    if text.is_empty() {
        return Err(NOT_A_LENGTH);
    }
    let (mut rest, mut millis) = (text, 0.0);
    while !rest.is_empty() {
        let (amount, after) = rest.split_at(rest.find(char::is_alphabetic).ok_or(NOT_A_LENGTH)?);
        let (word, after) =
            after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
        let (amount, after) =
            (amount.trim(), after.strip_prefix('.').unwrap_or(after).trim_start());
        match Unit::named(word).ok_or(NOT_A_LENGTH)?.millis(day) {
            _ if amount.starts_with(MINUS) || amount.ends_with(MINUS) => return Err(NOT_A_LENGTH),
            Some(each) => millis += decimal(amount, mark)? * each,
            None if rest == text && after.is_empty() => return slots(amount, mark),
            None => return Err(NOT_A_LENGTH),
        }
        rest = after;
    }
    Ok(Amount::Millis(millis))
}
