//! Orders that have a row to themselves, with their steps below it.

use crate::jobfile::findings::Findings;
use crate::jobfile::header::{Field, Form, Header};
use crate::jobfile::row::{Cell, Row};

const JOINED: &str = "has an order and no step, so it is read as one with the row below";

/// Whether the row has an id and more, and nothing of a step.
pub fn may_be_one(row: &Row, header: &Header) -> bool {
    let is_blank = |field: Field| header.column(field).is_none_or(|it| row.text(it).is_empty());
    header.form == Form::Routing
        && is_blank(Field::Machine)
        && is_blank(Field::Step)
        && is_blank(header.work_field())
        && !is_blank(Field::Id)
        && !row.is_hidden
        && row.filled().nth(1).is_some()
}

/// Gives `below` the order's values if it is that order's first step, and says whether it was.
pub fn join(
    order: &Row<'static>,
    below: &mut Row,
    header: &Header,
    findings: &mut Findings,
) -> bool {
    let agrees = |(column, text): (usize, &str)| ["", text].contains(&below.text(column));
    let is_step = header.column(Field::Machine).is_some_and(|it| !below.text(it).is_empty());
    if !is_step || !order.filled().all(agrees) {
        return false;
    }
    below.cells.resize(below.cells.len().max(order.cells.len()), Cell::default());
    for (column, _) in order.filled() {
        below.cells[column] = order.cells[column].clone();
    }
    findings.note_once(order.number, JOINED);
    true
}
