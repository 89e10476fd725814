//! Columns that have no field, and whose values suggest that they should.

use super::guess::fits;
use super::usual::{self, Values};
use super::{Field, Header, Source};
use crate::error::quoted;
use crate::jobfile::row::Row;

/// Parts of names, in several languages. A column that has one is only pointed out.
const LIKE_SEQUENCE: [&str; 8] =
    ["seq", "quence", "secuen", "sort", "step", "fase", "phase", "folge"];
const LIKE_QUANTITY: [&str; 6] = ["qty", "quant", "menge", "cantidad", "output", "pieces"];

impl Header {
    pub(super) fn doubt_of_order(&self, sample: &[Row]) -> Option<String> {
        let is_sequence = |&column: &usize| {
            let title = &self.titles[column];
            let is_named_so = usual::likeness(title, Field::Step).is_some()
                || LIKE_SEQUENCE.iter().any(|part| title.bare.contains(part));
            is_named_so && self.meant_as(title).is_none() && self.reorders_steps(column, sample)
        };
        let name = &self.names[self.unclaimed().find(is_sequence)?];
        let flag = quoted(&format!("step={name}"));
        (self.source(Field::Step) != Some(Source::Chosen)).then(|| {
            format!(
                "{} puts the steps in another order; to go by it, give --column {flag}",
                quoted(name)
            )
        })
    }

    pub(super) fn doubt_of_lot_size(&self, sample: &[Row]) -> Option<String> {
        let lot = self
            .column(Field::Quantity)
            .filter(|_| self.source(Field::Quantity) == Some(Source::Usual))?;
        usual::likeness(&self.titles[lot], Field::Quantity)
            .filter(|it| it.rank == usual::LOT_SIZE)?;
        let is_quantity = |&column: &usize| {
            LIKE_QUANTITY.iter().any(|part| self.titles[column].bare.contains(part))
                && fits(Values::Numbers, column, sample)
        };
        let name = &self.names[self.unclaimed().find(is_quantity)?];
        Some(format!(
            "{} is taken for the quantity; if {} is the order's, give --column {}",
            quoted(&self.names[lot]),
            quoted(name),
            quoted(&format!("quantity={name}"))
        ))
    }
}
