//! The one place where errors become pages.

use axum::response::{IntoResponse, Response};
use http::StatusCode;
use maud::{Markup, html};

use super::layout::{self, Frame};
use crate::error::{Error, Reason};
use crate::present::fields;

/// What the forms call a cell's fields.
const LABELS: [(&str, &str); 10] = [
    ("cell.id", "name"),
    ("cell.groups", "group"),
    ("cell.shifts", "hours"),
    ("cell.machine_shifts", "own hours"),
    ("cell.closed_dates", "closed on"),
    ("cell.time_zone", "time zone"),
    ("cell.slot_duration", "length of a slot"),
    ("cell.changeovers", "a changeover in the cell file"),
    ("cell.downtime", "a downtime"),
    ("cell.retired_machines", "retired machines"),
];

/// The response carries the error, so that the route can add its own way back.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let mut response = page(&self, &[("/".into(), "All cells".into())], html! {});
        response.extensions_mut().insert(self);
        response
    }
}

/// `ways_back` are addresses with their names.
pub fn page(error: &Error, ways_back: &[(String, String)], footer: Markup) -> Response {
    let (status, title) = status(error.reason);
    let content = html! {
        section.card.narrow {
            h1 { (title) }
            p #problem { (sentence(error)) }
            p.row.wrap.start { @for (link, name) in ways_back { a.button href=(link) { (name) } } }
        }
    };
    (status, layout::page(title, Frame { footer, ..Frame::default() }, content)).into_response()
}

pub fn sentence(error: &Error) -> String {
    let label = |field: &str| LABELS.iter().find(|it| it.0 == field).map(|it| it.1.into());
    layout::capitalised(&fields::plain(&error.message, label))
}

pub fn status(reason: Reason) -> (StatusCode, &'static str) {
    use Reason::*;
    match reason {
        CellNotFound | BatchNotFound | JobNotFound | RevisionNotFound | DowntimeNotFound
        | Pruned | UnknownMethod => (StatusCode::NOT_FOUND, "Not found"),
        InvalidField | InvalidPageToken => (StatusCode::BAD_REQUEST, "Not understood"),
        CellExists | BatchExists | NoSlotDuration | NeedsFlow | JobNotOpen | JobStarted
        | AmbiguousJob | UnreportedEvents | OutcomeNotAllowed | ReportConflict | LogReplaced
        | NotReleased | NotReady | OperationOut | MachineUnavailable | RequestExists
        | ChangedMeanwhile => (StatusCode::CONFLICT, "Nothing was changed"),
        LimitExceeded => (StatusCode::PAYLOAD_TOO_LARGE, "Too large"),
        Unauthenticated => (StatusCode::UNAUTHORIZED, "Sign in"),
        Forbidden => (StatusCode::FORBIDDEN, "Not allowed"),
        Busy | StorageFailed | ShuttingDown | Interrupted => {
            (StatusCode::SERVICE_UNAVAILABLE, "Try again soon")
        }
        Standby => (StatusCode::SERVICE_UNAVAILABLE, "This is a standby"),
        Damaged | Internal => (StatusCode::INTERNAL_SERVER_ERROR, "Something is wrong"),
    }
}
