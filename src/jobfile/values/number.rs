//! Whole numbers as spreadsheets write them.

pub const NOT_WHOLE: &str = "not a whole number";
pub const DOUBTFUL_MARK: &str =
    "the mark could be a decimal point or a thousands separator; write the digits alone";

/// `None` if the text is not meant as a number, as a date is not.
pub fn parse(text: &str) -> Option<Result<i64, &'static str>> {
    if let Ok(number) = text.parse() {
        return Some(Ok(number));
    }
    let (negative, digits) = match text.strip_prefix(['-', '\u{2212}']) {
        Some(digits) => (true, digits),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    };
    if let Some((mantissa, exponent)) = digits.split_once(['e', 'E'])
        && let Ok(value) = digits.replace(',', ".").parse::<f64>()
    {
        let decimals = mantissa.split_once(['.', ',']).map_or(0, |(_, decimals)| decimals.len());
        let shows_every_digit =
            exponent.parse::<usize>().is_ok_and(|exponent| exponent <= decimals.min(14));
        return match shows_every_digit && value < 1e15 {
            true => parse(&format!(
                "{:.1$}",
                if negative { -value } else { value },
                decimals.clamp(4, 20)
            )),
            false => Some(Err(
                "a spreadsheet rounds numbers that it writes this way; give all the digits",
            )),
        };
    }
    let is_mark = |c: char| ".,' \u{a0}\u{202f}\u{2019}".contains(c);
    let groups: Vec<_> = digits.split(is_mark).collect();
    let marks: Vec<_> = digits.chars().filter(|&c| is_mark(c)).collect();
    if !groups
        .iter()
        .all(|group| !group.is_empty() && group.bytes().all(|byte| byte.is_ascii_digit()))
    {
        return None;
    }

    let last_may_be_decimal =
        marks.split_last().is_some_and(|(last, rest)| ".,".contains(*last) && !rest.contains(last));
    let (whole, fraction) = groups.split_at(groups.len() - usize::from(last_may_be_decimal));
    let leads_groups = whole[0].len() <= 3 && !whole[0].starts_with('0');
    if whole.len() > 1 && !(leads_groups && whole[1..].iter().all(|group| group.len() == 3)) {
        return None;
    }
    Some(match fraction {
        [fraction] if fraction.len() == 3 && whole.len() == 1 && leads_groups => Err(DOUBTFUL_MARK),
        [fraction] if fraction.bytes().any(|digit| digit != b'0') => Err(NOT_WHOLE),
        _ => whole
            .concat()
            .parse::<i64>()
            .map(|number| if negative { -number } else { number })
            .or(Err("too large")),
    })
}
