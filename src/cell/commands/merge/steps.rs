//! Matching a list's steps with a job's, and taking over what differs from the last list.

use std::collections::BTreeSet;

use crate::cell::Step;

/// For each listed step, the position of the job's step that it is. `None` if that is in doubt.
/// With `may_lack_front`, the list may have dropped the first steps.
pub(super) fn matched(
    own: &[Step],
    listed: &[Step],
    may_lack_front: bool,
) -> Option<Vec<Option<usize>>> {
    if has_distinct_names(own) && has_distinct_names(listed) {
        return Some(
            listed.iter().map(|step| own.iter().position(|it| it.name == step.name)).collect(),
        );
    }
    let is_alike = |(own, listed): (&Step, &Step)| {
        own.name == listed.name
            && own
                .alternatives
                .iter()
                .map(|it| &it.machine)
                .eq(listed.alternatives.iter().map(|it| &it.machine))
    };
    let fits = |&dropped: &usize| own[dropped..].iter().zip(listed).all(is_alike);
    let dropped = match own.len().checked_sub(listed.len()) {
        Some(0) if !may_lack_front || fits(&0) || !(1..own.len()).any(|it| fits(&it)) => 0,
        // The list must end where the job does, and fit nowhere else.
        Some(lacking) if may_lack_front => {
            Some(lacking).filter(|it| fits(it) && !(0..lacking).any(|it| fits(&it)))?
        }
        _ => Some(0).filter(fits)?,
    };
    Some(
        (dropped..dropped + listed.len())
            .map(|place| (place < own.len()).then_some(place))
            .collect(),
    )
}

fn has_distinct_names(steps: &[Step]) -> bool {
    let mut names = BTreeSet::new();
    steps.iter().all(|step| !step.name.is_empty() && names.insert(&step.name))
}

/// Three versions of a job's steps, all with the times for the same quantity.
pub(super) struct Versions<'a> {
    /// As the job has them, with whatever a planner has changed.
    pub own: &'a [Step],
    pub last_listed: &'a [Step],
    pub listed: &'a [Step],
}

impl Versions<'_> {
    /// The job's steps with what differs between the two lists. Its first `placed` steps keep their
    /// places, and the first `sent` stay as they are. `None` if the steps cannot be matched.
    pub fn merged(&self, placed: usize, sent: usize) -> Option<Vec<Step>> {
        let in_own = matched(self.own, self.listed, false)?;
        let in_last = matched(self.last_listed, self.listed, false)?;
        let own_in_last = matched(self.last_listed, self.own, false)?;

        // Each with its position in the job, if it has one.
        let mut steps: Vec<(Option<usize>, Step)> = Vec::new();
        for ((listed, place), last) in self.listed.iter().zip(&in_own).zip(&in_last) {
            let last = last.map(|it| &self.last_listed[it]);
            match *place {
                Some(place) if place < sent => {}
                Some(place) => {
                    steps.push((Some(place), with_changes(&self.own[place], last, listed)))
                }
                None if last.is_some_and(|last| is_same_work(last, listed)) => {}
                None => steps.push((None, listed.unbegun())),
            }
        }
        // A planner's order stands unless the list has a new one.
        if in_last.iter().flatten().is_sorted() {
            let mut known: Vec<_> = steps.iter().filter(|it| it.0.is_some()).cloned().collect();
            known.sort_by_key(|it| it.0);
            steps
                .iter_mut()
                .filter(|it| it.0.is_some())
                .zip(known)
                .for_each(|(step, known)| *step = known);
        }
        let mut front = self.own[..placed].to_vec();
        for (place, step) in steps.extract_if(.., |it| it.0.is_some_and(|place| place < placed)) {
            front[place.unwrap_or_default()] = step;
        }
        let is_planner_s =
            |&place: &usize| own_in_last[place].is_none() && !in_own.contains(&Some(place));
        for place in (placed..self.own.len()).filter(is_planner_s) {
            let behind = steps.iter().rposition(|it| it.0.is_some_and(|other| other < place));
            steps.insert(behind.map_or(0, |it| it + 1), (Some(place), self.own[place].clone()));
        }
        Some(front.into_iter().chain(steps.into_iter().map(|(_, step)| step)).collect())
    }
}

fn with_changes(own: &Step, last: Option<&Step>, listed: &Step) -> Step {
    fn chosen<T: Clone + PartialEq>(own: &T, last: Option<&T>, listed: &T) -> T {
        if last == Some(listed) { own.clone() } else { listed.clone() }
    }
    Step {
        name: listed.name.clone(),
        alternatives: chosen(
            &own.alternatives,
            last.map(|it| &it.alternatives),
            &listed.alternatives,
        ),
        family: chosen(&own.family, last.map(|it| &it.family), &listed.family),
        wait: chosen(&own.wait, last.map(|it| &it.wait), &listed.wait),
        elapsed_wait: chosen(
            &own.elapsed_wait,
            last.map(|it| &it.elapsed_wait),
            &listed.elapsed_wait,
        ),
        after: chosen(&own.after, last.map(|it| &it.after), &listed.after),
        needs: chosen(&own.needs, last.map(|it| &it.needs), &listed.needs),
        attributes: chosen(&own.attributes, last.map(|it| &it.attributes), &listed.attributes),
        quantity: chosen(&own.quantity, last.map(|it| &it.quantity), &listed.quantity),
        headway: own.headway,
    }
}

/// Attributes and progress aside, which change as the work goes on.
pub(super) fn is_same_work(one: &Step, other: &Step) -> bool {
    (&one.name, &one.alternatives, &one.family, one.wait, one.quantity)
        == (&other.name, &other.alternatives, &other.family, other.wait, other.quantity)
        && (one.elapsed_wait, &one.after, &one.needs)
            == (other.elapsed_wait, &other.after, &other.needs)
}

/// A list says nothing of a part that it does not have, so the listed steps keep waiting for those of
/// `last`. If a step has gone, the first takes over its parts, unless it `is_done`.
pub(super) fn keep_unlisted_parts(
    listed: &mut [Step],
    last: &[Step],
    is_done: impl Fn(usize) -> bool,
    is_listed: impl Fn(&str) -> bool,
) {
    let places = matched(last, listed, true).unwrap_or_default();
    for (place, step) in last.iter().enumerate() {
        let same = places.iter().position(|&it| it == Some(place));
        let Some(heir) = same.or((!is_done(place)).then_some(0)).and_then(|it| listed.get_mut(it))
        else {
            continue;
        };
        heir.after.extend(step.after.iter().filter(|id| !is_listed(id)).cloned());
        heir.after.sort_unstable();
        heir.after.dedup();
    }
}
