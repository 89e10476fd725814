//! Short labels for jobs whose ids start alike, and would look the same when cut to fit a bar.

use std::collections::{BTreeMap, BTreeSet};

use super::chart::Chart;

/// Of an id with no separator before the part that differs, this much of its end is kept.
const SHORTEST_END: usize = 6;

/// Fewer letters than these would be unique by chance, and mean nothing to a reader.
const FEWEST_LETTERS: usize = 3;

pub struct Labels<'a>(BTreeMap<&'a str, String>);

impl<'a> Labels<'a> {
    pub fn of(chart: &'a Chart, width: usize) -> Self {
        Self::of_ids(ids(chart), width)
    }

    /// For bars that are too narrow for an id: the least of it that no other job shares.
    pub fn shortest(chart: &'a Chart) -> Self {
        Self::shortest_of(ids(chart))
    }

    fn shortest_of(ids: BTreeSet<&'a str>) -> Self {
        let Self(mut labels) = Self::of_ids(ids.clone(), SHORTEST_END);
        let ends = unique_starts(&ids, |id| id.chars().rev().collect());
        let ends = ends.map(|(id, end)| (id, format!("…{}", String::from_iter(end.iter().rev()))));
        let starts = unique_starts(&ids, |id| id.chars().collect());
        let starts = starts.map(|(id, start)| (id, format!("{}…", String::from_iter(start))));
        for (id, label) in ends.chain(starts) {
            if label.chars().count() < labels.get(id).map_or(id, String::as_str).chars().count() {
                labels.insert(id, label);
            }
        }
        Self(labels)
    }

    fn of_ids(ids: BTreeSet<&'a str>, width: usize) -> Self {
        let (ids, mut labels) = (Vec::from_iter(ids), BTreeMap::new());
        for (index, &id) in ids.iter().enumerate().filter(|(_, id)| id.chars().count() > width) {
            let neighbours =
                [index.wrapping_sub(1), index + 1].into_iter().filter_map(|at| ids.get(at));
            let shared = neighbours.map(|other| shared_start(id, other)).max().unwrap_or(0);
            if shared + 1 >= width {
                labels.insert(id, from_difference(id, shared, width));
            }
        }
        // The same end after two different starts takes more of the id, or at last all of it.
        for is_last_try in [false, true] {
            let mut by_label = BTreeMap::<String, Vec<&str>>::new();
            labels
                .iter()
                .for_each(|(&id, label)| by_label.entry(label.clone()).or_default().push(id));
            for alike in by_label.into_values().filter(|alike| alike.len() > 1) {
                let shared =
                    if is_last_try { 0 } else { shared_start(alike[0], alike[alike.len() - 1]) };
                labels.extend(
                    alike.into_iter().map(|id| (id, from_difference(id, shared, usize::MAX))),
                );
            }
        }
        Self(labels)
    }

    /// `None` if the start of the id tells it from the others.
    pub fn get(&self, id: &str) -> Option<&str> {
        self.0.get(id).map(String::as_str)
    }
}

fn ids(chart: &Chart) -> BTreeSet<&str> {
    let bars = chart.lanes.iter().flat_map(|lane| &lane.bars);
    bars.map(|(_, caption)| caption.job_id.as_str()).collect()
}

/// For each id, as many of the letters that `spell` gives as tell it from all the others.
fn unique_starts<'a>(
    ids: &BTreeSet<&'a str>,
    spell: fn(&str) -> Vec<char>,
) -> impl Iterator<Item = (&'a str, Vec<char>)> + use<'a> {
    let mut spelt: Vec<_> = ids.iter().map(|&id| (spell(id), id)).collect();
    spelt.sort_unstable();
    (0..spelt.len()).map(move |index| {
        let (letters, id) = &spelt[index];
        let neighbours =
            [index.wrapping_sub(1), index + 1].into_iter().filter_map(|at| spelt.get(at));
        let shared = neighbours.map(|(other, _)| {
            letters.iter().zip(other).take_while(|(one, other)| one == other).count()
        });
        let length = (shared.max().unwrap_or(0) + 1).max(FEWEST_LETTERS);
        (*id, letters.iter().copied().take(length).collect())
    })
}

fn shared_start(one: &str, other: &str) -> usize {
    one.chars().zip(other.chars()).take_while(|(one, other)| one == other).count()
}

/// The id from the word that has its first letter after the `shared` ones.
fn from_difference(id: &str, shared: usize, most: usize) -> String {
    let letters: Vec<_> = id.chars().collect();
    let word =
        letters[..shared.min(letters.len() - 1)].iter().rposition(|it| !it.is_alphanumeric());
    let nearest = shared.min(letters.len().saturating_sub(SHORTEST_END));
    let start = word.map(|at| at + 1).filter(|start| shared - start + 1 < most).unwrap_or(nearest);
    let end = letters.len().min(start.saturating_add(most));
    let dots = |is_cut: bool| if is_cut { "…" } else { "" };
    format!(
        "{}{}{}",
        dots(start > 0),
        String::from_iter(&letters[start..end]),
        dots(end < letters.len())
    )
}

#[cfg(test)]
mod tests {
    use proptest::collection::btree_set;
    use proptest::prelude::*;

    use super::*;

    fn shown(ids: &[&str], width: usize) -> Vec<String> {
        let labels = Labels::of_ids(ids.iter().copied().collect(), width);
        let cut = |id: &str| match id.chars().count() > width {
            true => id.chars().take(width - 1).chain(['…']).collect(),
            false => id.to_owned(),
        };
        ids.iter().map(|id| labels.get(id).map_or_else(|| cut(id), String::from)).collect()
    }

    #[test]
    fn a_label_starts_where_its_id_differs() {
        let ids =
            ["MFG-2027-P1-001", "MFG-2027-P1-002", "MFG-2027-P2-002", "MFG-2027-P2-007", "rush"];
        assert_eq!(shown(&ids, 8), ["…001", "…P1-002", "…P2-002", "…007", "rush"]);
        assert_eq!(
            shown(&["4500123456", "4500123457", "WO-1", "WO-2"], 8),
            ["…123456", "…123457", "WO-1", "WO-2"]
        );
    }

    fn shortest(ids: &[&str]) -> Vec<String> {
        let labels = Labels::shortest_of(ids.iter().copied().collect());
        ids.iter().map(|id| labels.get(id).unwrap_or(id).into()).collect()
    }

    #[test]
    fn the_shortest_label_keeps_the_part_that_differs() {
        assert_eq!(shortest(&["FA-26001", "FA-26009", "W1"]), ["…001", "…009", "W1"]);
        assert_eq!(shortest(&["1001-bracket", "1002-bracket"]), ["1001…", "1002…"]);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn no_two_jobs_look_alike(ids in btree_set("[aé-]{1,14}", 1..40), width in 2..9_usize) {
            let labels = shown(&ids.iter().map(String::as_str).collect::<Vec<_>>(), width);
            prop_assert_eq!(BTreeSet::from_iter(labels).len(), ids.len());
            let labels = shortest(&ids.iter().map(String::as_str).collect::<Vec<_>>());
            prop_assert_eq!(BTreeSet::from_iter(labels).len(), ids.len());
        }
    }
}
