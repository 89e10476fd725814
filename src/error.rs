//! The daemon's one error: a stable reason for programs and a message for people.

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub reason: Reason,
    pub message: String,
    /// A fact of the message that programs may need, under a stable name.
    pub detail: Option<(&'static str, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    InvalidField,
    InvalidPageToken,
    CellNotFound,
    BatchNotFound,
    JobNotFound,
    RevisionNotFound,
    DowntimeNotFound,
    CellExists,
    BatchExists,
    RequestExists,
    /// A form of the board was made for a state of the cell that is no more.
    ChangedMeanwhile,
    NoSlotDuration,
    NeedsFlow,
    JobNotOpen,
    JobStarted,
    NotReady,
    OperationOut,
    MachineUnavailable,
    AmbiguousJob,
    UnreportedEvents,
    OutcomeNotAllowed,
    ReportConflict,
    LogReplaced,
    NotReleased,
    Pruned,
    LimitExceeded,
    Busy,
    Unauthenticated,
    Forbidden,
    UnknownMethod,
    StorageFailed,
    ShuttingDown,
    /// Another daemon leads on the database, or soon will.
    Standby,
    Interrupted,
    Damaged,
    Internal,
}

impl Error {
    pub fn with(self, name: &'static str, value: impl ToString) -> Self {
        Self { detail: Some((name, value.to_string())), ..self }
    }
}

impl Reason {
    pub fn because(self, message: impl Into<String>) -> Error {
        Error { reason: self, message: message.into(), detail: None }
    }
}

/// A request's `field` has a value that no state of the daemon would accept.
pub fn invalid(field: &str, problem: impl std::fmt::Display) -> Error {
    Reason::InvalidField.because(format!("{field}: {problem}")).with("field", without_job_id(field))
}

/// `jobs[3] ("door").id` as `jobs[3].id`.
fn without_job_id(field: &str) -> String {
    let parts = field.split_once(" (").zip(field.rsplit_once(')'));
    parts.map_or(field.into(), |((list, _), (_, rest))| format!("{list}{rest}"))
}

/// Quotes a caller's text for a message. Cut short, because a status travels in a small header.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(64) {
        Some((cut, _)) => format!("{:?}...", &text[..cut]),
        None => format!("{text:?}"),
    }
}
