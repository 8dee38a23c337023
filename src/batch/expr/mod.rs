//! Values and conditions for the rows of a batch.
//!
//! The [`Compiler`] turns the query's expressions into a [`Program`] of numbered steps, each of which
//! fills one column. `hll_hash_text(kind || id::text)` becomes three: print `id`, call `||`, hash.
//!
//! | Expression                   | Step         | The server evaluates it                |
//! | ---------------------------- | ------------ | -------------------------------------- |
//! | `now() - interval '1 day'`   | `Fixed`      | once                                   |
//! | `to_char(at, 'YYYY-MM')`     | `TimeSteps`  | once for each day                      |
//! | `region LIKE 'eu-%'`         | `Memo`       | once for each distinct region          |
//! | `seconds * 1000`             | `Called`     | for each row, without its interpreter  |
//! | `greatest(a, b)`             | `Evaluated`  | for each row                           |
//! | `CASE`, `COALESCE`           | their own    | each part, for the rows that reach it  |
//! | `hll_hash_*`, `id::text`     | their own    | never                                  |
//!
//! A step is run only for rows that the server would have run it for, so a condition or a `CASE`
//! still guards against an error. No expression here is volatile.

mod batch;
mod branches;
mod calls;
mod comparison;
mod compiler;
mod condition;
mod hashing;
mod memo;
mod printing;
mod program;
mod text_equality;
mod time_steps;

pub use self::batch::{Batch, ColumnNumber, Flow, Stop};
pub use self::compiler::Compiler;
pub use self::condition::Condition;
pub use self::program::Program;
