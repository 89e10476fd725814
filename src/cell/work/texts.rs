//! Many strings, end to end.

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Texts {
    pub text: String,
    pub ends: Vec<u32>,
}

impl Texts {
    pub fn push(&mut self, text: &str) {
        self.text.push_str(text);
        self.ends.push(self.text.len() as u32);
    }

    pub fn get(&self, index: u32) -> &str {
        let bytes = part(&self.ends, index);
        &self.text[bytes.start as usize..bytes.end as usize]
    }
}

/// The `index`th of the ranges that these ends divide.
pub fn part(ends: &[u32], index: u32) -> std::ops::Range<u32> {
    let start = index.checked_sub(1).map_or(0, |before| ends[before as usize]);
    start..ends[index as usize]
}
