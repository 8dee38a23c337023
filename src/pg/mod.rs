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
//! No use of a safe function here can cause undefined behaviour, given that the extension starts no
//! thread. That rests on three rules:
//!
//! - A [`Datum`] knows its type, and each way of reading it checks that type.
//! - A [`Datum`] and a memory [`Context`] have a lifetime, which ends before their memory is freed.
//! - Only an `unsafe` function changes the current memory context, or runs code that trusts a datum.
//!
//! A call through `pg_sys` costs a `sigsetjmp`, so the code that runs for every row makes none.
//! This module uses nothing else in the crate.

pub mod aggregate;
mod arena;
mod boundary;
mod call;
mod call_site;
mod catalog;
mod column;
pub mod config;
mod containers;
pub mod custom_scan;
mod datum;
mod direct_call;
mod error;
mod evaluator;
pub mod expr;
pub mod function;
pub mod list;
mod memory;
pub mod raw;
pub mod signature;
mod statistics;
mod text;
pub mod version;
pub mod zone;

pub use arena::{Arena, hash_memory_limit};
pub use boundary::{
    check_for_interrupts, check_stack_depth, enter, guard, skip_backtraces_of_server_errors,
    try_raw,
};
pub use call::Call;
pub use catalog::{Collation, Layout, Shape, Type, partition_kinds};
pub use column::{Column, Row, common_value, keep_rows, stretch};
pub use containers::{Array, JsonToken, jsonb_tokens, ranges, row_fields};
pub use datum::{Datum, IntoSql, Varlena};
pub use direct_call::DirectCall;
pub use error::{Error, Result, SqlState, WarnOnce, log};
pub use evaluator::{Evaluator, Prepared};
pub use memory::{Context, List, prefetch, with_current};
pub use signature::AggregateState;
pub(crate) use signature::export;
pub use statistics::Statistics;
pub use text::{print_by_default, to_utf8};
