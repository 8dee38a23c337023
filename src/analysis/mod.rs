//! What is known of an expression before it runs. The planner and the batch scan both ask.

#![forbid(unsafe_code)]

pub mod batchable;
pub mod builtins;
pub mod coarsening;
pub mod infallible;
pub mod native;
pub mod repeats;
pub mod time;
