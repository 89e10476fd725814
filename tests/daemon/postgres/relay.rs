//! The network between one daemon and PostgreSQL, which a test can make fail.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex};

/// What happens at a commit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cut {
    /// The connection breaks, and the server never hears of the commit.
    BreakBefore,
    /// The server commits, and the connection breaks in place of its answer.
    BreakAfter,
    /// Nothing more gets through on any connection, and none is closed. The transaction stays open.
    Silence,
}

#[derive(Default)]
struct State {
    /// For the next commit of a change to a cell.
    next: Option<Cut>,
    is_silent: bool,
}

#[derive(Clone, Default)]
pub struct Relay(Arc<(Mutex<State>, Condvar)>);

impl Relay {
    /// Gives a port that leads to this one.
    pub fn to(&self, port: u16) -> u16 {
        let (listener, relay) = (TcpListener::bind("127.0.0.1:0").unwrap(), self.clone());
        let own = listener.local_addr().unwrap().port();
        std::thread::spawn(move || {
            for daemon in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(("127.0.0.1", port)) else { continue };
                let back = (server.try_clone().unwrap(), daemon.try_clone().unwrap());
                for (from, to) in [(daemon, server), back] {
                    let relay = relay.clone();
                    std::thread::spawn(move || relay.pass(from, to));
                }
            }
        });
        own
    }

    pub fn cut(&self, cut: Cut) {
        self.0.0.lock().unwrap().next = Some(cut);
    }

    pub fn mend(&self) {
        *self.0.0.lock().unwrap() = State::default();
        self.0.1.notify_all();
    }

    fn pass(&self, mut from: TcpStream, mut to: TcpStream) {
        to.set_nodelay(true).ok();
        let (mut buffer, mut has_change) = (vec![0; 1 << 16], false);
        loop {
            let length = from.read(&mut buffer).unwrap_or(0);
            let (bytes, mut state) = (&buffer[..length], self.0.0.lock().unwrap());
            let has = |text: &str| bytes.windows(text.len()).any(|it| it == text.as_bytes());
            if bytes.starts_with(b"Q") && has("BEGIN") {
                has_change = has("commits + 1");
            }
            let cut =
                state.next.take_if(|_| has_change && bytes.starts_with(b"Q") && has("COMMIT"));
            state.is_silent |= cut == Some(Cut::Silence);
            drop(self.0.1.wait_while(state, |state| state.is_silent));
            if cut == Some(Cut::BreakAfter) {
                from.shutdown(Shutdown::Both).ok();
            }
            let is_passed = cut != Some(Cut::BreakBefore) && to.write_all(bytes).is_ok();
            if length == 0 || !is_passed {
                to.shutdown(Shutdown::Write).ok();
                return;
            }
        }
    }
}
