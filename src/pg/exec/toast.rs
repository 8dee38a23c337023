//! Fetching many values from a TOAST table, through one index scan.
//!
//! For each value, `pg_detoast_datum` opens the table and its index, and descends the index. But rows
//! that were written one after another have values that are next to each other in that index. So this
//! scans a range of them at once, and walks from each to the next.
//!
//! It makes the server's checks on each chunk. It raises no error of its own: whatever is compressed,
//! missing, damaged or otherwise unexpected is left to `pg_detoast_datum`.

use std::ptr;

use pgrx::pg_sys::{self, Oid, ScanKeyData};
use pgrx::varlena;

use crate::pg::boundary::try_raw;
use crate::pg::{Context, Datum, Layout, prefetch, prefetch_in_later_page, raw, version};

const PAGE: usize = pg_sys::BLCKSZ as usize;
/// `TOAST_MAX_CHUNK_SIZE`. Four chunks fill a page, beside the headers and each one's value and number.
const CHUNK: usize = (PAGE - 40) / 4 / 8 * 8 - 36;
/// The reader's buffer is outside the server's memory, and a descent is nothing to a longer value.
const LONGEST_VALUE: usize = 1 << 20;
/// To step over more values than this could take longer than a new descent.
const LONGEST_GAP: u32 = 16;
const LOCK: pg_sys::LOCKMODE = pg_sys::AccessShareLock as pg_sys::LOCKMODE;

/// What a TOAST pointer says of a value that is not compressed.
#[derive(Clone, Copy)]
struct ToastPointer {
    table: Oid,
    value: u32,
    len: usize,
}

impl ToastPointer {
    #[inline(always)]
    fn of(datum: Datum<'_>) -> Option<Self> {
        let [raw_size, len, value, table] = pointer_fields(datum)?;
        let (table, len) = (Oid::from_u32(table), len as usize);
        let is_plain =
            len + pg_sys::VARHDRSZ == raw_size as usize && (1..=LONGEST_VALUE).contains(&len);
        is_plain.then_some(Self { table, value, len })
    }
}

/// The fields of the server's `varatt_external`, if the value is stored out of line.
#[inline(always)]
fn pointer_fields(datum: Datum<'_>) -> Option<[u32; 4]> {
    let on_disk = pg_sys::vartag_external::VARTAG_ONDISK as u8;
    let external = if cfg!(target_endian = "little") { 0x01 } else { 0x80 };
    let stored = (datum.ty().layout() == Layout::Varlena).then(|| datum.stored())?;
    let (&[raw_size, stored_size, value, table], []) =
        stored.strip_prefix(&[external, on_disk])?.as_chunks()
    else {
        return None;
    };
    Some([raw_size, stored_size, value, table].map(u32::from_ne_bytes))
}

/// The TOAST table that holds a value, if it is stored out of line.
pub fn toast_table_of(datum: Datum<'_>) -> Option<Oid> {
    pointer_fields(datum).map(|[.., table]| Oid::from_u32(table))
}

/// Lends `body` a reader, and then closes whatever the reader has opened.
///
/// After an error of the server's, the transaction's resource owner does that instead.
pub fn with_toast_reader<T>(body: impl FnOnce(&mut ToastReader) -> T) -> T {
    let mut reader = ToastReader { scan: None, payload: Vec::new() };
    let result = body(&mut reader);
    reader.scan.into_iter().for_each(ToastScan::close);
    result
}

pub struct ToastReader {
    scan: Option<ToastScan>,
    payload: Vec<u8>,
}

impl ToastReader {
    /// The payload of a varlena. `upcoming` are the values that will be asked for next, in order.
    /// If the server has to detoast the value, it does so into `memory`.
    #[inline(always)]
    pub fn bytes<'a, 'u>(
        &'a mut self,
        value: Datum<'a>,
        upcoming: impl Iterator<Item = Datum<'u>>,
        memory: Context<'a>,
    ) -> &'a [u8] {
        match ToastPointer::of(value).and_then(|pointer| self.fetch(pointer, upcoming)) {
            Some(()) => &self.payload,
            None => value.detoasted(memory).bytes(),
        }
    }

    #[inline(never)]
    fn fetch<'u>(
        &mut self,
        pointer: ToastPointer,
        upcoming: impl Iterator<Item = Datum<'u>>,
    ) -> Option<()> {
        self.scan
            .take_if(|scan| scan.table_oid != pointer.table)
            .into_iter()
            .for_each(ToastScan::close);
        let scan = self.scan.get_or_insert_with(|| ToastScan::open(pointer.table));
        if !(scan.at.is_some_and(|at| at <= pointer.value) && pointer.value <= scan.last) {
            let mut last = pointer.value;
            for next in upcoming.filter_map(ToastPointer::of) {
                if next.table != pointer.table
                    || next.value <= last
                    || next.value - last > LONGEST_GAP
                {
                    break;
                }
                last = next.value;
            }
            scan.start(pointer.value, last);
        }
        self.payload.clear();
        self.payload.reserve(pointer.len);
        scan.read(pointer, &mut self.payload)
    }
}

/// An open TOAST table, and a scan of its index for the values up to `last`.
struct ToastScan {
    table_oid: Oid,
    /// The table's open indexes. There are two during a `REINDEX CONCURRENTLY`.
    indexes: *mut pg_sys::Relation,
    index_count: i32,
    raw: pg_sys::SysScanDesc,
    snapshot: *mut pg_sys::SnapshotData,
    /// The value of the index entry that the scan is on, whose chunk has not been read.
    at: Option<u32>,
    last: u32,
}

fn keys(first: u32, last: u32) -> [ScanKeyData; 2] {
    let bounds = [
        (pg_sys::BTGreaterEqualStrategyNumber, pg_sys::F_OIDGE, first),
        (pg_sys::BTLessEqualStrategyNumber, pg_sys::F_OIDLE, last),
    ];
    bounds.map(|(strategy, function, bound)| {
        let mut key = ScanKeyData::default();
        // SAFETY: the function compares OIDs, as the first column of the table and of its index has.
        unsafe {
            pg_sys::ScanKeyInit(
                &mut key,
                1,
                strategy as u16,
                function.into(),
                Oid::from_u32(bound).into(),
            )
        };
        key
    })
}

impl ToastScan {
    fn open(table_oid: Oid) -> Self {
        // SAFETY: a TOAST pointer names a TOAST table, whose valid index starts with the value's OID.
        // The snapshot is freed only after the scan has ended.
        unsafe {
            let table = pg_sys::table_open(table_oid, LOCK);
            let (mut indexes, mut index_count) = (ptr::null_mut(), 0);
            let valid =
                try_raw(|| raw::toast_open_indexes(table, LOCK, &mut indexes, &mut index_count));
            let index = *indexes.add(valid as usize);
            let snapshot = version::toast_snapshot();
            let raw = pg_sys::systable_beginscan_ordered(
                table,
                index,
                snapshot,
                2,
                keys(0, 0).as_mut_ptr(),
            );
            (*(*raw).iscan).xs_want_itup = true;
            Self { table_oid, indexes, index_count, raw, snapshot, at: None, last: 0 }
        }
    }

    fn close(self) {
        // SAFETY: the scan, the table and its indexes are open, and are not used again.
        unsafe {
            let table = (*self.raw).heap_rel;
            pg_sys::systable_endscan_ordered(self.raw);
            try_raw(|| raw::toast_close_indexes(self.indexes, self.index_count, LOCK));
            pg_sys::table_close(table, LOCK);
            pg_sys::pfree(self.snapshot.cast());
        }
    }

    fn start(&mut self, first: u32, last: u32) {
        let mut keys = keys(first, last);
        // SAFETY: the scan was begun with two such keys.
        unsafe {
            pg_sys::index_rescan((*self.raw).iscan, keys.as_mut_ptr(), 2, ptr::null_mut(), 0)
        };
        self.last = last;
        self.advance();
    }

    /// Moves to the next index entry. That does not read the table.
    fn advance(&mut self) {
        // SAFETY: the scan gives its index tuples. One without NULLs has the value's OID after its header.
        self.at = unsafe {
            let scan = (*self.raw).iscan;
            let has_entry =
                !pg_sys::index_getnext_tid(scan, pg_sys::ScanDirection::ForwardScanDirection)
                    .is_null();
            let entry = (*scan).xs_itup.as_ref().filter(|_| has_entry);
            let entry =
                entry.filter(|entry| u32::from(entry.t_info) & pg_sys::INDEX_NULL_MASK == 0);
            entry.map(|_| (*scan).xs_itup.add(1).cast::<u32>().read())
        };
    }

    /// Appends a value's chunks to `payload`. Gives `None` unless they are just what the pointer says.
    fn read(&mut self, pointer: ToastPointer, payload: &mut Vec<u8>) -> Option<()> {
        while self.at? < pointer.value {
            self.advance();
        }
        while self.at == Some(pointer.value) {
            let expected =
                (pointer.value, payload.len() / CHUNK, CHUNK.min(pointer.len - payload.len()));
            let (value, number, bytes) = self.chunk()?;
            ((value, number, bytes.len()) == expected && !bytes.is_empty()).then_some(())?;
            payload.extend_from_slice(bytes);
            self.advance();
        }
        (payload.len() == pointer.len).then_some(())
    }

    /// The value, the number and the bytes of the chunk that the scan is on, read in its buffer.
    fn chunk(&mut self) -> Option<(u32, usize, &[u8])> {
        // SAFETY: a heap's slot holds the tuple's buffer pinned until the next fetch. Nothing is read
        // beyond the tuple's length.
        unsafe {
            let slot = (*self.raw).slot;
            let is_heap = ptr::eq((*slot).tts_ops, &raw const pg_sys::TTSOpsBufferHeapTuple);
            (is_heap && pg_sys::index_fetch_heap((*self.raw).iscan, slot)).then_some(())?;
            let slot = &*slot.cast::<pg_sys::BufferHeapTupleTableSlot>();
            let (header, len) = ((*slot.base.tuple).t_data, (*slot.base.tuple).t_len as usize);
            let is_whole = u32::from((*header).t_infomask) & pg_sys::HEAP_HASNULL == 0
                && u32::from((*header).t_infomask2) & pg_sys::HEAP_NATTS_MASK == 3;
            let tuple = std::slice::from_raw_parts(header.cast::<u8>(), len);
            prefetch_in_later_page(tuple);
            // The header of that page, with its line pointers.
            prefetch(pg_sys::BufferGetPage(slot.buffer).cast::<u8>().wrapping_add(2 * PAGE), 1);
            let (value, rest) = tuple.get(usize::from((*header).t_hoff)..)?.split_first_chunk()?;
            let (number, data) = rest.split_first_chunk().filter(|_| is_whole)?;
            let bytes = data.get(pg_sys::VARHDRSZ..)?;
            let is_plain = varlena::varatt_is_4b_u(data.as_ptr().cast())
                && varlena::varsize_4b(data.as_ptr().cast()) == data.len();
            is_plain.then_some((
                u32::from_ne_bytes(*value),
                u32::from_ne_bytes(*number) as usize,
                bytes,
            ))
        }
    }
}
