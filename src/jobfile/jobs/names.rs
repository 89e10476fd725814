//! The names of jobs, machines and families in a file, and the ways in which they are spelt.

use foldhash::{HashMap, HashSet};

use crate::error::quoted;
use crate::jobfile::findings::Findings;
use crate::jobfile::values::{composed, folded};
use crate::limits::MAX_MACHINES;

const LIST_MARKS: [char; 3] = [',', '/', '|'];
const NOTED_PAIRS: usize = 10;

/// Each spelling has a position, in order of first use.
#[derive(Default)]
pub struct Spellings {
    /// With how many rows use it.
    all: Vec<(String, usize)>,
    positions: HashMap<String, usize>,
}

impl Spellings {
    pub fn count(&mut self, name: &str) -> usize {
        self.add(name, 1)
    }

    fn add(&mut self, name: &str, rows: usize) -> usize {
        let position = self.positions.get(name).copied().unwrap_or_else(|| {
            self.positions.insert(name.into(), self.all.len());
            self.all.push((name.into(), 0));
            self.all.len() - 1
        });
        self.all[position].1 += rows;
        position
    }

    pub fn get(&self, position: usize) -> &str {
        &self.all[position].0
    }

    /// Splits lists such as `lathe-1,lathe-2`. Gives the single names, and for each of the present
    /// spellings the positions of its names among them.
    ///
    /// A text is a list if one of its parts is among the `known` names and it is not. With none known,
    /// one of its parts must stand alone in another row.
    pub fn with_lists_apart(&self, known: Option<&[&String]>) -> (Self, Vec<Vec<usize>>) {
        let names: HashSet<_> = match known {
            Some(known) => known.iter().map(|name| folded(name)).collect(),
            None => self
                .all
                .iter()
                .filter(|it| !it.0.contains(LIST_MARKS))
                .map(|it| folded(&it.0))
                .collect(),
        };
        let mut apart = Self::default();
        let positions = |(text, rows): &(String, usize)| {
            let parts = || text.split(LIST_MARKS).map(str::trim).filter(|part| !part.is_empty());
            match !names.contains(&folded(text))
                && parts().any(|part| names.contains(&folded(part)))
            {
                true => parts().map(|part| apart.add(part, *rows)).collect(),
                false => vec![apart.add(text, *rows)],
            }
        };
        let lists = self.all.iter().map(positions).collect();
        (apart, lists)
    }

    /// Those that are not empty.
    pub fn commonest_first(&self) -> Vec<&str> {
        let mut spellings: Vec<_> = self.all.iter().filter(|(name, _)| !name.is_empty()).collect();
        spellings.sort_by_key(|(_, rows)| std::cmp::Reverse(*rows));
        spellings.into_iter().map(|(name, _)| name.as_str()).collect()
    }

    /// The names, whatever their case, in order of first use and each in its commonest spelling.
    pub fn distinct(&self) -> Vec<String> {
        let mut commonest: HashMap<_, _> =
            self.commonest_first().into_iter().rev().map(|name| (folded(name), name)).collect();
        self.all
            .iter()
            .filter_map(|(name, _)| commonest.remove(&folded(name)))
            .map(String::from)
            .collect()
    }

    /// For each spelling, the position of the known name that it is, exactly or else but for case.
    pub fn among(&self, known: &[impl AsRef<str>]) -> Vec<Option<usize>> {
        let names = || known.iter().map(AsRef::as_ref).enumerate().rev();
        let exact: HashMap<_, _> = names().map(|(position, name)| (name, position)).collect();
        let alike: HashMap<_, _> =
            names().map(|(position, name)| (folded(name), position)).collect();
        let find =
            |name: &String| exact.get(name.as_str()).or_else(|| alike.get(&folded(name))).copied();
        self.all.iter().map(|(name, _)| find(name)).collect()
    }

    /// Notes the spellings that were taken for a name of another case.
    pub fn note_merged(&self, known: &[String], what: &str, findings: &mut Findings) {
        let merged = self
            .all
            .iter()
            .zip(self.among(known))
            .filter_map(|((name, _), found)| Some((name, &known[found?])));
        for (name, known) in
            merged.filter(|(name, known)| composed(name) != composed(known)).take(NOTED_PAIRS)
        {
            findings.notes.push(format!("{what} {} is taken for {}", quoted(name), quoted(known)));
        }
    }
}

/// Notes the first two ids that differ only in case, since they split a route if they are one job.
pub fn note_other_case<'a>(mut ids: impl Iterator<Item = &'a String>, findings: &mut Findings) {
    let mut seen = HashMap::default();
    if let Some((earlier, later)) = ids.find_map(|id| Some((seen.insert(folded(id), id)?, id))) {
        findings.notes.push(format!(
            "{} and {} are taken for two jobs",
            quoted(earlier),
            quoted(later)
        ));
    }
}

/// Notes the pairs that one slip of the finger could explain.
pub fn note_similar(names: &[String], what: &str, findings: &mut Findings) {
    let names = &names[..names.len().min(MAX_MACHINES)];
    let keys: Vec<_> = names.iter().map(|name| Folded::of(name)).collect();
    let pairs = (0..names.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
    for (earlier, later) in
        pairs.filter(|&(earlier, later)| keys[earlier].is_like(&keys[later])).take(NOTED_PAIRS)
    {
        let (earlier, later) = (quoted(&names[earlier]), quoted(&names[later]));
        findings
            .notes
            .push(format!("{later} is close to {earlier}, and is taken for another {what}"));
    }
}

/// A name's letters, and what tells it from its siblings: its numbers and any letter on its own.
struct Folded {
    letters: String,
    marks: String,
}

impl Folded {
    fn of(name: &str) -> Self {
        let name: String = folded(name).chars().take(64).collect();
        let words = name.split(|c: char| !c.is_alphabetic());
        let (single, longer): (Vec<_>, Vec<_>) = words.partition(|word| word.chars().count() == 1);
        let numbers = name.split(|c: char| !c.is_numeric()).filter(|number| !number.is_empty());
        let numbers: Vec<_> = numbers.map(|number| number.trim_start_matches('0')).collect();
        Self { letters: longer.concat(), marks: format!("{numbers:?}{single:?}") }
    }

    fn is_like(&self, other: &Self) -> bool {
        let slips = usize::from(self.letters.len().max(other.letters.len()) >= 3);
        self.marks == other.marks
            && self.letters.len().abs_diff(other.letters.len()) <= 2
            && strsim::osa_distance(&self.letters, &other.letters) <= slips
    }
}
