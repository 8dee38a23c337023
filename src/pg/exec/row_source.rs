//! Where a node's rows come from, a batch at a time.

use std::ffi::CStr;

use super::column::Column;
use super::copied_rows::CopiedRows;
use super::deform::HeapTuples;
use super::heap_scan::HeapScan;
use super::index_scan::IndexedRows;
use super::rows::Row;

/// Gives rows a batch at a time, and their columns only as they are needed.
///
/// For `sum(b) … WHERE a > 0`, a node loads `a` for every row, applies the condition, and loads `b`
/// for the rows that are left.
pub struct RowSource<'q> {
    pub(super) reader: Reader<'q>,
    /// The rows for which columns were last loaded, and a flag for each row of the batch.
    loaded_rows: Vec<Row>,
    marks: Vec<bool>,
}

pub(super) enum Reader<'q> {
    Heap(HeapScan<'q>),
    Indexed(IndexedRows<'q>),
    Copied(CopiedRows<'q>),
}

impl<'q> RowSource<'q> {
    pub(super) fn new(reader: Reader<'q>) -> Self {
        Self { reader, loaded_rows: Vec::new(), marks: Vec::new() }
    }

    /// What EXPLAIN calls it.
    pub fn name(&self) -> &'static CStr {
        match &self.reader {
            Reader::Heap(_) => c"Table Pages",
            Reader::Indexed(rows) if rows.by_pages => c"Index Pages",
            Reader::Indexed(_) => c"Index Rows",
            Reader::Copied(_) => c"Child Plan",
        }
    }

    /// Moves to the next batch, and returns its number of rows, or 0 at the end.
    pub fn next_batch(&mut self) -> usize {
        match &mut self.reader {
            Reader::Heap(scan) => scan.next_batch(),
            Reader::Indexed(rows) => rows.next_batch(),
            Reader::Copied(rows) => rows.next_batch(),
        }
    }

    /// Starts on the current batch, with no column loaded. The source cannot move to the next batch
    /// while anything that is loaded is in use.
    pub fn open(&mut self) -> ColumnLoader<'_, 'q> {
        let rows = match &mut self.reader {
            Reader::Heap(HeapScan { tuples, .. }) | Reader::Indexed(IndexedRows { tuples, .. }) => {
                tuples.open();
                OpenRows::Stored(tuples)
            }
            Reader::Copied(rows) => OpenRows::Copied(rows),
        };
        ColumnLoader { rows, loaded: 0, loaded_rows: &mut self.loaded_rows, marks: &mut self.marks }
    }

    /// Releases its buffer pins. The next batch is the first again.
    pub(super) fn restart(&mut self) {
        match &mut self.reader {
            Reader::Heap(scan) => scan.restart(),
            Reader::Indexed(rows) => rows.restart(),
            Reader::Copied(rows) => rows.child.restart(),
        }
    }
}

enum OpenRows<'b, 'q> {
    Stored(&'b mut HeapTuples<'q>),
    Copied(&'b CopiedRows<'q>),
}

/// Fills columns from one batch.
pub struct ColumnLoader<'b, 'q> {
    rows: OpenRows<'b, 'q>,
    /// How many inputs have been loaded.
    loaded: usize,
    loaded_rows: &'b mut Vec<Row>,
    marks: &'b mut Vec<bool>,
}

impl<'b> ColumnLoader<'b, '_> {
    /// Fills those of `columns`, which are the first inputs, that it has not filled yet. `rows` must
    /// ascend, and must be among those for which it filled the earlier ones.
    pub fn load(&mut self, columns: &mut [Column<'b>], rows: &[Row]) {
        if columns.len() <= self.loaded {
            return;
        }
        assert!(self.are_still_selected(rows), "the selection of rows only shrinks");
        // After a panic in between, some rows are further on than others. None is left to be loaded.
        self.loaded_rows.clear();
        let first = std::mem::replace(&mut self.loaded, columns.len());
        match &mut self.rows {
            // SAFETY: the rows have been checked, and the source keeps its tuples pinned for `'b`.
            OpenRows::Stored(tuples) => unsafe { tuples.load(columns, rows) },
            OpenRows::Copied(copied) => {
                (first..columns.len())
                    .for_each(|input| copied.load(input, &mut columns[input], rows));
            }
        }
        self.loaded_rows.extend_from_slice(rows);
    }

    fn are_still_selected(&mut self, rows: &[Row]) -> bool {
        let (Some(first), Some(last)) = (rows.first(), rows.last()) else { return true };
        let ascend = rows.iter().zip(&rows[1..]).fold(true, |ascend, (a, b)| ascend & (a < b));
        let known = &self.loaded_rows[..];
        ascend
            && match (known.first(), known.last()) {
                _ if self.loaded == 0 || known == rows => true,
                (Some(least), Some(most)) if usize::from(most - least) + 1 == known.len() => {
                    least <= first && last <= most
                }
                (_, most) => {
                    self.marks.clear();
                    self.marks.resize(most.map_or(0, |&most| usize::from(most) + 1), false);
                    known.iter().for_each(|&row| self.marks[usize::from(row)] = true);
                    rows.iter().all(|&row| self.marks.get(usize::from(row)) == Some(&true))
                }
            }
    }
}
