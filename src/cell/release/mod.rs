//! Operations going out to the machines, and reports coming back.

mod activity;
mod floor;
mod flow;
mod handshake;
mod machine_activity;
mod pacing;

pub use activity::Activity;
pub use floor::Floor;
pub use flow::{Holdup, Readiness};
pub use machine_activity::{MachineActivity, MachineState};
