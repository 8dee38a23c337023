//! The batch scan: a plan node that reads a heap a page at a time, and emits partial aggregate
//! states for the server's own Finalize Aggregate.
//!
//! Planning is in `shape` (is the query one that it covers?), `cost` and `path`. `node` joins it to
//! the executor. `engine` then takes each page through `heap`, `columns`, `filter`, `groups` and
//! `aggregates`, which has `build` hash values, and keeps what it has gathered in `states` or a `log`.

mod aggregates;
mod build;
mod columns;
mod cost;
mod engine;
mod filter;
mod groups;
mod heap;
mod log;
mod node;
mod operand;
mod path;
mod shape;
mod states;

pub use node::register;
pub use path::offer_paths;

const NAME: &std::ffi::CStr = c"HllBatchScan";

/// The number of a visible row on the page in hand.
type Row = u16;

/// A table of the server's callbacks, which can be a static since it never changes.
struct Methods<T>(T);

// SAFETY: the backend has one thread, and nothing writes to the table.
unsafe impl<T> Sync for Methods<T> {}
