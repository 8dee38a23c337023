//! The server's calling conventions behind a safe interface.
//!
//! As in C, the SQL declarations are the type system: an accessor trusts that a datum has the type
//! that its function was declared with. A call through `pg_sys` costs a `sigsetjmp`, so the paths
//! that run for every row make none.

pub mod aggregate;
mod arena;
mod boundary;
mod call;
mod call_site;
mod catalog;
mod column;
mod config;
mod containers;
pub mod custom_scan;
mod datum;
mod evaluator;
pub mod expr;
pub mod function;
mod memory;
pub mod sample;
mod statistics;
mod text;
pub mod version;
pub mod zone;

pub use arena::{Arena, hash_memory_limit};
pub(crate) use boundary::export;
pub use boundary::{check_for_interrupts, check_stack_depth, enter, guard, try_raw, warn};
pub use call::Call;
pub use catalog::{Builtin, Collation, Layout, Shape, Type, enum_label};
pub use column::{Column, Row, keep_rows};
pub use config::{
    define_error, define_expthresh, define_planned_integer, forget_plans, run_sql, set_config,
};
pub use containers::{Array, JsonToken, jsonb_tokens, ranges, row_fields};
pub use datum::{Datum, IntoSql, Varlena};
pub use evaluator::{Evaluator, Prepared, datumCopy};
pub use memory::{Context, List, prefetch};
pub use statistics::Statistics;
pub use text::{print_by_default, to_utf8};

pgrx::pg_module_magic!(name = c"hll", version = c"3.1.0");

#[unsafe(no_mangle)]
extern "C-unwind" fn _PG_init() {
    boundary::skip_backtraces_of_server_errors();
    guard(|| {
        crate::init();
        Ok(())
    });
}
