//! The shop solver, through its public API.

mod checker;
mod exhaustive;
mod rules;
mod search;
mod support;
