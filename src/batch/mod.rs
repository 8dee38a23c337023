//! The batch scan: a plan node that reads a heap a page at a time, and emits partial aggregate
//! states for the server's own Finalize Aggregate.

mod accumulate;
mod engine;
mod expr;
mod groups;
mod node;
mod source;

pub use accumulate::hash_log::LOGGED_HASH_BYTES;
pub use engine::SLICES;
pub use node::{SCAN_METHODS, register};

pub const NAME: &std::ffi::CStr = c"HllBatchScan";

/// The number of a visible row on the page in hand.
type Row = u16;

/// A table of the server's callbacks, which can be a static since it never changes.
pub struct Methods<T>(pub T);

// SAFETY: the backend has one thread, and nothing writes to the table.
unsafe impl<T> Sync for Methods<T> {}
