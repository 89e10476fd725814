//! The real binary, with a real SQLite file, driven by real clients on loopback.

mod access;
mod batches;
mod board;
mod clock;
mod command_line;
mod crashes;
mod failures;
mod handshake;
mod history;
mod invariants;
mod limits;
mod replanning;
mod routes;
mod shop_files;
mod shops;
mod storage;
mod support;
