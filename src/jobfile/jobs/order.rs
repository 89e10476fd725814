//! Which of a job's rows make one step, and the order in which the steps run.

use foldhash::HashMap;

use crate::jobfile::findings::Findings;
use crate::jobfile::options::SameStep;
use crate::jobfile::values::{composed, number};

const RETURNING: &str = "has the name of an earlier step, so it is taken for an alternative there; to run it again, give --same-step in-turn";
const UNNUMBERED: &str =
    "has a step that is not a number, so its job's steps go in the file's order";

/// What a row says of its step.
pub struct Mention<'a> {
    pub row: usize,
    pub name: &'a str,
    /// In a file that nests each job's steps in a list.
    pub place: Option<usize>,
}

impl Mention<'_> {
    fn whole_number(&self) -> Option<i64> {
        self.place.map(|place| place as i64).or_else(|| number::parse(self.name, None)?.ok())
    }

    /// A label such as `OP`, which may be empty, and the number after it.
    fn rank(&self) -> Option<(String, f64)> {
        let decimal =
            || self.name.replace(',', ".").parse::<f64>().ok().filter(|it| it.is_finite());
        let plain = self.whole_number().map(|whole| whole as f64).or_else(decimal);
        plain.map(|rank| (String::new(), rank)).or_else(|| number::labelled(self.name))
    }
}

/// For each step in turn, the positions of its mentions.
pub fn steps(
    mentions: &[Mention],
    same_step: Option<SameStep>,
    findings: &mut Findings,
) -> Vec<Vec<usize>> {
    let is_in_turn = |it: &Mention| same_step == Some(SameStep::InTurn) && it.place.is_none();
    let (mut steps, mut positions) = (Vec::<Vec<usize>>::new(), HashMap::default());
    for (index, mention) in mentions.iter().enumerate() {
        // 10, 010 and 10.0 are one step, and a row that names none is a step of its own.
        let position = match mention.whole_number().ok_or_else(|| composed(mention.name)) {
            _ if is_in_turn(mention) => steps.len(),
            Err(name) if name.is_empty() => steps.len(),
            key => *positions.entry(key).or_insert(steps.len()),
        };
        if position + 1 < steps.len() && mention.rank().is_none() && same_step.is_none() {
            findings.note_once(mention.row, RETURNING);
        }
        steps.resize_with(steps.len().max(position + 1), Vec::new);
        steps[position].push(index);
    }

    let firsts = || steps.iter().map(|step| &mentions[step[0]]);
    let ranks: Vec<_> = match leading_numbers(firsts()) {
        Some(numbers) => numbers.into_iter().map(|it| Some((String::new(), it.into()))).collect(),
        None => firsts().map(Mention::rank).collect(),
    };
    let labels = || ranks.iter().map(|rank| rank.as_ref().map(|it| it.0.as_str()));
    let is_numbered = labels().all(|label| label.is_some() && Some(label) == labels().next());
    // An ERP writes 0 for a step that nobody has numbered.
    let has_unset =
        mentions.iter().filter(|it| is_in_turn(it) && it.whole_number() == Some(0)).count() > 1;
    if !is_numbered {
        if labels().any(|it| it == Some(""))
            && let Some(other) = labels().position(|it| it != Some(""))
        {
            findings.note_once(mentions[steps[other][0]].row, UNNUMBERED);
        }
    } else if !has_unset {
        let mut ranked: Vec<_> = ranks.into_iter().flatten().map(|it| it.1).zip(steps).collect();
        ranked.sort_by(|one, other| one.0.total_cmp(&other.0));
        return ranked.into_iter().map(|it| it.1).collect();
    }
    steps
}

/// Of steps such as `10 Saw` and `20 Mill`. Those of `5 axis` and `3 axis` do not count.
fn leading_numbers<'a>(steps: impl Iterator<Item = &'a Mention<'a>>) -> Option<Vec<u32>> {
    let leading = |step: &Mention| number::leading(step.name).filter(|_| step.place.is_none());
    let numbers: Vec<_> = steps.map(leading).collect::<Option<_>>()?;
    let are_counted = numbers.iter().all(|&it| it as usize <= numbers.len());
    (are_counted || numbers.iter().all(|it| it % 5 == 0)).then_some(numbers)
}
