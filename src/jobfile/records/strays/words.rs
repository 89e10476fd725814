//! What the rows around the orders say, in English and German.

use crate::jobfile::header::bare;

const TOTALS: &str = "total totals subtotal subtotals grandtotal sum summe zwischensumme gesamt \
    gesamtsumme endsumme gesamtergebnis ergebnis teilergebnis insgesamt uebertrag";
const BESIDE_TOTALS: &str = "grand sub overall for of fuer all alle operations orders hours time";
const COUNTED: &str = "rows records lines entries items orders jobs count zeilen datensaetze \
    eintraege auftraege saetze anzahl";
const COUNTED_ONE: &str = "row record line entry item order job zeile datensatz eintrag auftrag";
const BESIDE_COUNTS: &str = "s n affected selected returned found fetched exported in set sec total \
    of number row record betroffen ausgewaehlt gefunden gelesen der gesamt";
const HEADINGS: &str = "week kw cw woche page seite customer kunde group gruppe status machine \
    maschine arbeitsplatz plant werk printed gedruckt generated exported erstellt stand end ende";

fn is_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

pub fn is_rule(text: &str) -> bool {
    text.chars().all(|c| "-=_+|*:.~ –—".contains(c) || ('\u{2500}'..='\u{257f}').contains(&c))
}

/// If the text calls its row a total, what else it says: `oven` for "Total oven".
pub fn total_of(text: &str) -> Option<String> {
    if !text.is_empty() && text.bytes().all(|byte| byte == b'*') {
        return Some(String::new());
    }
    // Nearly every id and machine fails here, before any work is done on it.
    let has = |part: &[u8]| text.as_bytes().windows(3).any(|it| it.eq_ignore_ascii_case(part));
    if ![b"tot", b"sum", b"ges", b"erg", b"rtr"].into_iter().any(|part| has(part)) {
        return None;
    }
    let words: Vec<_> = text.split_whitespace().map(bare).collect();
    let is_filler = |word: &String| is_among(TOTALS, word) || is_among(BESIDE_TOTALS, word);
    let is_total = words.iter().any(|word| is_among(TOTALS, word));
    is_total.then(|| words.into_iter().filter(|word| !is_filler(word)).collect())
}

/// The number in `(12 rows affected)` or `Anzahl: 12`.
pub fn row_count(text: &str) -> Option<usize> {
    let words: Vec<_> =
        text.split(|c: char| !c.is_alphanumeric()).map(bare).filter(|it| !it.is_empty()).collect();
    let is_number = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
    let first = words.iter().position(|word| is_number(word))?;
    let digits: String =
        words[first..].iter().take_while(|word| is_number(word)).cloned().collect();
    // "Order 12" is not a count.
    let is_counted = |(at, word): (usize, &String)| {
        is_among(COUNTED, word) || (at > first && is_among(COUNTED_ONE, word))
    };
    let is_known = |(at, word): (usize, &String)| {
        is_counted((at, word)) || is_number(word) || is_among(BESIDE_COUNTS, word)
    };
    let numbered = || words.iter().enumerate();
    digits.parse().ok().filter(|_| numbered().any(is_counted) && numbered().all(is_known))
}

/// The number in `Confirmed (12)`.
pub fn group_size(text: &str) -> Option<usize> {
    text.strip_suffix(')')?.rsplit_once(" (")?.1.parse().ok().filter(|&size| size > 0)
}

/// As `Week 9` and `Customer: Acme` are.
pub fn is_heading(text: &str) -> bool {
    let first = text.split_whitespace().map(bare).find(|word| !word.is_empty()).unwrap_or_default();
    is_among(HEADINGS, &first)
        || text.starts_with("# ")
        || text.split_once(':').is_some_and(|(label, _)| !has_digit(label))
}

pub fn has_digit(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
}

pub fn letters(text: &str) -> String {
    text.chars().filter(|c| c.is_alphabetic()).collect()
}
