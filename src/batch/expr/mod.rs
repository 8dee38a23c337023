//! Values and conditions for the rows of a batch.

pub mod filter;
pub mod operand;
