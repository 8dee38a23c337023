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

    /// Fills those of `columns` that are not yet loaded, for `rows`.
    ///
    /// # Safety
    ///
    /// `columns` must be the first of the scan's inputs, and must not be read after the next batch
    /// has been asked for. `rows` must be among those of the last call since `open`.
    unsafe fn load(&mut self, columns: &mut [Column], rows: &[Row]);

    /// Releases its buffer pins. The next batch is the first again.
    fn restart(&mut self);

    /// Makes the next scan a part of the parallel scan `shared`, or if that is null, a whole scan.
    ///
    /// # Safety
    ///
    /// `shared` must stay valid until this is called again.
    unsafe fn share(&mut self, _shared: ParallelTableScanDesc) {}
}
