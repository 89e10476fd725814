//! Long names that are much alike, parted so that a narrow place can leave out what they share.

use std::collections::BTreeSet;
use std::ops::Range;

/// Of a long word, so many letters are kept on each side of the one that matters.
const LETTERS_AROUND: usize = 5;

#[derive(Debug, PartialEq, Eq)]
pub struct NamePart {
    pub text: String,
    /// Without it, the name could be taken for another.
    pub is_telling: bool,
}

/// "CNC Lathe No. 1" beside "CNC Lathe No. 2" is "CNC Lathe No. ", which may be cut, and "1".
pub fn parted(names: &[&str]) -> Vec<Vec<NamePart>> {
    let spelt: Vec<Vec<char>> = names.iter().map(|name| name.chars().collect()).collect();
    let mut order = Vec::from_iter(0..names.len());
    order.sort_by_key(|&index| &spelt[index]);
    let shared = |pair: &[usize]| {
        spelt[pair[0]].iter().zip(&spelt[pair[1]]).take_while(|(one, other)| one == other).count()
    };
    let shared_with_next: Vec<_> = order.windows(2).map(shared).collect();
    let mut parts: Vec<_> = names.iter().map(|_| Vec::new()).collect();
    for (place, &index) in order.iter().enumerate() {
        // In sorted order, a name shares with another the least that the names between them share.
        let running_least = |least: &mut usize, &shared: &usize| {
            *least = shared.min(*least);
            Some(*least)
        };
        let (before, after) = shared_with_next.split_at(place);
        let forks = (before.iter().rev().scan(usize::MAX, running_least))
            .chain(after.iter().scan(usize::MAX, running_least));
        parts[index] = parted_at(&spelt[index], forks.collect());
    }
    parts
}

/// `forks` are the positions at which other names begin to differ from this one.
fn parted_at(letters: &[char], forks: BTreeSet<usize>) -> Vec<NamePart> {
    let mut marked: Vec<_> = letters.iter().map(|&letter| (letter, false)).collect();
    for fork in forks.into_iter().filter(|_| !letters.is_empty()) {
        let word = word_around(letters, fork.min(letters.len() - 1));
        marked[word].iter_mut().for_each(|(_, is_telling)| *is_telling = true);
    }
    let part = |same: &[(char, bool)]| NamePart {
        text: same.iter().map(|&(letter, _)| letter).collect(),
        is_telling: same[0].1,
    };
    marked.chunk_by(|left, right| left.1 == right.1).map(part).collect()
}

fn word_around(letters: &[char], position: usize) -> Range<usize> {
    let reach = |side: &mut dyn Iterator<Item = &char>| {
        side.take(LETTERS_AROUND).take_while(|letter| letter.is_alphanumeric()).count()
    };
    position - reach(&mut letters[..position].iter().rev())
        ..position + 1 + reach(&mut letters[position + 1..].iter())
}

#[cfg(test)]
mod tests {
    use proptest::collection::btree_set;
    use proptest::prelude::*;

    use super::*;

    /// With no room at all for what they share.
    fn shortest(names: &[&str]) -> Vec<String> {
        let text = |part: &NamePart| if part.is_telling { part.text.clone() } else { "…".into() };
        parted(names).iter().map(|parts| parts.iter().map(text).collect()).collect()
    }

    #[test]
    fn a_name_keeps_each_word_at_which_another_parts_from_it() {
        let names = [
            "CNC Turning Centre Mazak QT-250 No. 1",
            "CNC Turning Centre Mazak QT-250 No. 10",
            "CNC Turning Centre Okuma LB-3000 No. 1",
            "saw",
        ];
        assert_eq!(shortest(&names), ["CNC…Mazak…1", "CNC…Mazak…10", "CNC…Okuma…", "saw"]);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn the_parts_are_the_name_and_no_two_names_have_the_same(names in btree_set("[aé ]{1,20}", 1..20)) {
            let names: Vec<_> = names.iter().map(String::as_str).collect();
            let parts = parted(&names);
            let whole = |parts: &Vec<NamePart>| String::from_iter(parts.iter().map(|it| it.text.as_str()));
            prop_assert_eq!(&Vec::from_iter(parts.iter().map(whole)), &names);
            let telling = |parts: &Vec<NamePart>| {
                let letters = parts.iter().flat_map(|part| part.text.chars().map(|it| (it, part.is_telling)));
                Vec::from_iter(letters.enumerate().filter(|(_, (_, is_telling))| *is_telling))
            };
            prop_assert_eq!(BTreeSet::from_iter(parts.iter().map(telling)).len(), names.len());
        }
    }
}
