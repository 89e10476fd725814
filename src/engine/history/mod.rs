//! Everything that is read about a cell, past or present. Nothing here changes one.
//!
//! Each answer starts from a [`View`](super::View), so that it is of one moment.

mod activities;
mod cache;
mod comparison;
mod facts;
mod forecast;
mod job_view;
mod jobs;
mod known_jobs;
mod lookup;
mod path;
mod ranking;
mod reading;
mod results;
mod schedules;
mod search;
mod status;
mod work_list;

use std::sync::Arc;

pub use cache::Cache;
pub use comparison::NamedComparison;
pub use facts::{FactQuery, PastWork};
pub use job_view::JobView;
pub use jobs::{BatchView, JobQuery};
pub use path::LONGEST_PATH;
pub use ranking::Ranking;
pub use results::Period;
pub use schedules::{Placed, Release, Stint};
pub use search::{Matches, Needle, Scope};
pub use status::{MachineView, Status};
pub use work_list::{WorkItem, WorkList};

use super::pool::RequestPool;
use crate::store::Store;

pub struct History {
    store: Arc<Store>,
    cache: Arc<Cache>,
    pool: RequestPool,
    forecasts: forecast::KeptForecasts,
}

impl History {
    pub(super) fn new(store: Arc<Store>, cache: Arc<Cache>, pool: RequestPool) -> Self {
        Self { store, cache, pool, forecasts: Default::default() }
    }
}
