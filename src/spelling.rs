//! The many ways to spell one name.

use std::borrow::Cow;

/// With `ü` as one character, where some systems write a `u` and its dots.
pub fn composed(name: &str) -> Cow<'_, str> {
    match name.is_ascii() {
        true => name.into(),
        false => icu_normalizer::ComposingNormalizerBorrowed::new_nfc().normalize(name),
    }
}

/// The same for all spellings of a name.
pub fn folded(name: &str) -> String {
    composed(name).to_lowercase()
}
