//! One machine's changeover between any two families.

use foldhash::HashMap;

use super::Changeover;

/// Families below this are looked up in a table, since a search asks millions of times.
const TABLED_FAMILIES: u32 = 32;

pub struct Changeovers {
    rules: HashMap<(Option<u32>, Option<u32>), i64>,
    table: Vec<i64>,
}

impl Changeovers {
    pub fn new(rules: &[Changeover]) -> Self {
        let rules = rules.iter().map(|rule| ((rule.from, rule.to), rule.slots)).collect();
        let mut new = Self { rules, table: Vec::new() };
        if !new.is_empty() {
            let pairs = 0..TABLED_FAMILIES * TABLED_FAMILIES;
            new.table = pairs
                .map(|pair| new.by_rule(pair / TABLED_FAMILIES, pair % TABLED_FAMILIES))
                .collect();
        }
        new
    }

    pub fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    #[inline]
    pub fn between(&self, from: u32, to: u32) -> i64 {
        match from.max(to) < TABLED_FAMILIES {
            true => self.table.get((from * TABLED_FAMILIES + to) as usize).copied().unwrap_or(0),
            false => self.by_rule(from, to),
        }
    }

    fn by_rule(&self, from: u32, to: u32) -> i64 {
        let by_precedence =
            [(Some(from), Some(to)), (None, Some(to)), (Some(from), None), (None, None)];
        let matching = if from == to { &by_precedence[..1] } else { &by_precedence[..] };
        matching.iter().find_map(|rule| self.rules.get(rule)).copied().unwrap_or(0)
    }
}
