//! Offering one event again and again, and noticing when the broker does not pass it on.
//!
//! MQTT 3.1.1 has no way to refuse a message. A broker that finds one too large either hangs up, or
//! acknowledges and drops it. The bridge sees the second by listening to its own topics.

use std::time::Duration;

use tokio::time::Instant;

pub const REPEAT: Duration = Duration::from_secs(2);
/// Each such offer costs the machine its connection.
const REPEAT_AFTER_HANG_UPS: Duration = Duration::from_secs(30);
/// Fewer failures in a row may be a broker that is restarting.
const TELLING_FAILURES: u32 = 3;

pub struct Offer {
    pub sequence: i64,
    pub next: Instant,
    bytes: usize,
    /// It has been made on this connection, and has not come back.
    is_unheard: bool,
    drops: u32,
    hang_ups: u32,
}

impl Offer {
    pub fn new(sequence: i64) -> Self {
        Self { sequence, next: Instant::now(), bytes: 0, is_unheard: false, drops: 0, hang_ups: 0 }
    }

    /// `would_hear` says whether the broker lets the bridge read its own topics.
    pub fn made(&mut self, bytes: usize, would_hear: bool) {
        if self.is_unheard {
            (self.drops, self.hang_ups) = (if would_hear { self.drops + 1 } else { 0 }, 0);
        }
        (self.bytes, self.is_unheard, self.next) = (bytes, true, Instant::now() + REPEAT);
    }

    pub fn heard(&mut self) {
        (self.is_unheard, self.drops, self.hang_ups) = (false, 0, 0);
    }

    /// There is a new connection. `was_cut_off`: the broker closed the last with a message unacknowledged.
    pub fn reconnected(&mut self, was_cut_off: bool) {
        let has_failed = std::mem::take(&mut self.is_unheard) && was_cut_off;
        self.hang_ups += u32::from(has_failed);
        let pauses = was_cut_off && self.hang_ups >= TELLING_FAILURES;
        self.next = Instant::now() + if pauses { REPEAT_AFTER_HANG_UPS } else { Duration::ZERO };
    }

    /// It is short, so that it can pass where the event cannot.
    pub fn problem(&self) -> Option<String> {
        (self.drops.max(self.hang_ups) >= TELLING_FAILURES)
            .then(|| format!("the broker drops the event ({} bytes)", self.bytes))
    }
}
