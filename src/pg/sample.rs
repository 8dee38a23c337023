//! A few rows of a table, for the planner to look at where it has no statistics.

use pgrx::pg_sys::{self, Oid};

use super::{Context, Datum, List};

const MOST_PAGES: u32 = 24;
/// At most one page in this many is read, so that planning stays cheap beside the query.
const PAGES_FOR_EACH: u32 = 32;

/// The visible rows of some evenly spaced pages, copied to the current memory context.
pub struct Sample {
    rows: List<pg_sys::HeapTuple>,
    descriptor: pg_sys::TupleDesc,
}

impl Sample {
    /// # Safety
    ///
    /// `table` must be a heap that the query has locked.
    pub unsafe fn of(table: Oid) -> Self {
        let mut rows = List::new_in(Context::current());
        // SAFETY: the caller's promise. A page is read under its lock, and only visible rows are kept.
        unsafe {
            let heap = pg_sys::table_open(table, pg_sys::NoLock as i32);
            let pages =
                pg_sys::RelationGetNumberOfBlocksInFork(heap, pg_sys::ForkNumber::MAIN_FORKNUM);
            let wanted = if pg_sys::ActiveSnapshotSet() {
                (pages / PAGES_FOR_EACH).min(MOST_PAGES)
            } else {
                0
            };
            for block in (0..wanted).map(|nth| nth * (pages / wanted)) {
                let buffer = pg_sys::ReadBuffer(heap, block);
                pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as i32);
                let page = pg_sys::BufferGetPage(buffer);
                for offset in 1..=pg_sys::PageGetMaxOffsetNumber(page) {
                    let item = pg_sys::PageGetItemId(page, offset);
                    if (*item).lp_flags() != pg_sys::LP_NORMAL {
                        continue;
                    }
                    let (t_len, t_data) =
                        ((*item).lp_len(), pg_sys::PageGetItem(page, item).cast());
                    let mut row = pg_sys::HeapTupleData {
                        t_len,
                        t_data,
                        t_tableOid: table,
                        ..Default::default()
                    };
                    pgrx::itemptr::item_pointer_set_all(&mut row.t_self, block, offset);
                    if pg_sys::HeapTupleSatisfiesVisibility(
                        &mut row,
                        pg_sys::GetActiveSnapshot(),
                        buffer,
                    ) {
                        rows.push(pg_sys::heap_copytuple(&mut row));
                    }
                }
                pg_sys::UnlockReleaseBuffer(buffer);
            }
            let descriptor = pg_sys::CreateTupleDescCopyConstr((*heap).rd_att);
            pg_sys::table_close(heap, pg_sys::NoLock as i32);
            Self { rows, descriptor }
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// One of the table's columns, counted from 1, for each row.
    pub fn column(&self, number: i16) -> impl Iterator<Item = Option<Datum>> {
        self.rows.iter().map(move |&row| {
            let mut is_null = false;
            // SAFETY: it is a row of that descriptor.
            let value =
                unsafe { pg_sys::heap_getattr(row, number.into(), self.descriptor, &mut is_null) };
            (!is_null).then_some(Datum::from_raw(value))
        })
    }
}

/// A field of a `jsonb`, by the function behind `->>` or `#>>`. Neither can fail.
pub fn json_field(function: Oid, document: Datum, path: Datum) -> Option<Datum> {
    let mut site = pg_sys::FmgrInfo::default();
    // SAFETY: the call has room for its two arguments, which have the function's types.
    unsafe {
        pg_sys::fmgr_info(function, &mut site);
        let info = super::call::new_info(&mut site, 2);
        let args =
            [document, path].map(|arg| pg_sys::NullableDatum { value: arg.raw(), isnull: false });
        (&raw mut (*info).args).cast::<[pg_sys::NullableDatum; 2]>().write(args);
        let run = site.fn_addr?;
        let field = super::try_raw(|| run(info));
        (!(*info).isnull).then_some(Datum::from_raw(field))
    }
}
