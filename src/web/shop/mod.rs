//! Setting a shop up in the browser, and changing its settings later.
//!
//! Each part of the form can show a cell and be read back into one. That cell then goes through the
//! checks of one that comes over gRPC.

mod hours;
mod machines;
mod resources;
pub mod settings;
pub mod setup;

use std::collections::BTreeMap;

use maud::{Markup, html};

use crate::api;

/// A form's fields, where a name may come several times.
struct Fields(BTreeMap<String, Vec<String>>);

impl Fields {
    fn of(pairs: Vec<(String, String)>) -> Self {
        let mut fields = BTreeMap::<_, Vec<_>>::new();
        for (name, value) in pairs {
            fields.entry(name).or_default().push(value.trim().to_owned());
        }
        Self(fields)
    }

    fn all(&self, name: &str) -> &[String] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    /// Empty if the form lacks it, as it does a box that is not ticked.
    fn get(&self, name: &str) -> &str {
        self.all(name).first().map_or("", String::as_str)
    }

    /// The rows of a table, whose fields are named as in `name.3`. Every row has a `column`.
    fn rows(&self, column: &str) -> impl Iterator<Item = Row<'_>> {
        let rows = (0..).map(|number| Row { fields: self, number });
        rows.take_while(move |row| !row.all(column).is_empty())
    }
}

struct Row<'a> {
    fields: &'a Fields,
    number: usize,
}

impl<'a> Row<'a> {
    fn all(&self, column: &str) -> &'a [String] {
        self.fields.all(&format!("{column}.{}", self.number))
    }

    fn get(&self, column: &str) -> &'a str {
        self.all(column).first().map_or("", String::as_str)
    }
}

/// One of several values, each with its name and what it means.
fn choice(field: &str, present: i32, values: &[(i32, &str, &str)]) -> Markup {
    html! {
        fieldset.modes {
            @for &(value, name, meaning) in values {
                label { input type="radio" name=(field) value=(value) checked[value == present]; span { b { (name) } small { (meaning) } } }
            }
        }
    }
}

fn order_lists_field(present: i32) -> Markup {
    use api::OrderLists::{OpenSteps, Unspecified, WholeRoutes};
    let values = [
        (
            WholeRoutes.into(),
            "Every step of each order",
            "Steps that have not gone out take the list's times, quantities and machines.",
        ),
        (
            OpenSteps.into(),
            "Only the steps that are still open",
            "The same, and a step or an order that has dropped off the list is done.",
        ),
        (
            Unspecified.into(),
            "Leave started orders alone",
            "A list changes only the dates of an order that has started.",
        ),
    ];
    html! { h2 { "What your lists have" } (choice("order_lists", present, &values)) }
}
