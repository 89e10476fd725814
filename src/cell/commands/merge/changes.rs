//! What a list has changed in a job, each thing with its old and its new value.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::Field;
use super::steps::matched;
use crate::cell::{Due, Job, Length, Release, Step, Time};

/// These keep an answer of a thousand jobs small.
const CHANGES_LISTED: usize = 12;
const LONGEST_TEXT: usize = 80;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FieldChange {
    /// Such as `due`, `quantity` or `step 20 time`.
    pub subject: String,
    pub old: Value,
    pub new: Value,
    pub undoes_planner: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Value {
    Nothing,
    Text(String),
    Slot(i64),
    Due(Time),
    Time(Time),
    Length(Length),
}

/// A job before a list or after it.
pub(super) struct Version<'a> {
    pub job: &'a Job,
    pub due: Due,
    pub done: u32,
    /// The number of the operation that is out.
    pub out: Option<u32>,
}

#[derive(Default)]
pub(super) struct Changes {
    pub fields: Vec<Field>,
    pub listed: Vec<FieldChange>,
}

impl Changes {
    pub fn between(old: Version, new: Version, is_due_overridden: bool) -> Self {
        let (mut changes, before, after) = (Self::default(), &old.job.routing, &new.job.routing);
        let last_list = before.last_listing();
        changes.add(Field::Due, "due", [old.due, new.due].map(due), is_due_overridden);
        changes.add(
            Field::Release,
            "release",
            [before, after].map(|it| release(it.release)),
            before.is_held,
        );
        let is_planner_s = before.listed_priority.is_some();
        let weights = [before, after].map(|it| text(it.priority.weight.unwrap_or(1)));
        changes.add(Field::Priority, "priority", weights, is_planner_s);
        let expedites =
            [before, after].map(|it| text(if it.priority.is_expedited { "yes" } else { "no" }));
        changes.add(Field::Priority, "expedite", expedites, is_planner_s);
        let quantities = [before, after].map(|it| it.quantity.map_or(Value::Nothing, text));
        changes.add(Field::Route, "quantity", quantities, before.quantity != last_list.quantity);
        if before.steps.is_empty() || after.steps.is_empty() {
            changes.add(
                Field::Route,
                "operations",
                [old.job, new.job].map(|it| text(it.operation_count())),
                false,
            );
            let first = [old.job, new.job]
                .map(|it| text(format_args!("machine {}", it.work.first_machine.0 + 1)));
            changes.add(Field::Route, "first on", first, false);
        }
        changes.add_steps(&old, &new, &last_list.steps);
        changes.fields.sort_by_key(|&field| field as u8);
        changes.fields.dedup();
        changes.listed.truncate(CHANGES_LISTED);
        changes
    }

    fn add_steps(&mut self, old: &Version, new: &Version, last_list: &[Step]) {
        let (before, after) = (&old.job.routing, &new.job.routing);
        let by_place =
            || (0..after.steps.len()).map(|it| (it < before.steps.len()).then_some(it)).collect();
        let places: Vec<_> = matched(&before.steps, &after.steps, false).unwrap_or_else(by_place);
        let mut attributes = None;
        for (index, (step, place)) in after.steps.iter().zip(&places).enumerate() {
            let subject =
                |part: &str| format!("step {} {part}", label(step, index)).trim_end().to_owned();
            let Some((place, was)) = place.map(|place| (place, &before.steps[place])) else {
                self.add(Field::Route, &subject(""), [Value::Nothing, text(machines(step))], false);
                continue;
            };
            let is_done = [place < old.done as usize, index < new.done as usize];
            self.add(
                Field::Progress,
                &subject(""),
                is_done.map(|it| text(if it { "done" } else { "open" })),
                false,
            );
            if is_done[1] {
                continue;
            }
            let is_planner_s = !last_list.iter().any(|it| it.alternatives == was.alternatives)
                && before.quantity == after.quantity;
            let (both, length) =
                ([was, step], |it: Option<Length>| it.map_or(Value::Nothing, Value::Length));
            self.add(Field::Route, &subject("on"), both.map(|it| text(machines(it))), is_planner_s);
            let times = both.map(|it| length(it.alternatives.first().map(|it| it.duration)));
            // New times follow from a new quantity, which says it better.
            if before.quantity == after.quantity {
                self.add(Field::Route, &subject("time"), times, is_planner_s);
                self.add(
                    Field::Route,
                    &subject("quantity"),
                    both.map(|it| it.quantity.map_or(Value::Nothing, text)),
                    false,
                );
            }
            self.add(Field::Route, &subject("family"), both.map(|it| text(&it.family)), false);
            self.add(Field::Route, &subject("wait"), both.map(|it| length(it.wait)), false);
            self.add(
                Field::Route,
                &subject("elapsed wait"),
                both.map(|it| length(it.elapsed_wait)),
                false,
            );
            self.add(
                Field::Route,
                &subject("after"),
                both.map(|it| text(it.after.join("+"))),
                false,
            );
            self.add(
                Field::Route,
                &subject("needs"),
                both.map(|it| text(it.needs.join("+"))),
                false,
            );
            if !is_done[0] && before.quantity == after.quantity {
                self.add(
                    Field::Progress,
                    &subject("pieces done"),
                    both.map(|it| text(it.headway.done_quantity)),
                    false,
                );
                let remaining =
                    both.map(|it| length(it.headway.remaining_micros.map(Length::Micros)));
                self.add(Field::Progress, &subject("time left"), remaining, false);
            }
            let both = [all_attributes(old.job, Some(was)), all_attributes(new.job, Some(step))];
            if both[0] != both[1] && new.out != Some(index as u32 + 1) {
                attributes.get_or_insert(both);
            }
        }
        for (index, step) in
            before.steps.iter().enumerate().filter(|(it, _)| !places.contains(&Some(*it)))
        {
            let is_planner_s = !last_list.iter().any(|it| it.name == step.name);
            self.add(
                Field::Route,
                &format!("step {}", label(step, index)),
                [text(machines(step)), Value::Nothing],
                is_planner_s,
            );
        }
        if !places.iter().flatten().is_sorted() {
            let order = [before, after].map(|it| {
                text(Vec::from_iter(it.steps.iter().map(|it| it.name.as_str())).join(", "))
            });
            self.add(Field::Route, "order of steps", order, false);
        }
        let attributes = attributes.or(after
            .steps
            .is_empty()
            .then(|| [old.job, new.job].map(|it| all_attributes(it, None))));
        if let Some(both) = attributes {
            for key in BTreeSet::from_iter(both.iter().flat_map(BTreeMap::keys)) {
                self.add(
                    Field::Attributes,
                    key,
                    both.each_ref().map(|it| it.get(key).map_or(Value::Nothing, text)),
                    false,
                );
            }
        }
    }

    fn add(&mut self, field: Field, subject: &str, [old, new]: [Value; 2], undoes_planner: bool) {
        if old != new {
            self.fields.push(field);
            // A file's quantity and pieces done are attributes too, and need saying only once.
            let is_said = field == Field::Attributes
                && self.listed.iter().any(|it| (&it.old, &it.new) == (&old, &new));
            self.listed.extend((!is_said).then(|| FieldChange {
                subject: cut(subject),
                old,
                new,
                undoes_planner,
            }));
        }
    }
}

fn all_attributes<'a>(job: &'a Job, step: Option<&'a Step>) -> BTreeMap<&'a str, &'a str> {
    let all = job.attributes.iter().chain(step.into_iter().flat_map(|step| &step.attributes));
    all.map(|(key, value)| (key.as_str(), value.as_str())).collect()
}

fn label(step: &Step, index: usize) -> String {
    if step.name.is_empty() { (index + 1).to_string() } else { step.name.clone() }
}

fn machines(step: &Step) -> String {
    Vec::from_iter(step.alternatives.iter().map(|it| it.machine.as_str())).join(" or ")
}

fn cut(text: &str) -> String {
    text[..text.floor_char_boundary(LONGEST_TEXT)].into()
}

fn text(value: impl ToString) -> Value {
    Some(cut(&value.to_string())).filter(|it| !it.is_empty()).map_or(Value::Nothing, Value::Text)
}

fn due(due: Due) -> Value {
    match due {
        Due::Never => Value::Nothing,
        Due::Slots(slots) => Value::Slot(slots),
        Due::Time(time) => Value::Due(time),
    }
}

fn release(release: Option<Release>) -> Value {
    match release {
        None => Value::Nothing,
        Some(Release::Slots(slots)) => Value::Slot(slots),
        Some(Release::Time(time)) => Value::Time(time),
    }
}
