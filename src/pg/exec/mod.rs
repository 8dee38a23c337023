//! Being a node of a running plan: reading rows, evaluating expressions, and returning rows.
//!
//! Three lifetimes appear throughout. `'q` is the query's execution, `'b` is one batch of rows, and
//! `'r` is one row that the node returns.

mod child;
pub(super) mod column;
mod copied_rows;
mod custom_node;
mod custom_scan;
mod deform;
mod direct_call;
mod executor;
mod heap_scan;
mod index_scan;
mod output;
mod pages;
mod prepared;
mod row_source;
pub mod rows;
mod slots;
mod toast;
mod transition;
mod written_tables;

pub use self::child::Child;
pub use self::custom_node::{CustomNode, NodePlan};
pub use self::custom_scan::register;
pub use self::direct_call::DirectCall;
pub use self::executor::Executor;
pub use self::output::{Counts, Explain, OutputRow};
pub use self::prepared::Prepared;
pub use self::row_source::{ColumnLoader, RowSource};
pub use self::slots::DatumSlots;
pub use self::toast::{toast_table_of, with_toast_reader};
pub use self::transition::{Transition, TransitionStates, initial_state};
pub use self::written_tables::{is_toast_of_written_table, watch_written_tables};
