//! Due dates and releases: slots, ISO dates and times, and common local spellings.

use jiff::Timestamp;
use jiff::civil::{self, Date};
use jiff::tz::{Offset, TimeZone};

use super::number;
use crate::cell::{Due, MAX_DUE_SLOTS, Time};

const NOT_A_DATE: &str = "not a number of slots or a date such as 2027-03-31 or 2027-03-31 14:00";
const MONTHS: [&str; 12] = [
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// 01/02/2027 is 1 February
    #[value(alias = "day-first")]
    Dmy,
    /// 01/02/2027 is 2 January
    #[value(alias = "month-first")]
    Mdy,
}

/// A due date under each order of day and month.
#[derive(Clone, Copy)]
pub struct Readings {
    by_order: [Result<Due, &'static str>; 2],
    /// Written with dots, which next to no one does month first.
    pub dotted: bool,
}

impl Readings {
    /// A bare date means the start of that day, or with `end_of_day` its end.
    pub fn of(text: &str, zone: &TimeZone, end_of_day: bool) -> Self {
        let slots = |slots: i64| {
            let in_range = (-MAX_DUE_SLOTS..=MAX_DUE_SLOTS).contains(&slots);
            if in_range { Ok(Due::Slots(slots)) } else { Err("further than 10^18 slots from zero") }
        };
        let by_order = match number::parse(text) {
            Some(number) => [number.and_then(slots); 2],
            None if text.is_empty() => [Ok(Due::Never); 2],
            None => [DateOrder::Dmy, DateOrder::Mdy]
                .map(|order| moment(text, order, zone, end_of_day).map(Due::Time)),
        };
        Self {
            by_order,
            dotted: text.split(' ').next().is_some_and(|date| date.matches('.').count() >= 2),
        }
    }

    /// The one order under which this is a date at all.
    pub fn evidence(&self) -> Option<DateOrder> {
        match self.by_order {
            [Ok(_), Err(NOT_A_DATE)] => Some(DateOrder::Dmy),
            [Err(NOT_A_DATE), Ok(_)] => Some(DateOrder::Mdy),
            _ => None,
        }
    }

    pub fn is_ambiguous(&self) -> bool {
        self.by_order[0] != self.by_order[1] && !self.by_order.contains(&Err(NOT_A_DATE))
    }

    pub fn under(&self, order: Option<DateOrder>) -> Result<Due, &'static str> {
        match order {
            Some(order) if self.evidence().is_some_and(|only| only != order) => {
                Err("day and month are the other way round from --date-order or the other dates")
            }
            Some(order) => self.by_order[order as usize],
            None if self.is_ambiguous() && !self.dotted => Err(
                "day and month could be read either way; say which with --date-order dmy or mdy",
            ),
            None if self.by_order[0] == Err(NOT_A_DATE) => self.by_order[1],
            None => self.by_order[0],
        }
    }
}

/// What else a due date might have meant, where that is likely enough to say.
pub fn caveat(text: &str, due: Due, work_slots: usize, end_of_day: bool) -> Option<&'static str> {
    let day = text.split([' ', 'T']).next().unwrap_or(text);
    match due {
        // As spreadsheets number days, and as YYYYMMDD, for the years 2020 to 2050.
        Due::Slots(slots @ (43_831..55_154 | 20_200_101..20_510_101))
            if slots as usize > work_slots.saturating_mul(4) =>
        {
            Some("is read as slots; if it is a date, write it as YYYY-MM-DD")
        }
        Due::Time(_) if day.len() == 8 && day.split(['/', '.']).all(|part| part.len() == 2) => {
            Some("is read with its year last; write the year in full to be sure")
        }
        Due::Time(_)
            if end_of_day
                && text
                    .get(day.len() + 1..)
                    .is_some_and(|time| time.bytes().all(|byte| b"0:.".contains(&byte))) =>
        {
            Some("is read as the start of that day; a date without a time means its end")
        }
        _ => None,
    }
}

/// One due date on its own. A bare date means the end of that day.
pub fn parse_due(
    text: &str,
    order: Option<DateOrder>,
    zone: &TimeZone,
) -> Result<Due, &'static str> {
    parse_date(text, order, zone, true)
}

/// The same, but a bare date is the start of its day.
pub fn parse_release(
    text: &str,
    order: Option<DateOrder>,
    zone: &TimeZone,
) -> Result<Due, &'static str> {
    parse_date(text, order, zone, false)
}

fn parse_date(
    text: &str,
    order: Option<DateOrder>,
    zone: &TimeZone,
    end_of_day: bool,
) -> Result<Due, &'static str> {
    Readings::of(text.trim(), zone, end_of_day).under(order)
}

/// A moment given in a flag. A bare date means the start of that day, or with `end_of_day` its end.
pub fn parse_time(text: &str, zone: &TimeZone, end_of_day: bool) -> Result<Time, &'static str> {
    match [DateOrder::Dmy, DateOrder::Mdy].map(|order| moment(text.trim(), order, zone, end_of_day))
    {
        [Ok(one), Ok(other)] if one != other => {
            Err("day and month could be read either way; write YYYY-MM-DD")
        }
        [Err(NOT_A_DATE), Err(NOT_A_DATE)] => {
            Err("not a time such as 2027-03-31 or 2027-03-31T14:00")
        }
        [Err(NOT_A_DATE), reading] | [reading, _] => reading,
    }
}

fn moment(
    text: &str,
    order: DateOrder,
    zone: &TimeZone,
    end_of_day: bool,
) -> Result<Time, &'static str> {
    if let Ok(instant) = text.parse::<Timestamp>() {
        return Ok(Time::of(instant));
    }
    let text = text.to_lowercase();
    let clock_starts = text
        .find(':')
        .map(|colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let (day, clock) = text.split_at(clock_starts.unwrap_or(text.len()));
    let date = date(day.trim_end().trim_end_matches(" at").trim_end_matches('t'), order)
        .ok_or(NOT_A_DATE)?;
    let (time, offset) = match clock {
        "" => ((!end_of_day).then_some(civil::Time::midnight()), None),
        clock => time_of_day(clock).ok_or(NOT_A_DATE)?,
    };
    // "9999-12-31" stands for "never" in many systems, and is past the last instant that jiff has.
    if date >= civil::date(9999, 12, 30) {
        return Ok(Time::of(Timestamp::MAX));
    }
    let zone = offset.map_or(zone.clone(), TimeZone::fixed);
    let instant = match time {
        Some(time) if !clock.is_empty() => {
            zone.to_ambiguous_timestamp(date.to_datetime(time)).unambiguous()
        }
        Some(time) => zone.to_timestamp(date.to_datetime(time)),
        None => date.tomorrow().and_then(|next| zone.to_timestamp(next.into())),
    };
    instant
        .map(Time::of)
        .or(Err("the clocks change then, so this time comes twice or never; add its UTC offset"))
}

fn date(text: &str, order: DateOrder) -> Option<Date> {
    let names = |name: &str, word: &str| word.chars().count() >= 3 && name.starts_with(word);
    let (mut numbers, mut month) = (Vec::new(), None);
    for word in text
        .split(|c: char| !c.is_alphanumeric() || "年月日".contains(c))
        .filter(|word| !word.is_empty())
    {
        if word.starts_with(|c: char| c.is_ascii_digit()) {
            let digits = ["st", "nd", "rd", "th"]
                .iter()
                .find_map(|end| word.strip_suffix(end))
                .unwrap_or(word);
            numbers.push((digits.parse::<i16>().ok()?, digits.len()));
        } else if !WEEKDAYS.iter().any(|name| names(name, word)) && !["of", "de"].contains(&word) {
            let mut found =
                (1..).zip(MONTHS).filter(|(_, all)| all.split(' ').any(|name| names(name, word)));
            month = found
                .next()
                .filter(|_| month.is_none() && found.next().is_none())
                .map(|(month, _)| month);
            month?;
        }
    }
    let (year, month, day) = match (numbers.as_slice(), month) {
        (&[year @ (_, 4), (day, _)] | &[(day, _), year], Some(month)) => (year, month, day),
        (&[year @ (_, 4), (month, _), (day, _)], None) => (year, month, day),
        // 27-01-02 could start with its year just as well.
        (&[_, _, (_, 2)], None) if text.contains('-') => return None,
        (&[(day, _), (month, _), year], None) if order == DateOrder::Dmy => (year, month, day),
        (&[(month, _), (day, _), year], None) => (year, month, day),
        _ => return None,
    };
    let year = match year {
        (year @ 1.., 4) => year,
        (year, 2) => 2000 + year,
        _ => return None,
    };
    Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
}

/// The time, which is `None` for 24:00, and its offset if it has one.
fn time_of_day(text: &str) -> Option<(Option<civil::Time>, Option<Offset>)> {
    let (clock, rest) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && !":.".contains(c)).unwrap_or(text.len()),
    );
    let (hour, minutes) = clock.split_once(':')?;
    let (hour, rest) =
        (hour.parse::<u8>().ok()?, rest.replace(|c: char| c.is_whitespace() || c == '.', ""));
    let (hour, rest) = match rest.split_at_checked(2) {
        Some(("am", rest)) if (1..=12).contains(&hour) => (hour % 12, rest),
        Some(("pm", rest)) if (1..=12).contains(&hour) => (hour % 12 + 12, rest),
        _ => (hour, rest.as_str()),
    };
    let offset = match rest {
        "" | "uhr" => None,
        "z" | "utc" | "gmt" => Some(Offset::UTC),
        offset if offset.starts_with(['+', '-']) => {
            let epoch = format!("1970-01-01T00:00{offset}").parse::<Timestamp>().ok()?;
            Some(Offset::from_seconds(-epoch.as_second() as i32).ok()?)
        }
        _ => return None,
    };
    let ends_day = hour == 24 && ["00", "00:00"].contains(&minutes);
    let time = if ends_day { None } else { Some(format!("{hour:02}:{minutes}").parse().ok()?) };
    Some((time, offset))
}
