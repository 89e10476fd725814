//! The names of a machine's topics.

use percent_encoding::percent_encode_byte;

const PREFIX_BYTES: usize = 1000;

#[derive(Clone)]
pub struct Topics {
    pub event: String,
    pub report: String,
    pub state: String,
    pub bridge: String,
    /// The machine's name, for messages.
    pub machine: String,
}

impl Topics {
    pub fn new(prefix: &str, cell: &str, machine: &str) -> Self {
        let [event, report, state, bridge] = ["event", "report", "state", "bridge"]
            .map(|last| format!("{prefix}/{}/{}/{last}", escaped(cell), escaped(machine)));
        Self { event, report, state, bridge, machine: machine.into() }
    }
}

pub fn prefix(text: &str) -> Result<String, String> {
    let prefix = text.trim_end_matches('/');
    if prefix.is_empty() || prefix.len() > PREFIX_BYTES {
        return Err(format!("it must have 1 to {PREFIX_BYTES} bytes"));
    }
    if prefix.starts_with('$') {
        return Err("topics that start with $ belong to the broker".into());
    }
    match prefix.chars().find(|&character| is_forbidden(character)) {
        Some(character) => Err(format!("a topic cannot contain {character:?}")),
        None => Ok(prefix.into()),
    }
}

/// As in a URL. Letters of any script stay as they are.
fn escaped(name: &str) -> String {
    let mut level = String::new();
    for character in name.chars() {
        match matches!(character, '/' | '%') || is_forbidden(character) {
            true => level.extend(character.to_string().bytes().map(percent_encode_byte)),
            false => level.push(character),
        }
    }
    level
}

/// Wildcards, and what MQTT lets a broker hang up on.
fn is_forbidden(character: char) -> bool {
    let is_noncharacter =
        matches!(character, '\u{fdd0}'..='\u{fdef}') || u32::from(character) & 0xfffe == 0xfffe;
    matches!(character, '+' | '#') || character.is_control() || is_noncharacter
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_one_level_and_no_other_name_s() {
        assert_eq!(Topics::new("a/b", "c", "Fräse #2").state, "a/b/c/Fräse %232/state");
        let levels = ["a/b", "a%2Fb", "a+b", "\u{ffff}"].map(escaped);
        assert_eq!(levels, ["a%2Fb", "a%252Fb", "a%2Bb", "%EF%BF%BF"]);
    }

    #[test]
    fn a_prefix_has_no_wildcards() {
        assert_eq!(prefix("site/hall 2/").unwrap(), "site/hall 2");
        assert!(["", "/", "a/+", "#", "$SYS", "a\n"].iter().all(|text| prefix(text).is_err()));
    }
}
