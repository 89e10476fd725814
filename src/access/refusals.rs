//! Logging refused credentials, at a rate that no caller can turn into a flood.

use std::fmt::Display;
use std::net::SocketAddr;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const LINES_PER_PERIOD: u64 = 10;
const PERIOD: Duration = Duration::from_secs(60);

/// A request's extension: where its connection comes from.
#[derive(Clone, Copy)]
pub struct Peer(pub SocketAddr);

/// Each kind has its own allowance, so that a flood of one hides no other.
#[derive(Clone, Copy)]
pub enum Refused {
    Token,
    Password,
    Certificate,
}

/// When the period began, and the refusals since.
static PERIODS: Mutex<[Option<(Instant, u64)>; 3]> = Mutex::new([None; 3]);

impl Refused {
    /// `cause` must not hold the credential.
    pub fn log(self, peer: Option<Peer>, cause: impl Display) {
        let mut periods = PERIODS.lock().unwrap_or_else(PoisonError::into_inner);
        let period = &mut periods[self as usize];
        let over = period.take_if(|(began, _)| began.elapsed() >= PERIOD);
        let unlogged_before = over.map(|(_, count)| count.saturating_sub(LINES_PER_PERIOD));
        let (_, count) = period.get_or_insert((Instant::now(), 0));
        *count += 1;
        if *count <= LINES_PER_PERIOD {
            let what =
                ["a token", "a password or token for the board", "a TLS handshake"][self as usize];
            let (peer, unlogged_before) =
                (peer.map(|peer| peer.0.to_string()), unlogged_before.filter(|&count| count > 0));
            tracing::warn!(peer, %cause, unlogged_before, "refused {what}");
        }
    }
}
