//! The files that commands take: job files, cell files and saved results.

pub mod cell_file;
mod import_tables;
pub mod input;
pub mod instance;
pub mod saved;
pub mod shift;
