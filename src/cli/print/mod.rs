//! Writing results: tables, charts, JSON and CSV.

pub mod cells;
pub mod changes;
pub mod gantt;
pub mod operations;
pub mod output;
pub mod solution;
pub mod tables;
