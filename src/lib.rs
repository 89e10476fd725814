//! taktd schedules a shop's machines to keep the worst lateness low, proves how far from the best each
//! schedule can be, and streams each machine's operations to its controller.
//!
//! - [`solver::shop`] is the scheduler on its own: pure, with no I/O. [`solver`] is its exact part,
//!   for two-machine cells.
//! - [`api`] has the generated gRPC messages and clients.
//! - [`Server`] runs the daemon inside another program.

pub mod api;
pub mod solver;

mod access;
mod cell;
mod cellfile;
mod cli;
mod config;
mod credentials;
mod engine;
mod error;
mod grpc;
mod jobfile;
mod limits;
mod present;
mod server;
mod spelling;
mod store;
mod web;

/// The `taktd` binary's entry point. Not part of the API.
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use server::{Server, StartError};

#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
