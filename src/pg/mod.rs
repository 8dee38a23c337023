//! PostgreSQL's C interfaces behind types that cannot be misused.
//!
//! A SQL function `hll_length(hll) RETURNS bigint` would be written like this:
//!
//! ```ignore
//! export! { hll_length(BYTES) -> WORD; }
//!
//! fn hll_length(call: &Call) -> Result<i64> {
//!     Ok(call.arg(0).bytes().len() as i64)
//! }
//! ```
//!
//! The `export!` line repeats the SQL declaration, and is the only thing taken on trust. From it,
//! `call.arg(0)` knows that its [`Datum`] is a varlena, so `bytes()` may read it. The datum borrows
//! from `call`, so it cannot be kept after the function has returned.
//!
//! The safe functions here are meant to be sound, provided that the extension starts no thread and
//! never catches an error of the server's. Clippy forbids both. Soundness rests on these rules:
//!
//! - A [`Datum`] and a [`Column`] know their type, and each way of reading or writing one checks it.
//! - Whatever points into the server's memory has a lifetime, which ends before that memory is freed.
//! - The current memory context outlives every such lifetime that the caller holds. So a detoasted
//!   value or a new expression, which is made there, lasts as long as what it was made from.
//! - Safe code can build only expressions and paths whose types fit together.
//!
//! `pg_test/probes/` tries to break each rule without `unsafe`.
//!
//! A call through `pg_sys` costs a `sigsetjmp`, so the code that runs for every row makes none.
//! This module uses nothing else in the crate.

mod boundary;
mod catalog;
mod datum;
mod error;
pub mod exec;
mod fmgr;
mod memory;
mod nodes;
pub mod planner;
mod raw;
pub mod session;
pub mod version;

pub use boundary::{
    check_for_interrupts, check_stack_depth, guard, skip_backtraces_of_server_errors,
};
pub use catalog::aggregate::AggregateDefinition;
pub use catalog::types::{Collation, Layout, Shape, Type};
pub use catalog::{function, table, zone};
pub use datum::containers::{Array, JsonToken, jsonb_tokens, ranges, row_fields};
pub use datum::copies::DatumBox;
pub use datum::text::{print_by_default, to_utf8};
pub use datum::value::{Datum, IntoSql, Varlena};
pub use error::{Error, Result, SqlState, WarnOnce, debug, log};
pub use exec::column::Column;
pub use exec::rows::Row;
pub use fmgr::call::{Call, enter};
pub use fmgr::signature;
pub use fmgr::signature::AggregateState;
pub(crate) use fmgr::signature::export;
pub use memory::arena::Arena;
pub use memory::context::{Context, ContextVec, with_current};
pub use memory::prefetch::{prefetch, prefetch_in_later_page};
pub use nodes::aggregate::AggregateCall;
pub use nodes::by_content::ByContent;
pub use nodes::expr::Expr;
pub use nodes::form::{Form, Relabel};
pub use nodes::query::Query;
