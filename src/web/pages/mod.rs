//! The board's pages, and the actions behind their forms.

pub mod board;
pub mod breakdown;
pub mod compare;
pub mod control;
pub mod downtime;
pub mod facts;
pub mod improve;
pub mod job;
pub mod jobs;
pub mod load;
pub mod machine;
pub mod manual;
pub mod operator;
pub mod orders;
pub mod overview;
pub mod parts;
pub mod preview;
pub mod quote;
pub mod reading;
pub mod results;
pub mod search;
pub mod shortfalls;
pub mod sign_in;
pub mod steps;
pub mod what_if;
mod whereabouts;
pub mod work_list;
