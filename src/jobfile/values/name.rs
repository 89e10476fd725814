//! Names, without the case and the marks that they are written with.

use super::composed;

/// No name that means anything here is longer.
const LONGEST: usize = 200;

/// In lower case, with letters and digits alone, and umlauts spelt out.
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
