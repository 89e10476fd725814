//! The files that commands take: job files and saved results.

pub mod input;
pub mod instance;
pub mod saved;
