//! Deforming a heap's tuples, one column at a time.
//!
//! Where a column starts depends on all those before it, so a row is a chain of dependent loads.
//! Stepping every row past one column before any goes past the next lets the CPU overlap them.

use std::ffi::CStr;
use std::marker::PhantomData;

use pgrx::pg_sys::{self, HeapTupleHeader};
use pgrx::{PgTupleDesc, varlena};

use super::column::Column;
use super::rows::Row;
use crate::pg::{self, Layout, Type};

/// While it reads one row's header, the first pass over a batch starts fetching the row that comes
/// this much later. Many rows are then on their way from memory at once.
const ROWS_AHEAD: usize = 24;

/// How the table stores an attribute.
#[derive(Clone, Copy)]
struct Attribute {
    layout: Layout,
    align: usize,
    /// The default in rows that were written before the column was added.
    missing: Option<i64>,
}

/// Rows on pinned pages, and how far each has been taken apart.
pub struct HeapTuples<'q> {
    /// Whoever fills this keeps the rows pinned, and empties it before releasing them.
    pub rows: Vec<HeapTupleHeader>,
    /// The table's attributes, up to the last input.
    attributes: Vec<Attribute>,
    /// The index of each input among the attributes, in ascending order, and its type.
    inputs: Vec<(usize, Type)>,
    /// The indexes of the next attribute to step over, and of the next input to fill.
    next: (usize, usize),
    /// In each row the next attribute starts at or after its cursor plus `offset`. While every row
    /// takes the same step, only `offset` moves.
    cursors: Vec<*const u8>,
    offset: usize,
    /// What every cursor is a multiple of.
    aligned_to: usize,
    /// For each row, a bit for each of the current 64 attributes that it stores. Then the bits that
    /// all the rows have.
    stored: Vec<u64>,
    stored_in_all: u64,
    query: PhantomData<&'q ()>,
}

impl HeapTuples<'_> {
    /// # Safety
    ///
    /// `descriptor` must outlast the result.
    pub unsafe fn new(descriptor: pg_sys::TupleDesc, inputs: &[usize]) -> Self {
        assert!(inputs.is_sorted_by(|a, b| a < b), "the inputs ascend");
        // SAFETY: the descriptor is live.
        let described = unsafe { PgTupleDesc::from_pg_unchecked(descriptor) };
        let needed = described.iter().take(inputs.last().map_or(0, |last| last + 1));
        let attributes = needed.zip(1..).map(|(stored, number)| {
            let mut is_null = true;
            // SAFETY: the descriptor has this attribute, and keeps its default.
            let missing = unsafe { pg_sys::getmissingattr(descriptor, number, &mut is_null) };
            Attribute {
                layout: Layout::new(stored.attlen, stored.attbyval),
                align: match stored.attalign as u8 {
                    b'c' => 1,
                    b's' => pg_sys::ALIGNOF_SHORT as usize,
                    b'i' => pg_sys::ALIGNOF_INT as usize,
                    _ => pg_sys::ALIGNOF_DOUBLE as usize,
                },
                missing: (!is_null).then_some(missing.value() as i64),
            }
        });
        let typed = |&index: &usize| {
            let stored = described.get(index).expect("the table has the column");
            (index, Type::of(stored.atttypid).underlying())
        };
        Self {
            rows: Vec::new(),
            attributes: attributes.collect(),
            inputs: inputs.iter().map(typed).collect(),
            next: (0, 0),
            cursors: Vec::new(),
            offset: 0,
            aligned_to: 1,
            stored: Vec::new(),
            stored_in_all: 0,
            query: PhantomData,
        }
    }

    /// About how many bytes of a row will be read.
    pub fn reach(&self) -> usize {
        let len = |attribute: &Attribute| match attribute.layout {
            Layout::ByValue(len) | Layout::ByReference(len) => len,
            Layout::Varlena | Layout::CString => 24,
        };
        size_of::<pg_sys::HeapTupleHeaderData>() + self.attributes.iter().map(len).sum::<usize>()
    }

    pub fn open(&mut self) {
        self.cursors.resize(self.rows.len(), std::ptr::null());
        self.stored.resize(self.rows.len(), 0);
        (self.next, self.offset) = ((0, 0), 0);
        self.aligned_to = pg_sys::MAXIMUM_ALIGNOF as usize;
    }

    /// Fills those of `columns`, which are the first inputs, that have not been filled since `open`.
    ///
    /// # Safety
    ///
    /// `rows` must ascend, and must be among those of the last call since `open`. The tuples must stay
    /// pinned for as long as the columns' values last.
    pub unsafe fn load(&mut self, columns: &mut [Column<'_>], rows: &[Row]) {
        while let (position, Some(column)) = (self.next.0, columns.get_mut(self.next.1)) {
            let (wanted, ty) = self.inputs[self.next.1];
            assert!(column.ty() == ty, "the column has the input's type");
            let is_input = wanted == position;
            self.next = (position + 1, self.next.1 + usize::from(is_input));
            let (attribute, column) = (self.attributes[position], is_input.then_some(column));
            // SAFETY: each of the rows has been stepped past every earlier attribute, once. Its
            // bitmap and data agree with the attributes.
            unsafe {
                if position % 64 == 0 && !(position == 0 && self.start_alike(rows)) {
                    self.read_bitmaps(position, rows);
                }
                let is_in_all = self.stored_in_all >> (position % 64) & 1 == 1;
                match (attribute.layout, column) {
                    (Layout::ByValue(len) | Layout::ByReference(len), column) if is_in_all => {
                        self.pass_fixed(attribute, len, column, rows);
                    }
                    (Layout::Varlena, None) if is_in_all => {
                        self.pass_varlenas(attribute.align, rows, |_, _| {})
                    }
                    (Layout::Varlena, Some(column)) if is_in_all => {
                        let values = column.parts_mut(false).0;
                        self.pass_varlenas(attribute.align, rows, |row, start| {
                            values[row] = pointer(start)
                        });
                    }
                    (_, None) => self.pass_any(position, rows, |_, _, _| {}),
                    (_, Some(column)) => self.read_any(position, column, rows),
                }
            }
        }
    }

    /// Does the work of `read_bitmaps` for the first 64 attributes in far less time, if all the rows
    /// have the same number of attributes. Returns whether they have.
    #[inline(never)]
    unsafe fn start_alike(&mut self, rows: &[Row]) -> bool {
        const BITS: usize = std::mem::offset_of!(pg_sys::HeapTupleHeaderData, t_bits);
        // Three addresses, at most a cache line apart, cover the start of a row without a loop.
        let first_read = std::mem::offset_of!(pg_sys::HeapTupleHeaderData, t_infomask2);
        let last_read = self.reach().min(128) - 1;
        let fetched = [first_read, first_read.midpoint(last_read), last_read];
        // The first byte of a bitmap has the bits of eight attributes.
        let (headers, is_wide) = (&self.rows[..], self.attributes.len() > 8);
        let (cursors, stored) =
            (&mut self.cursors[..headers.len()], &mut self.stored[..headers.len()]);
        let Some(&first) = headers.first() else { return true };
        // SAFETY: each header is that of a pinned row, and is read as in `read_bitmaps`.
        unsafe {
            let (count, mut differences) = ((*first).t_infomask2, 0);
            let all = !u64::MAX.unbounded_shl(stored_count(first) as u32);
            let mut in_all = all;
            for row in rows.iter().map(|&row| usize::from(row)) {
                if let Some(later) = headers.get(row + ROWS_AHEAD) {
                    fetched
                        .iter()
                        .for_each(|&at| pg::prefetch(later.cast::<u8>().wrapping_add(at), 1));
                }
                let (header, start) = (&*headers[row], headers[row].cast::<u8>().cast_const());
                let len = usize::from(header.t_hoff);
                let rest = match is_wide {
                    true => start.add((BITS + 1).min(len - 8)).cast::<u64>().read().to_le(),
                    false => 0,
                };
                let if_no_nulls =
                    u64::from(u32::from(header.t_infomask) & pg_sys::HEAP_HASNULL).wrapping_sub(1);
                let bitmap = (u64::from(*start.add(BITS)) | rest << 8 | if_no_nulls) & all;
                (cursors[row], stored[row]) = (start.add(len), bitmap);
                in_all &= bitmap;
                differences |= header.t_infomask2 ^ count;
            }
            self.stored_in_all = in_all;
            u32::from(differences) & pg_sys::HEAP_NATTS_MASK == 0
        }
    }

    /// Notes which of the 64 attributes from `first` each row stores.
    #[inline(never)]
    unsafe fn read_bitmaps(&mut self, first: usize, rows: &[Row]) {
        let mut in_all = u64::MAX;
        let (headers, cursors, stored) =
            (&self.rows[..], &mut self.cursors[..], &mut self.stored[..]);
        for row in rows.iter().map(|&row| usize::from(row)) {
            // SAFETY: the row is pinned. Its bitmap is read only within its header, whose length is a
            // multiple of eight, and whose fixed part leaves one byte of the first word to it.
            unsafe {
                let header = headers[row];
                let (start, len) =
                    (header.cast::<u8>().cast_const(), usize::from((*header).t_hoff));
                let bits = std::mem::offset_of!(pg_sys::HeapTupleHeaderData, t_bits) + first / 8;
                let word = |at: usize| start.add(at.min(len - 8)).cast::<u64>().read().to_le();
                let bitmap = word(bits - 7) >> 56 | word(bits + 1) << 8;
                let has_nulls = u32::from((*header).t_infomask) & pg_sys::HEAP_HASNULL != 0;
                let count = stored_count(header).saturating_sub(first) as u32;
                stored[row] = (bitmap | u64::from(has_nulls).wrapping_sub(1))
                    & !u64::MAX.unbounded_shl(count);
                in_all &= stored[row];
                if first == 0 {
                    cursors[row] = start.add(len);
                }
            }
        }
        self.stored_in_all = in_all;
    }

    /// Steps over a fixed-length attribute that every row stores.
    #[inline(never)]
    unsafe fn pass_fixed(
        &mut self,
        attribute: Attribute,
        len: usize,
        column: Option<&mut Column<'_>>,
        rows: &[Row],
    ) {
        let rows = rows.iter().map(|&row| usize::from(row));
        let cursors = &mut self.cursors[..];
        if attribute.align > self.aligned_to {
            let offset = std::mem::take(&mut self.offset);
            rows.clone().for_each(|row| {
                cursors[row] = align(cursors[row].wrapping_add(offset), attribute.align)
            });
            self.aligned_to = attribute.align;
        }
        let offset = self.offset.next_multiple_of(attribute.align);
        self.offset = offset + len;
        // SAFETY: the pointers are to pinned rows.
        let Some((values, _)) = column.map(|column| unsafe { column.parts_mut(false) }) else {
            return;
        };
        // A loop for each common width, so that none of them branches.
        macro_rules! read_as {
            ($layout:expr) => {
                for row in rows {
                    // SAFETY: the attribute is at that offset in every row.
                    values[row] = unsafe { read($layout, cursors[row].add(offset)) };
                }
            };
        }
        match attribute.layout {
            Layout::ByValue(8) => read_as!(Layout::ByValue(8)),
            Layout::ByValue(4) => read_as!(Layout::ByValue(4)),
            layout => read_as!(layout),
        }
    }

    /// Steps over a varlena that every row stores, and shows `found` where each starts.
    #[inline(never)]
    unsafe fn pass_varlenas(
        &mut self,
        alignment: usize,
        rows: &[Row],
        mut found: impl FnMut(usize, *const u8),
    ) {
        let (offset, cursors) = (std::mem::take(&mut self.offset), &mut self.cursors[..]);
        for row in rows.iter().map(|&row| usize::from(row)) {
            // SAFETY: a varlena, or its padding, is at that offset.
            let (start, end) = unsafe { varlena_at(cursors[row].add(offset), alignment) };
            found(row, start);
            cursors[row] = end;
        }
        self.aligned_to = 1;
    }

    /// Steps over any attribute, and shows `found` whether each row stores it, and where.
    ///
    /// NULLs come at random, so a row without it reads a stand-in rather than take a branch.
    #[inline(never)]
    unsafe fn pass_any(
        &mut self,
        position: usize,
        rows: &[Row],
        mut found: impl FnMut(usize, bool, *const u8),
    ) {
        /// An empty varlena, or a short C string, with room to read a word.
        static STAND_IN: u64 = u64::from_ne_bytes([
            if cfg!(target_endian = "little") { 3 } else { 0x81 },
            0,
            0,
            0,
            0,
            0,
            0,
            0,
        ]);
        let Attribute { layout, align: alignment, .. } = self.attributes[position];
        let offset = std::mem::take(&mut self.offset);
        let (cursors, stored) = (&mut self.cursors[..], &self.stored[..]);
        for row in rows.iter().map(|&row| usize::from(row)) {
            let is_stored = stored[row] >> (position % 64) & 1 == 1;
            let cursor = cursors[row].wrapping_add(offset);
            let address =
                std::hint::select_unpredictable(is_stored, cursor, (&raw const STAND_IN).cast());
            // SAFETY: the attribute, its padding or the stand-in is at that address.
            let (start, end) = unsafe {
                match layout {
                    Layout::Varlena => varlena_at(address, alignment),
                    Layout::CString => {
                        let start = align(address, alignment);
                        (start, start.add(CStr::from_ptr(start.cast()).count_bytes() + 1))
                    }
                    Layout::ByValue(len) | Layout::ByReference(len) => {
                        (align(address, alignment), align(address, alignment).wrapping_add(len))
                    }
                }
            };
            found(row, is_stored, start);
            cursors[row] = std::hint::select_unpredictable(is_stored, end, cursor);
        }
        self.aligned_to = 1;
    }

    unsafe fn read_any(&mut self, position: usize, column: &mut Column<'_>, rows: &[Row]) {
        let Attribute { layout, missing, .. } = self.attributes[position];
        // SAFETY: `pass_any` gives the address of a value, or of a whole word. The rows are pinned.
        unsafe {
            let (values, nulls) = column.parts_mut(true);
            self.pass_any(position, rows, |row, is_stored, start| {
                (values[row], nulls[row]) = (read(layout, start), !is_stored);
            });
            for &row in rows.iter().filter(|_| missing.is_some()) {
                if stored_count(self.rows[usize::from(row)]) <= position {
                    column.set_word(row, missing);
                }
            }
        }
    }
}

/// The start and the end of the varlena that is at `address`, or after padding there.
#[inline(always)]
unsafe fn varlena_at(address: *const u8, alignment: usize) -> (*const u8, *const u8) {
    // SAFETY: a varlena or its padding is at the address. Padding is zero, and a short header never is.
    unsafe {
        if varlena::varatt_is_1b(address.cast()) && !varlena::varatt_is_1b_e(address.cast()) {
            return (address, address.add(varlena::varsize_1b(address.cast())));
        }
        let start = if *address == 0 { align(address, alignment) } else { address };
        (start, start.add(varlena::varsize_any(start.cast())))
    }
}

#[inline(always)]
fn align(address: *const u8, alignment: usize) -> *const u8 {
    address.map_addr(|address| (address + alignment - 1) & !(alignment - 1))
}

#[inline(always)]
fn pointer(start: *const u8) -> i64 {
    start as i64
}

/// # Safety
///
/// A value of that layout must start at `start`.
#[inline(always)]
unsafe fn read(layout: Layout, start: *const u8) -> i64 {
    // SAFETY: a value of that layout starts there.
    unsafe {
        match layout {
            Layout::ByValue(8) => start.cast::<i64>().read_unaligned(),
            Layout::ByValue(4) => start.cast::<i32>().read_unaligned().into(),
            Layout::ByValue(2) => start.cast::<i16>().read_unaligned().into(),
            Layout::ByValue(_) => start.cast::<std::ffi::c_char>().read().into(),
            _ => pointer(start),
        }
    }
}

#[inline(always)]
unsafe fn stored_count(row: HeapTupleHeader) -> usize {
    // SAFETY: the callers pass a pinned row.
    unsafe { (u32::from((*row).t_infomask2) & pg_sys::HEAP_NATTS_MASK) as usize }
}
