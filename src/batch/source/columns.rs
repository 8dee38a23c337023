//! Taking the columns that the query needs out of a page's rows.

use std::ffi::CStr;

use pgrx::pg_sys::{self, HeapTupleHeader};
use pgrx::{PgTupleDesc, varlena};

use crate::batch::Row;
use crate::pg::Datum;

/// One column of the page in hand, by row.
pub struct Column {
    /// Its place in the table, from 0.
    pub position: usize,
    values: Vec<Datum>,
    /// Empty if the page is known to have no NULL in it.
    nulls: Vec<bool>,
    /// The value in rows that were written before the column was added.
    missing: Option<Datum>,
}

impl Column {
    #[inline(always)]
    pub fn get(&self, row: Row) -> Option<Datum> {
        let row = usize::from(row);
        (self.nulls.get(row) != Some(&true)).then(|| self.values[row])
    }

    /// The values by row, if none is NULL.
    #[inline(always)]
    pub fn without_nulls(&self) -> Option<&[Datum]> {
        self.nulls.is_empty().then_some(&self.values)
    }
}

/// How the table stores an attribute.
#[derive(Clone, Copy)]
struct Attribute {
    /// In bytes, or -1 for a varlena and -2 for a C string.
    len: i16,
    by_value: bool,
    align: usize,
    /// Where it starts in a row without NULLs, if that is the same for all of them.
    offset: Option<usize>,
    /// The column that it is wanted in.
    column: Option<usize>,
}

pub struct Columns {
    /// The table's attributes, up to the last that is wanted.
    attributes: Vec<Attribute>,
    pub columns: Vec<Column>,
    /// Where the data of each row starts.
    starts: Vec<*const u8>,
}

impl Columns {
    /// # Safety
    ///
    /// `descriptor` must outlast the result, and `wanted` must be ascending places in it.
    pub unsafe fn new(descriptor: pg_sys::TupleDesc, wanted: &[usize]) -> Self {
        // SAFETY: the caller's promise.
        let described = unsafe { PgTupleDesc::from_pg_unchecked(descriptor) };
        let mut next = Some(0_usize);
        let attributes = described
            .iter()
            .take(wanted.last().map_or(0, |last| last + 1))
            .enumerate()
            .map(|(position, stored)| {
                let align = match stored.attalign as u8 {
                    b'c' => 1,
                    b's' => pg_sys::ALIGNOF_SHORT as usize,
                    b'i' => pg_sys::ALIGNOF_INT as usize,
                    _ => pg_sys::ALIGNOF_DOUBLE as usize,
                };
                let len = usize::try_from(stored.attlen).ok();
                // A varlena is aligned only if its header is the long one.
                let offset = next
                    .filter(|at| len.is_some() || at.is_multiple_of(align))
                    .map(|at| at.next_multiple_of(align));
                next = offset.zip(len).map(|(offset, len)| offset + len);
                let column = wanted.binary_search(&position).ok();
                Attribute { len: stored.attlen, by_value: stored.attbyval, align, offset, column }
            });
        let columns = wanted.iter().map(|&position| {
            let mut is_null = true;
            // SAFETY: the caller's promise.
            let missing =
                unsafe { pg_sys::getmissingattr(descriptor, position as i32 + 1, &mut is_null) };
            Column {
                position,
                values: Vec::new(),
                nulls: Vec::new(),
                missing: (!is_null).then_some(Datum::from_raw(missing)),
            }
        });
        Self { attributes: attributes.collect(), columns: columns.collect(), starts: Vec::new() }
    }

    /// # Safety
    ///
    /// `rows` must be rows of the table, and stay valid while their values are in use.
    #[inline(never)]
    pub unsafe fn load(&mut self, rows: &[HeapTupleHeader]) {
        let Some(last) = self.attributes.last() else { return };
        let (count, mut is_regular) = (self.attributes.len(), last.offset.is_some());
        // SAFETY: the caller's promise. A row without NULLs has each of its attributes at its offset.
        unsafe {
            self.starts.clear();
            self.starts.extend(rows.iter().map(|&row| {
                is_regular &= !has_nulls(row) & (stored_count(row) >= count);
                data(row)
            }));
            for column in &mut self.columns {
                column.values.clear();
                column.nulls.clear();
                let attribute = self.attributes[column.position];
                let Some(offset) = attribute.offset.filter(|_| is_regular) else {
                    column.values.resize(rows.len(), column.missing.unwrap_or(0.into()));
                    column.nulls.resize(rows.len(), column.missing.is_none());
                    continue;
                };
                let places = self.starts.iter().map(|start| start.add(offset));
                // A loop for each common width, so that none of them branches.
                match (attribute.by_value, attribute.len) {
                    (true, 8) => column.values.extend(places.map(|place| read(true, 8, place))),
                    (true, 4) => column.values.extend(places.map(|place| read(true, 4, place))),
                    (false, _) => column.values.extend(places.map(|place| read(false, 0, place))),
                    (true, len) => column.values.extend(places.map(|place| read(true, len, place))),
                }
            }
            if !is_regular {
                rows.iter().enumerate().for_each(|(index, &row)| self.walk(row, index));
                for column in self.columns.iter_mut().filter(|column| !column.nulls.contains(&true))
                {
                    column.nulls.clear();
                }
            }
        }
    }

    /// Steps through a row's attributes, as `heap_deform_tuple` does, but stops at the last wanted.
    #[inline(always)]
    unsafe fn walk(&mut self, row: HeapTupleHeader, index: usize) {
        // SAFETY: the row is the table's, so its bitmap and its data agree with the attributes.
        unsafe {
            let (data, mut offset) = (data(row), 0_usize);
            let present = has_nulls(row).then(|| (&raw const (*row).t_bits).cast::<u8>());
            for (position, attribute) in self.attributes.iter().enumerate().take(stored_count(row))
            {
                let mut value = None;
                if present.is_none_or(|bits| *bits.add(position / 8) >> (position % 8) & 1 == 1) {
                    // Padding is zero, and a short varlena header never is.
                    if attribute.len != -1 || *data.add(offset) == 0 {
                        offset = (offset + attribute.align - 1) & !(attribute.align - 1);
                    }
                    let start = data.add(offset);
                    value = Some(start);
                    offset += match attribute.len {
                        -1 => varlena::varsize_any(start.cast()),
                        -2 => CStr::from_ptr(start.cast()).count_bytes() + 1,
                        len => len as usize,
                    };
                }
                if let Some(column) = attribute.column {
                    let column = &mut self.columns[column];
                    column.nulls[index] = value.is_none();
                    if let Some(start) = value {
                        column.values[index] = read(attribute.by_value, attribute.len, start);
                    }
                }
            }
        }
    }
}

/// # Safety
///
/// A value of that kind and length must start at `start`.
#[inline(always)]
unsafe fn read(by_value: bool, len: i16, start: *const u8) -> Datum {
    // SAFETY: the caller's promise; the heap aligns what it stores.
    unsafe {
        match (by_value, len) {
            (true, 8) => start.cast::<i64>().read().into(),
            (true, 4) => start.cast::<i32>().read().into(),
            (true, 2) => i32::from(start.cast::<i16>().read()).into(),
            (true, _) => i32::from(start.cast::<std::ffi::c_char>().read()).into(),
            (false, _) => Datum::from_raw(start.into()),
        }
    }
}

#[inline(always)]
unsafe fn has_nulls(row: HeapTupleHeader) -> bool {
    // SAFETY: it is a row.
    unsafe { u32::from((*row).t_infomask) & pg_sys::HEAP_HASNULL != 0 }
}

#[inline(always)]
unsafe fn stored_count(row: HeapTupleHeader) -> usize {
    // SAFETY: it is a row.
    unsafe { (u32::from((*row).t_infomask2) & pg_sys::HEAP_NATTS_MASK) as usize }
}

#[inline(always)]
unsafe fn data(row: HeapTupleHeader) -> *const u8 {
    // SAFETY: it is a row, whose data follows its header.
    unsafe { row.cast::<u8>().add((*row).t_hoff.into()) }
}
