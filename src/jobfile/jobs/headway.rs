//! How far a job's rows say that it has come.

use super::lengths::Times;
use crate::cell::{Headway, Length, MAX_QUANTITY, Routing, Step};
use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;
use crate::jobfile::options::Options;
use crate::jobfile::records::Record;
use crate::jobfile::values::placeholder;
use crate::jobfile::values::status::Status;

const UNKNOWN_STATUS: &str = "taken as open, since the status is not known; the cell file's [statuses] can say what it means";
const DONE_BY_LATER: &str =
    "is not marked as done, but counts as done because a later step of its job is";
const NO_QUANTITY: &str = "has pieces done and no quantity, so its whole step is planned; name the column with --column quantity=HEADER";

/// What one row says.
pub struct Claim<'a> {
    pub row: usize,
    pub status: Status,
    pub times: &'a Times,
}

pub fn status(record: &Record, options: &Options, findings: &mut Findings) -> Status {
    let text = record.get(Field::Status);
    if text.is_empty() || placeholder::is_null(text) {
        return Status::Open;
    }
    Status::named(text, &options.statuses).unwrap_or_else(|| {
        findings.note_row(UNKNOWN_STATUS, record.number, text);
        Status::Open
    })
}

/// The job that its steps make, each with the claims of its rows. Cancelled steps are left out,
/// unless all are.
pub fn routing(mut steps: Vec<(Step, Vec<Claim>)>, findings: &mut Findings) -> Routing {
    let is_cancelled =
        |claims: &[Claim]| claims.iter().all(|claim| claim.status == Status::Cancelled);
    let mut routing = Routing {
        is_cancelled: steps.iter().all(|(_, it)| is_cancelled(it)),
        ..Routing::default()
    };
    steps.retain(|(_, claims)| routing.is_cancelled || !is_cancelled(claims));

    let quantities =
        || steps.iter().flat_map(|(_, claims)| claims).filter_map(|it| it.times.quantity);
    let is_whole =
        |quantity: f64| quantity.fract() == 0.0 && (1.0..=MAX_QUANTITY as f64).contains(&quantity);
    let (first, is_counted) = (quantities().next(), quantities().all(is_whole));
    routing.quantity = first.filter(|_| is_counted).map(|quantity| quantity as i64);

    let mut open_rows = Vec::new();
    for (mut step, claims) in steps {
        let quantity = claims.iter().find_map(|claim| claim.times.quantity).or(first);
        step.quantity =
            quantity.map(|it| it as i64).filter(|&own| is_counted && Some(own) != routing.quantity);
        for (alternative, claim) in step.alternatives.iter_mut().zip(&claims) {
            alternative
                .per_piece_micros
                .take_if(|_| !is_counted || claim.times.quantity != quantity);
        }
        step.headway = headway(&claims, quantity, is_counted, findings);
        if step.headway.is_done {
            open_rows.drain(..).for_each(|row| findings.note_once(row, DONE_BY_LATER));
        } else {
            open_rows.push(claims[0].row);
        }
        routing.steps.push(step);
    }
    routing.settle_headway();
    routing
}

fn headway(
    claims: &[Claim],
    quantity: Option<f64>,
    is_counted: bool,
    findings: &mut Findings,
) -> Headway {
    let done = claims.iter().map(|claim| claim.times.done_quantity).fold(0.0, f64::max);
    let has_all = quantity.is_some_and(|quantity| done > 0.0 && done >= quantity);
    let mut headway = Headway {
        is_done: has_all || claims.iter().any(|claim| claim.status == Status::Done),
        remaining_micros: claims.iter().find_map(|claim| claim.times.remaining_micros),
        ..Headway::default()
    };
    match (quantity, claims[0].times.duration) {
        (Some(quantity), _) if is_counted => headway.done_quantity = done.min(quantity) as i64,
        _ if done == 0.0 || headway.is_done => {}
        // Metres and kilograms are not counted as pieces, but still say how much is left.
        (Some(quantity), Length::Micros(total)) => {
            let setup = claims[0].times.setup_micros.unwrap_or(0);
            let left = (total - setup) as f64 * (1.0 - done / quantity);
            headway.remaining_micros.get_or_insert(setup + left.round() as i64);
        }
        _ => findings.note_once(claims[0].row, NO_QUANTITY),
    }
    headway
}
