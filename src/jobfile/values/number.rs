//! Numbers as spreadsheets and ERPs write them.

pub const NOT_WHOLE: &str = "not a whole number";
pub const DOUBTFUL_MARK: &str = "the mark could be a decimal point or a thousands separator; say which with --decimal-mark comma or point";
const OTHER_MARK: &str = "has another decimal mark than --decimal-mark says";
pub const MINUS: [char; 2] = ['-', '\u{2212}'];
/// A spreadsheet shows no more, and those after them are noise from its arithmetic.
const SHOWN_DIGITS: usize = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DecimalMark {
    /// 1,250 is one and a quarter
    #[value(alias = ",")]
    Comma,
    /// 1.250 is one and a quarter
    #[value(aliases = [".", "dot", "period"])]
    Point,
}

type Parsed<T> = Option<Result<T, &'static str>>;

/// A whole number. `None` if the text is not meant as a number, as a date is not.
pub fn parse(text: &str, mark: Option<DecimalMark>) -> Parsed<i64> {
    if let Ok(number) = text.parse() {
        return Some(Ok(number));
    }
    let (sign, unsigned) = signed(text);
    if let Some((value, shows_every_digit)) = scientific(unsigned) {
        return Some(match shows_every_digit {
            true => whole(&format!("{sign}{value}")),
            false => {
                Err("a spreadsheet rounds numbers that it writes this way; give all the digits")
            }
        });
    }
    Some(plain(unsigned, mark)?.and_then(|digits| whole(&format!("{sign}{digits}"))))
}

/// The same, but it may have a fraction.
pub fn decimal(text: &str, mark: Option<DecimalMark>) -> Parsed<f64> {
    let (sign, unsigned) = signed(text);
    let digits = match scientific(unsigned) {
        Some((value, _)) => Ok(value.to_string()),
        None if unsigned.starts_with(['.', ',']) => plain(&format!("0{unsigned}"), mark)?,
        None => plain(unsigned.trim_end_matches(['.', ',']), mark)?,
    };
    Some(digits.and_then(|digits| format!("{sign}{digits}").parse().or(Err("too large"))))
}

/// The letters and the number of a name such as `OP10` or `AG 10`.
pub fn labelled(text: &str) -> Option<(String, f64)> {
    let (label, digits) = text.split_at(text.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let label = label.trim_end_matches([' ', '-', '_', '.', '#']);
    let is_word = !label.is_empty() && label.chars().all(char::is_alphabetic);
    Some((label.to_lowercase(), digits.parse().ok().filter(|_| is_word)?))
}

/// The number of a name such as `10 Saw` or `0020-Mill`.
pub fn leading(text: &str) -> Option<u32> {
    let (digits, name) = text.split_once([' ', '-', '_', '.', ':'])?;
    digits.parse().ok().filter(|_| name.contains(char::is_alphabetic))
}

/// The number with the digits that a spreadsheet shows. A whole one keeps them all.
pub fn rounded(number: f64) -> f64 {
    if number.fract() == 0.0 {
        return number;
    }
    format!("{number:.*e}", SHOWN_DIGITS - 1).parse().unwrap_or(number)
}

/// Whether the text is a long number that a spreadsheet has cut down, as in `4.50012E+11`.
pub fn is_abridged(text: &str) -> bool {
    text.contains("E+") && scientific(text).is_some_and(|(value, is_full)| !is_full && value >= 1e6)
}

/// Whether the text is a whole number with zeros where a spreadsheet keeps no more digits.
pub fn has_lost_digits(text: &str) -> bool {
    let rest = text.get(SHOWN_DIGITS..).filter(|_| text.bytes().all(|it| it.is_ascii_digit()));
    rest.is_some_and(|rest| rest.ends_with('0'))
}

/// SAP writes the minus last.
fn signed(text: &str) -> (&'static str, &str) {
    match text.strip_prefix(MINUS).or_else(|| text.strip_suffix(MINUS).map(str::trim_end)) {
        Some(unsigned) => ("-", unsigned),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    }
}

/// The value, and whether the text shows all its digits.
fn scientific(unsigned: &str) -> Option<(f64, bool)> {
    let (mantissa, exponent) = unsigned.split_once(['e', 'E'])?;
    let value = unsigned.replace(',', ".").parse::<f64>().ok().filter(|value| *value >= 0.0)?;
    let decimals = mantissa.split_once(['.', ',']).map_or(0, |(_, decimals)| decimals.len());
    let is_covered = exponent.parse::<usize>().is_ok_and(|it| it <= decimals.min(SHOWN_DIGITS - 1));
    Some((value, is_covered && value < 1e15))
}

/// The digits without separators, and with a point before any fraction.
fn plain(unsigned: &str, mark: Option<DecimalMark>) -> Parsed<String> {
    let is_mark = |c: char| ".,' \u{a0}\u{202f}\u{2019}".contains(c);
    let is_digits = |group: &str| !group.is_empty() && group.bytes().all(|it| it.is_ascii_digit());
    let groups: Vec<_> =
        unsigned.split(is_mark).map(|it| is_digits(it).then_some(it)).collect::<Option<_>>()?;
    let mut separators: Vec<_> = unsigned.chars().filter(|&c| is_mark(c)).collect();
    let has_fraction = separators
        .split_last()
        .is_some_and(|(last, rest)| ".,".contains(*last) && !rest.contains(last));
    let point = separators.pop_if(|_| has_fraction);
    let (whole, fraction) = groups.split_at(groups.len() - usize::from(has_fraction));
    let leads_groups = whole[0].len() <= 3 && !whole[0].starts_with('0');
    if whole.len() > 1 && !(leads_groups && whole[1..].iter().all(|group| group.len() == 3)) {
        return None;
    }

    let could_be_thousands =
        leads_groups && matches!((whole, fraction), ([_], [last]) if last.len() == 3);
    let chosen = mark.map(|mark| if mark == DecimalMark::Comma { ',' } else { '.' });
    Some(match chosen {
        None if could_be_thousands => Err(DOUBTFUL_MARK),
        Some(_) if could_be_thousands && point != chosen => Ok(groups.concat()),
        Some(chosen) if separators.contains(&chosen) || point.is_some_and(|it| it != chosen) => {
            Err(OTHER_MARK)
        }
        _ => Ok([&[whole.concat().as_str()], fraction].concat().join(".")),
    })
}

fn whole(digits: &str) -> Result<i64, &'static str> {
    match digits.split_once('.') {
        Some((_, fraction)) if fraction.bytes().any(|digit| digit != b'0') => {
            let shown = digits.parse().map(rounded).ok();
            let is_whole = |it: &f64| it.fract() == 0.0 && it.abs() < 1e14;
            shown.filter(is_whole).map(|number| number as i64).ok_or(NOT_WHOLE)
        }
        Some((whole, _)) => whole.parse().or(Err("too large")),
        None => digits.parse().or(Err("too large")),
    }
}
