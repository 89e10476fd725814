//! Every public Rust item of versions 0.1.0 and 0.1.1, used as a program of that time could.
//!
//! Lines may be added here. One that has to change to compile marks a broken promise.

mod messages;
mod server;
mod shop;
mod two_machines;

fn plain<T: Clone + std::fmt::Debug + Eq + Send + Sync>(value: T) -> T {
    value
}
