//! The state of each aggregate for each group.

mod accumulator;
mod aggregate;
mod bigint_sums;
mod hash_log;
mod integers;
mod sketches;
mod transitions;
mod unions;

pub use self::accumulator::Accumulator;
pub use self::aggregate::Aggregate;
pub use self::hash_log::BUCKET;
