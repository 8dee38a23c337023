//! Values and conditions for the rows of a batch.
//!
//! The [`Compiler`] turns the query's expressions into a [`Program`] of numbered steps, each of which
//! fills one column. `hll_hash_text(kind || id::text)` becomes three: print `id`, call `||`, hash.
//!
//! | Expression                   | Step         | The server evaluates it                |
//! | ---------------------------- | ------------ | -------------------------------------- |
//! | `now() - interval '1 day'`   | `Fixed`      | once                                   |
//! | `to_char(at, 'YYYY-MM')`     | `Timed`      | once for each day                      |
//! | `region LIKE 'eu-%'`         | `Memo`       | once for each distinct region          |
//! | `seconds * 1000`             | `Called`     | for each row, without its interpreter  |
//! | `greatest(a, b)`             | `Evaluated`  | for each row                           |
//! | `CASE`, `COALESCE`           | their own    | each part, for the rows that reach it  |
//! | `hll_hash_*`, `id::text`     | their own    | never                                  |
//!
//! A step is run only for rows that the server would have run it for, so a condition or a `CASE`
//! still guards against an error. No expression here is volatile.

mod branches;
mod calls;
mod compiler;
mod condition;
mod hashing;
mod memo;
mod printing;
mod program;
mod text_equality;
mod timed;

pub use self::compiler::{Compiler, is_own_loop};
pub use self::condition::{Condition, is_simple_comparison};
pub use self::program::Program;
use crate::error::Error;
use crate::pg::{Column, Row};

/// The number of a step, and of its column. The scan's inputs come first.
pub type Value = usize;

/// One way to compute a column, together with all that it remembers from batch to batch.
pub trait Step {
    /// Sets `out` for each of `rows`, of which there is at least one. It asks `program` to fill the
    /// columns of its operands. What it points `out` to must last until `tidy` or `forget`.
    fn fill(&mut self, program: &mut Program, rows: &[Row], out: &mut Column) -> Flow;

    /// Is called between batches, when no column points into the step's memory.
    fn tidy(&mut self) {}

    /// Forgets all that it has learnt. Parameters can change before a rescan, and the program is
    /// about to reset its scan memory.
    fn forget(&mut self) {}
}

/// Why a step stopped.
pub enum Stop {
    /// The rows' values take too much memory, and must be worked on fewer at a time.
    TooLarge,
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub type Flow = Result<(), Stop>;
