//! A column's name, taken apart.

use super::Field;
use crate::jobfile::values::composed;
use crate::jobfile::values::length::Unit;

/// No name that means anything here is longer.
const LONGEST: usize = 200;
const PIECE: [&str; 12] = [
    "piece", "pieces", "pc", "pcs", "unit", "part", "each", "ea", "stueck", "stk", "st", "einheit",
];
const PER: [&str; 3] = ["per", "pro", "je"];

#[derive(Clone)]
pub struct Title {
    /// In lower case, with letters and digits alone, and umlauts spelt out.
    pub bare: String,
    /// The same without a unit: `runtime` for "Run time (min/pc)".
    pub stem: String,
    pub unit: Option<Unit>,
    pub is_per_piece: bool,
}

impl Title {
    pub fn of(name: &str) -> Self {
        let (mut words, mut unit, mut is_per_piece) = (words(name), None, false);
        let bare = bare(name);
        loop {
            let dropped = match &words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
                [.., per, piece] if PER.contains(per) && PIECE.contains(piece) => {
                    is_per_piece = true;
                    2
                }
                [.., last] if unit.is_none() && Unit::named(last).is_some() => {
                    unit = Unit::named(last);
                    1
                }
                [.., "in" | "per"] if unit.is_some() => 1,
                [_, .., "pcs" | "pieces" | "stk" | "stueck"] => 1,
                _ => break,
            };
            words.truncate(words.len() - dropped);
        }
        let fused = |field: Field| {
            let rest = bare.strip_prefix(field.name()).filter(|&rest| rest != "s")?;
            Some((field.name().to_owned(), Unit::named(rest.strip_prefix("in").unwrap_or(rest))?))
        };
        match fused(Field::Duration).or_else(|| fused(Field::Wait)) {
            Some((stem, unit)) => Self { bare, stem, unit: Some(unit), is_per_piece },
            None => Self { bare, stem: words.concat(), unit, is_per_piece },
        }
    }

    pub fn is_own(&self, name: &str, field: Field) -> bool {
        let has_unit = field.is_length() && self.unit.is_some() && !self.is_per_piece;
        self.bare == name || (has_unit && self.stem == name)
    }
}

pub fn bare(name: &str) -> String {
    let mut bare = String::new();
    for letter in composed(&name[..name.floor_char_boundary(LONGEST)]).to_lowercase().chars() {
        match letter {
            'ä' => bare.push_str("ae"),
            'ö' => bare.push_str("oe"),
            'ü' => bare.push_str("ue"),
            'ß' => bare.push_str("ss"),
            _ if letter.is_alphanumeric() => bare.push(letter),
            _ => {}
        }
    }
    bare
}

/// Parted at marks and in `camelCase`, with a slash as "per".
pub fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut before) = (String::new(), ' ');
    for letter in composed(&name[..name.floor_char_boundary(LONGEST)]).chars() {
        if before.is_lowercase() && letter.is_uppercase() {
            spaced.push(' ');
        }
        if letter == '/' {
            spaced.push_str(" per ")
        } else {
            spaced.push(letter)
        }
        before = letter;
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(bare).collect()
}
