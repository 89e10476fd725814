//! Units that also say what a time is for, such as `Hours/100 Pieces` and `Pieces/Hour`.

use super::length::Unit;
use super::words;

const PIECE: [&str; 14] = [
    "piece", "pieces", "pc", "pcs", "unit", "units", "part", "parts", "each", "ea", "stueck",
    "stk", "st", "einheit",
];
/// After any other word, "/h" only gives the unit.
const OUTPUT: [&str; 7] =
    ["output", "throughput", "qty", "quantity", "leistung", "ausbringung", "menge"];
const PER: [&str; 3] = ["per", "pro", "je"];
const WHOLE: [&str; 4] = ["total", "fixed", "gesamt", "fix"];
const LOT: [&str; 6] = ["lot", "batch", "job", "order", "los", "auftrag"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    /// The time is for all the step's pieces.
    Whole,
    /// It is for so many.
    Pieces(f64),
    /// The number counts the pieces that are made in one unit of time.
    Rate,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Measure {
    pub unit: Option<Unit>,
    pub basis: Option<Basis>,
}

impl Measure {
    /// For a text that is nothing else.
    pub fn named(text: &str) -> Option<Self> {
        if let unit @ Some(_) = Unit::named(text) {
            return Some(Self { unit, basis: None });
        }
        let mut words = words(text);
        let mut measure = Self::taken_from(&mut words);
        match &words[..] {
            [] => {}
            [word] if WHOLE.contains(&word.as_str()) => measure.basis = Some(Basis::Whole),
            _ => return None,
        }
        measure.unit.map(|_| measure)
    }

    /// Takes it off the end of a name's words.
    pub fn taken_from(words: &mut Vec<String>) -> Self {
        let (mut unit, mut basis) = (None, None);
        let count = |word: &str| {
            let digits = PIECE.iter().find_map(|piece| word.strip_suffix(piece)).unwrap_or(word);
            digits.parse::<u32>().ok().filter(|&count| count > 0).map(|it| Basis::Pieces(it.into()))
        };
        loop {
            let is_per = |word: &str| basis.is_none() && PER.contains(&word);
            let names_unit = |word: &str| unit.is_none() && Unit::named(word).is_some();
            let dropped = match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
                [.., piece, per, last]
                    if PIECE.contains(&piece) && is_per(per) && names_unit(last) =>
                {
                    (unit, basis) = (Unit::named(last), Some(Basis::Rate));
                    3
                }
                [.., per, number, piece]
                    if is_per(per) && PIECE.contains(&piece) && count(number).is_some() =>
                {
                    basis = count(number);
                    3
                }
                [.., per, last] if is_per(per) && PIECE.contains(&last) => {
                    basis = Some(Basis::Pieces(1.0));
                    2
                }
                [.., per, last]
                    if is_per(per) && (LOT.contains(&last) || count(last).is_some()) =>
                {
                    basis = count(last).or(Some(Basis::Whole));
                    2
                }
                [.., output, per, last]
                    if OUTPUT.contains(&output) && is_per(per) && names_unit(last) =>
                {
                    (unit, basis) = (Unit::named(last), Some(Basis::Rate));
                    2
                }
                [.., last] if names_unit(last) => {
                    unit = Unit::named(last);
                    1
                }
                [.., "in" | "per"] if unit.is_some() => 1,
                [_, .., "pcs" | "pieces" | "stk" | "stueck"] => 1,
                _ => return Self { unit, basis },
            };
            words.truncate(words.len() - dropped);
        }
    }

    pub fn depends_on_pieces(self) -> bool {
        self.basis.is_some_and(|basis| basis != Basis::Whole)
    }
}
