//! taktd schedules two-machine production cells.

pub mod solver;
