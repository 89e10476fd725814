//! The Gantt chart: which slots it shows, what is in them, and its HTML.

pub mod gantt;
mod scene;
pub mod window;
