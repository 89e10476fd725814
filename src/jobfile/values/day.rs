//! The day or the week in a date. All texts here are in lower case.

use jiff::civil::{Date, ISOWeekDate, Weekday};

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
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday \
    montag dienstag mittwoch donnerstag freitag samstag sonntag";
const FILLERS: [&str; 9] = ["of", "de", "mo", "di", "mi", "do", "fr", "sa", "so"];
const WEEK: [&str; 7] = ["w", "wk", "week", "cw", "kw", "woche", "kalenderwoche"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// 01/02/2027 is 1 February
    #[value(alias = "day-first")]
    Dmy,
    /// 01/02/2027 is 2 January
    #[value(alias = "month-first")]
    Mdy,
}

pub fn date(text: &str, order: DateOrder) -> Option<Date> {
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
        } else if !WEEKDAYS.split(' ').any(|name| names(name, word)) && !FILLERS.contains(&word) {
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

/// The first or else the last day of an ISO week, or the day that it names. `None` if the text is
/// nothing like a week.
pub fn in_week(text: &str, is_last: bool) -> Option<Result<Date, &'static str>> {
    let is_mark = |c: char| c.is_ascii_punctuation() || c.is_whitespace();
    let Some(start) = text.find(char::is_alphabetic) else {
        return is_year_and_number(text)
            .then_some(Err("could be a week or a month; write a week as 2027-W09, or give a day"));
    };
    let (before, rest) = text.split_at(start);
    let (word, after) =
        rest.split_at(rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len()));
    if !WEEK.contains(&word) {
        return None;
    }
    let [before, after] = [before, after].map(|side| {
        let numbers = side.split(is_mark).filter(|number| !number.is_empty());
        numbers.map(|it| Some((it.parse::<i16>().ok()?, it.len()))).collect::<Option<Vec<_>>>()
    });
    let default_day = if is_last { 7 } else { 1 };
    let (year, week, day) = match (&before?[..], &after?[..]) {
        (&[(year, 4)], &[(week, ..=2)])
        | (&[], &[(week, ..=2), (year, 4)] | &[(year, 4), (week, ..=2)])
        | (&[(week, ..=2)], &[(year, 4)]) => (year, week, default_day),
        (&[], &[(week, ..=2), (year, 2)]) => (2000 + year, week, default_day),
        (&[(year, 4)], &[(week, 2), (day, 1)]) => (year, week, day),
        (&[], &[(_, ..=2)]) | (&[(_, ..=2)], &[]) => {
            return Some(Err("is a week with no year; write it as 2027-W09"));
        }
        _ => return None,
    };
    let weekday = Weekday::from_monday_one_offset(day as i8).ok()?;
    let date = ISOWeekDate::new(year, week as i8, weekday).map(ISOWeekDate::date);
    Some(date.or(Err("that year has no such week")))
}

/// `09.2027` or `2027-09`.
pub fn is_year_and_number(text: &str) -> bool {
    let is_pair = |year: &str, number: &str| {
        year.len() == 4
            && number.len() <= 2
            && matches!((year.parse(), number.parse()), (Ok(2000..2100), Ok(1..=53)))
    };
    text.split_once(['.', '/', '-'])
        .is_some_and(|(one, other)| is_pair(one, other) || is_pair(other, one))
}
