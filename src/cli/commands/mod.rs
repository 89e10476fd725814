//! One module for each command, or for a few that belong together.

pub mod admin;
pub mod bridge;
pub mod cell;
pub mod database;
pub mod demo;
pub mod diff;
pub mod downtime;
pub mod edit;
pub mod facts;
pub mod floor;
pub mod history;
pub mod hours;
pub mod improve;
mod preview;
pub mod quote;
pub mod results;
pub mod serve;
pub mod show;
pub mod solve;
pub mod submit;
pub mod verify;
pub mod watch;
mod work_list;
