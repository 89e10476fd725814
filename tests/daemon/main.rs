//! The real binary, with a real SQLite file, driven by real clients on loopback.

mod access;
mod batches;
mod board;
mod clock;
mod command_line;
mod crashes;
mod damage;
mod everyday;
mod failures;
mod flow;
mod handshake;
mod history;
mod invariants;
mod lateness;
mod limits;
mod live;
mod order_lists;
mod outside;
mod power_cuts;
mod replanning;
mod routes;
mod shop_files;
mod shops;
mod steady;
mod storage;
mod support;
