//! From a SQL value to its hash, for the sketches that hash for themselves.
//!
//! Stored sketches depend on these rules, so none of them may ever change. docs/hashing.md states
//! them, and the golden files pin them.

mod chain;
mod composite;
mod hasher;
pub mod murmur;
mod numeric;
mod rule;
mod scalar;
mod width;

pub use self::hasher::Hasher;
pub use self::rule::is_true_to_equality;
pub use self::width::{Width, integer_of};
