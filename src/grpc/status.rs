//! The one place where errors become statuses.

use std::collections::HashMap;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::error::{Error, Reason};

/// Clients take 8 KiB of trailers, in which a message comes twice and up to three times as long.
const MESSAGE_BYTES: usize = 1200;
const DETAIL_BYTES: usize = 300;

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let (code, reason) = match error.reason {
            Reason::InvalidField => (Code::InvalidArgument, "INVALID_FIELD"),
            Reason::InvalidPageToken => (Code::InvalidArgument, "INVALID_PAGE_TOKEN"),
            Reason::CellNotFound => (Code::NotFound, "CELL_NOT_FOUND"),
            Reason::BatchNotFound => (Code::NotFound, "BATCH_NOT_FOUND"),
            Reason::JobNotFound => (Code::NotFound, "JOB_NOT_FOUND"),
            Reason::RevisionNotFound => (Code::NotFound, "REVISION_NOT_FOUND"),
            Reason::DowntimeNotFound => (Code::NotFound, "DOWNTIME_NOT_FOUND"),
            Reason::CellExists => (Code::AlreadyExists, "CELL_EXISTS"),
            Reason::BatchExists => (Code::AlreadyExists, "BATCH_EXISTS"),
            Reason::NoSlotDuration => (Code::FailedPrecondition, "NO_SLOT_DURATION"),
            Reason::NeedsFlow => (Code::FailedPrecondition, "NEEDS_FLOW"),
            Reason::JobNotOpen => (Code::FailedPrecondition, "JOB_NOT_OPEN"),
            Reason::JobStarted => (Code::FailedPrecondition, "JOB_STARTED"),
            Reason::AmbiguousJob => (Code::FailedPrecondition, "AMBIGUOUS_JOB"),
            Reason::UnreportedEvents => (Code::FailedPrecondition, "UNREPORTED_EVENTS"),
            Reason::OutcomeNotAllowed => (Code::FailedPrecondition, "OUTCOME_NOT_ALLOWED"),
            Reason::NotReady => (Code::FailedPrecondition, "NOT_READY"),
            Reason::OperationOut => (Code::FailedPrecondition, "OPERATION_OUT"),
            Reason::MachineUnavailable => (Code::FailedPrecondition, "MACHINE_UNAVAILABLE"),
            Reason::RequestExists => (Code::AlreadyExists, "REQUEST_EXISTS"),
            Reason::ChangedMeanwhile => (Code::Aborted, "CHANGED_MEANWHILE"),
            Reason::ReportConflict => (Code::FailedPrecondition, "REPORT_CONFLICT"),
            Reason::LogReplaced => (Code::FailedPrecondition, "LOG_REPLACED"),
            Reason::NotReleased => (Code::OutOfRange, "NOT_RELEASED"),
            Reason::Pruned => (Code::OutOfRange, "PRUNED"),
            Reason::LimitExceeded => (Code::ResourceExhausted, "LIMIT_EXCEEDED"),
            Reason::Busy => (Code::ResourceExhausted, "BUSY"),
            Reason::Unauthenticated => (Code::Unauthenticated, "UNAUTHENTICATED"),
            Reason::Forbidden => (Code::PermissionDenied, "FORBIDDEN"),
            Reason::UnknownMethod => (Code::Unimplemented, "UNKNOWN_METHOD"),
            Reason::StorageFailed => (Code::Unavailable, "STORAGE_FAILED"),
            Reason::ShuttingDown => (Code::Unavailable, "SHUTTING_DOWN"),
            Reason::Standby => (Code::Unavailable, "STANDBY"),
            Reason::Interrupted => (Code::Unavailable, "INTERRUPTED"),
            Reason::Damaged => (Code::DataLoss, "DAMAGED"),
            Reason::Internal => (Code::Internal, "INTERNAL"),
        };
        let metadata = HashMap::from_iter(
            error.detail.map(|(name, value)| (name.into(), cut(value, DETAIL_BYTES))),
        );
        let details = ErrorDetails::with_error_info(reason, "taktd", metadata);
        Self::with_error_details(code, cut(error.message, MESSAGE_BYTES), details)
    }
}

fn cut(text: String, bytes: usize) -> String {
    if text.len() <= bytes {
        text
    } else {
        format!("{}...", &text[..text.floor_char_boundary(bytes)])
    }
}

pub fn refusal(error: Error) -> http::Response<tonic::body::Body> {
    Status::from(error).into_http()
}
