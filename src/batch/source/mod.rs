//! Where rows come from.

pub mod columns;
pub mod heap;
