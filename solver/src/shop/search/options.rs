//! How long a search goes on, and with how many threads.

use std::num::NonZeroUsize;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// How to search.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options<'a> {
    /// How much. The default counts one second's work.
    pub effort: Effort<'a>,
    /// The most threads to use. The default is as many as the search has use for.
    pub threads: NonZeroUsize,
    /// Once this is set, the search ends with the best that it has.
    #[doc(hidden)]
    pub stop: Option<&'a AtomicBool>,
}

/// When a search stops, unless it has met its bounds before.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Effort<'a> {
    /// After a fixed amount of work, which takes about this long on two cores. A small problem
    /// gets less. Zero gives the first plan.
    Counted(Duration),
    /// When the function, which says what share of the time is used up, gives 1 or more. The
    /// result then depends on the speed of the computer.
    Timed(&'a (dyn Fn() -> f64 + Sync)),
}

impl std::fmt::Debug for Effort<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Counted(work) => out.debug_tuple("Counted").field(work).finish(),
            Self::Timed(_) => out.debug_tuple("Timed").finish_non_exhaustive(),
        }
    }
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self::new(Effort::Counted(Duration::from_secs(1)))
    }
}

impl<'a> Options<'a> {
    /// The defaults, with this effort.
    pub fn new(effort: Effort<'a>) -> Self {
        Self { effort, threads: NonZeroUsize::MAX, stop: None }
    }
}
