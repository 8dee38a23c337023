//! Where rows come from.

mod child;
mod heap;
mod pages;
mod tuples;

use std::ffi::CStr;

use pgrx::pg_sys::ParallelTableScanDesc;

pub use self::child::over_child;
pub use self::heap::Heap;
use crate::pg::{Column, Row};

/// A batch ends once it has this many rows, so that its columns stay in the CPU's nearest cache.
const BATCH_ROWS: usize = 256;

/// Gives rows a batch at a time, and their columns only as they are needed.
///
/// For `sum(b) … WHERE a > 0`, the engine loads `a` for every row, applies the condition, and
/// loads `b` for the rows that are left.
pub trait Source {
    /// What EXPLAIN calls it.
    fn name(&self) -> &'static CStr;

    /// Moves to the next batch, and returns its number of rows, or 0 at the end. Values from the
    /// last batch are no longer valid.
    fn next_batch(&mut self) -> usize;

    /// Starts work on a part of the batch, with no column loaded.
    fn open(&mut self);

    /// Fills whichever of `columns` are not yet loaded. They are the first of the scan's inputs.
    /// `rows` are among those that the last call had.
    fn load(&mut self, columns: &mut [Column], rows: &[Row]);

    /// Lets go of all that it holds. The next batch is the first again.
    fn restart(&mut self);

    /// Makes the next scan a part of a parallel one, or with null, a scan of its own.
    ///
    /// # Safety
    ///
    /// `shared` must stay valid until this is called again.
    unsafe fn share(&mut self, _shared: ParallelTableScanDesc) {}
}
