//! Totals and subtotals. The signs of one are its label, no due date, and work that adds up.

use super::sums::Sums;
use super::{Essentials, Verdict, words};
use crate::jobfile::findings::Findings;
use crate::jobfile::header::{Field, Header, bare};
use crate::jobfile::row::Row;

const TOTAL: &str = "left out as a total";
const NAMED_LIKE_ONE: &str = "read as an order, though named like a total";
const DOUBT: &str = "could be a total or an order; delete the row, or give the order another name";

/// `None` if the row is no total.
pub fn judge(
    row: &Row,
    header: &Header,
    cells: &Essentials,
    sums: &Sums,
    findings: &mut Findings,
) -> Option<Verdict> {
    let is_whole = !cells.id.is_empty() && !cells.machine.is_empty();
    let has_no_name = cells.id.is_empty() && cells.machine.is_empty();
    let adds_up = || cells.work.is_some_and(|work| sums.has(work, cells.machine));
    let is_in = |column: usize, field: Field| header.column(field) == Some(column);
    let names_row = |column: usize| {
        [Field::Id, header.machine_field(), Field::Step].iter().any(|&it| is_in(column, it))
    };

    let mut labels = row.filled().filter(|&(column, _)| !is_whole || names_row(column));
    let label = labels.find_map(|(column, text)| Some((column, text, words::total_of(text)?)));
    let Some((column, text, subject)) = label else {
        // SQL's ROLLUP puts NULL where a label would be.
        let is_rolled_up = cells.id.is_empty()
            && header.column(Field::Id).is_some_and(|it| !row.text(it).is_empty());
        let is_total = (has_no_name || is_rolled_up) && !cells.has_due && adds_up();
        return is_total.then_some(Verdict::LeftOut(TOTAL));
    };
    // "Total oven" is plain where "Total Oil" may be a customer.
    let is_subject = |name: &str| bare(name) == subject;
    let is_plain =
        subject.is_empty() || is_subject(sums.last_id()) || sums.knows_machine(is_subject);
    let is_undated = !cells.has_due || is_in(column, Field::Due);
    let is_total = match (is_whole, is_plain) {
        (true, _) => is_plain && is_undated && adds_up(),
        (false, true) if names_row(column) || has_no_name => {
            is_undated || adds_up() || (cells.machine.is_empty() && !cells.has_work)
        }
        (false, _) => is_undated && (has_no_name || adds_up()),
    };
    if is_total {
        return Some(Verdict::LeftOut(TOTAL));
    }
    let signs = [is_plain, is_undated, adds_up()].into_iter().filter(|&sign| sign).count();
    if is_whole && signs >= 2 {
        findings.problem(row.number, &header.names[column], text, DOUBT);
        return Some(Verdict::Open);
    }
    if is_whole && is_plain {
        findings.note_row(NAMED_LIKE_ONE, row.number, text);
    }
    None
}
