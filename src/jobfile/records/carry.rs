//! Orders whose own values stand on their first row only.

use crate::jobfile::findings::Findings;
use crate::jobfile::header::{Field, Form, Header};
use crate::jobfile::row::{Cell, Row};

const CARRIED: &str = "lacks values of its order, and takes them from the row above";

const CARRIED_PROGRESS: &str = "takes its status or done quantity from its order's first row; if that is for the first step alone, fill in the other steps' too";
const PROGRESS: [Field; 2] = [Field::Status, Field::DoneQuantity];

#[derive(Default)]
pub struct Carry {
    /// The columns that are about the order: its id, its quantity, and those before the first of a
    /// step's, but for times and for progress that other rows have too.
    columns: Vec<usize>,
    /// What they last held.
    above: Vec<Cell<'static>>,
}

impl Carry {
    pub fn under(header: &Header, sample: &[Row]) -> Self {
        if header.form == Form::Short {
            return Self::default();
        }
        let of_step =
            [Field::Step, Field::Machine, header.work_field()].map(|it| header.column(it));
        let is_a_step_s = |column: usize| {
            let is_time =
                |field: &Field| field.is_length() && header.parts(*field).contains(&column);
            let goes_on =
                |row: &&Row| header.column(Field::Id).is_some_and(|id| row.text(id).is_empty());
            let is_progress = PROGRESS.iter().any(|&field| header.column(field) == Some(column));
            header.form.fields().iter().any(is_time)
                || (is_progress
                    && sample.iter().filter(goes_on).any(|row| !row.text(column).is_empty()))
        };
        let leading =
            (0..of_step.into_iter().flatten().min().unwrap_or(0)).filter(|&it| !is_a_step_s(it));
        let own = [Field::Id, Field::Quantity].into_iter().flat_map(|it| header.parts(it)).copied();
        let mut columns: Vec<_> = leading.chain(own).collect();
        columns.sort_unstable();
        columns.dedup();
        Self { columns, above: Vec::new() }
    }

    /// For a row that has been taken for an order or a step.
    pub fn fill(&mut self, row: &mut Row, header: &Header, findings: &mut Findings) {
        let (Some(id), false) = (header.column(Field::Id), self.columns.is_empty()) else { return };
        let is_blank =
            |field: Field| header.column(field).is_some_and(|it| row.text(it).is_empty());
        let above = || self.columns.iter().copied().zip(&self.above);
        let is_same_job = |(column, cell): (usize, &Cell)| {
            !header.parts(Field::Id).contains(&column) || row.text(column) == cell.text()
        };
        let lacks_id = row.text(id).is_empty();
        let only = match lacks_id {
            // A machine's subtotal has no id either, and no step.
            true if is_blank(Field::Step) || self.above.is_empty() => return,
            true => None,
            false if self.above.is_empty() || !above().all(is_same_job) => {
                return self.remember(row);
            }
            false if is_blank(Field::Quantity) && header.may_need_quantity() => {
                header.column(Field::Quantity)
            }
            false => return,
        };
        for (column, cell) in above().filter(|it| only.is_none_or(|only| only == it.0)) {
            if row.text(column).is_empty() && !cell.text().is_empty() {
                row.cells.resize(row.cells.len().max(column + 1), Cell::default());
                row.cells[column] = cell.clone();
                findings.note_once(row.number, CARRIED);
                if PROGRESS.iter().any(|&field| header.column(field) == Some(column)) {
                    findings.note_once(row.number, CARRIED_PROGRESS);
                }
            }
        }
        if lacks_id {
            self.remember(row);
        }
    }

    fn remember(&mut self, row: &Row) {
        self.above.clear();
        self.above.extend(self.columns.iter().map(|&column| row.cell(column).into_owned()));
    }
}
