//! Work as it was submitted.

mod batch;
mod edition;
mod parts;
mod pieces;
mod priority;
mod route;
mod texts;

pub use batch::{
    Batch, Due, JobRef, MAX_DUE_SLOTS, Work, job_path, short_form_refused, validate_id,
};
pub use edition::Job;
pub use parts::{MAX_PARTS_PER_JOB, cycle};
pub use pieces::{MAX_QUANTITY, Pieces, rescale};
pub use priority::{Pin, Priority};
pub use route::{Alternative, Headway, Length, Listing, MAX_RELEASE_SLOTS, Release, Routing, Step};
