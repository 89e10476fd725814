//! The time of day in a date. All texts here are in lower case.

use jiff::Timestamp;
use jiff::civil::Time;
use jiff::tz::Offset;

pub const RANGE: &str = "is a range of times; give the one time that counts, or an offset from UTC as in 2027-03-31T14:00-05:00";

pub struct Clock {
    /// `None` for 24:00.
    pub time: Option<Time>,
    pub offset: Option<Offset>,
    /// The offset as a time, if it is written just as the end of a range would be.
    pub possible_end: Option<Time>,
}

/// The day, and then the time with all that follows it.
pub fn split(text: &str) -> (&str, &str) {
    let start =
        text.find(':').map(|colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()));
    text.split_at(start.map_or(text.len(), str::len))
}

impl Clock {
    /// `None` if it is not a time.
    pub fn parse(text: &str) -> Option<Result<Self, &'static str>> {
        let is_digits = |c: char| c.is_ascii_digit() || ":.".contains(c);
        let (digits, rest) = text.split_at(text.find(|c| !is_digits(c)).unwrap_or(text.len()));
        let (hour, minutes) = digits.split_once(':')?;
        let (hour, tail) =
            (hour.parse::<u8>().ok()?, rest.replace(|c: char| c.is_whitespace() || c == '.', ""));
        let (hour, tail) = match tail.split_at_checked(2) {
            Some(("am", tail)) if (1..=12).contains(&hour) => (hour % 12, tail),
            Some(("pm", tail)) if (1..=12).contains(&hour) => (hour % 12 + 12, tail),
            _ => (hour, tail.strip_prefix("uhr").unwrap_or(&tail)),
        };
        let offset = match tail {
            "" => None,
            "z" | "utc" | "gmt" => Some(Offset::UTC),
            _ => match real_offset(tail).filter(|_| !rest.contains("- ")) {
                Some(offset) => Some(offset),
                None => return is_rest_of_range(tail).then_some(Err(RANGE)),
            },
        };
        let ends_day = hour == 24 && ["00", "00:00"].contains(&minutes);
        let time = if ends_day { None } else { Some(format!("{hour:02}:{minutes}").parse().ok()?) };
        let end = rest.strip_prefix('-').filter(|end| minutes.len() == 2 && end.len() != 4);
        Some(Ok(Self { time, offset, possible_end: end.and_then(|end| end.parse().ok()) }))
    }
}

/// jiff takes any up to 25:59.
pub fn is_real(offset: Offset) -> bool {
    (-12 * 3600..=14 * 3600).contains(&offset.seconds())
}

fn real_offset(text: &str) -> Option<Offset> {
    if !text.starts_with(['+', '-']) || text.len() > "+00:00".len() {
        return None;
    }
    let epoch = format!("1970-01-01T00:00{text}").parse::<Timestamp>().ok()?;
    Offset::from_seconds(-epoch.as_second() as i32).ok().filter(|&offset| is_real(offset))
}

fn is_rest_of_range(text: &str) -> bool {
    let end =
        ["-", "–", "—", "~", "to", "bis", "until"].iter().find_map(|it| text.strip_prefix(it));
    end.is_some_and(|end| end.starts_with(|c: char| c.is_ascii_digit()) && !end.contains('['))
}
