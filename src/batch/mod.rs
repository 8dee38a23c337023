//! The batch scan: a plan node that works on a few hundred rows at a time, and emits partial
//! aggregate states for the server's own Finalize Aggregate.
//!
//! ```text
//! source → expr (conditions, keys, arguments) → groups → accumulate → partial states
//! ```
//!
//! `node` joins it to the executor, and `engine` runs that loop. `subtotals` is a second, small
//! node, which repeats the states for each grouping set.

mod accumulate;
mod engine;
mod expr;
mod groups;
#[allow(unsafe_code)]
mod node;
#[allow(unsafe_code)]
mod source;
#[allow(unsafe_code)]
pub mod subtotals;

pub use accumulate::LOGGED_HASH_BYTES;
pub use engine::SLICES;
pub use expr::{is_simple_comparison, time_buckets};
pub use node::{METHODS, NAME, Recipe, register};
