//! The planner's structures behind typed handles.
//!
//! When the server has made its paths for a query's grouping, it calls a function like this one:
//!
//! ```ignore
//! fn offer(grouping: Grouping<'_>) -> Offer<'_> {
//!     let path = grouping.aggregate(grouping.input_path(), &aggregation);
//!     Offer { added: vec![path], removed: Vec::new() }
//! }
//! ```
//!
//! The lifetime `'p` of every handle ends with that call. The server frees a path as soon as a
//! better one is added, so new paths are added only once the function has returned.
//!
//! Every [`Path`] is reached from the grouping's own paths or from those of its input. None
//! belongs to a subquery that was planned apart, because the server has freed some of its paths.
//! No path of the server's is ever changed: whatever builds on one makes a copy.

mod custom;
mod grouping;
mod hook;
mod input;
mod path;
mod relation;
mod rewrite;
mod root;
mod statistics;
mod target;

pub use self::custom::{ChildPlan, ChosenPath, CustomPath, CustomPlan, Private, ScanPlan};
pub use self::grouping::{Aggregation, Grouping};
pub use self::hook::{Offer, on_grouping};
pub use self::path::{Append, Cost, Join, Path, PathKind, Strategy};
pub use self::relation::Rel;
pub use self::rewrite::{Rewrite, on_query};
pub use self::root::{CostSettings, Root};
pub use self::target::{Key, Target};
