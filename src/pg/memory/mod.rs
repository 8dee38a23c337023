//! Memory contexts.

pub mod arena;
pub mod context;
pub mod prefetch;
