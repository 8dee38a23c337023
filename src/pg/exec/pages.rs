//! Reading rows in their shared buffers, which stay pinned for as long as the batch needs them.

use pgrx::pg_sys::{self, HeapTupleHeader};

use super::rows::BATCH_ROWS;
use crate::pg;

/// The most pages in a batch. With more, a scan's ring of buffers or a session's local buffers could
/// run short.
const MOST_PINS: usize = 8;

/// The buffers that a batch has pinned. After an error the resource owner releases them.
#[derive(Default)]
pub struct Pins(Vec<pg_sys::Buffer>);

impl Pins {
    /// Whether a batch of `rows` rows on these pages is complete.
    pub fn is_full(&self, rows: usize) -> bool {
        rows >= BATCH_ROWS || self.0.len() >= MOST_PINS
    }

    /// # Safety
    ///
    /// Something else must have `buffer` pinned.
    pub unsafe fn add(&mut self, buffer: pg_sys::Buffer) {
        if self.0.last() != Some(&buffer) {
            // SAFETY: the buffer is pinned already.
            unsafe { pg_sys::IncrBufferRefCount(buffer) };
            self.0.push(buffer);
        }
    }

    pub fn release(&mut self) {
        // SAFETY: the pins are ours.
        self.0.drain(..).for_each(|buffer| unsafe { pg_sys::ReleaseBuffer(buffer) });
    }
}

/// Adds to `rows` all that a scan has found visible on its page, and returns how many they are.
/// The CPU starts to fetch the first `reach` bytes of each.
///
/// # Safety
///
/// `scan` must be on a page whose visible rows it has listed.
pub unsafe fn take_page(
    scan: &pg_sys::HeapScanDescData,
    reach: usize,
    rows: &mut Vec<HeapTupleHeader>,
) -> usize {
    let visible = &scan.rs_vistuples[..scan.rs_ntuples as usize];
    // SAFETY: the scan has pinned its page, and under that pin the page's rows stay where they are.
    unsafe {
        let page = pg_sys::BufferGetPage(scan.rs_cbuf);
        let items = (&raw const (*page.cast::<pg_sys::PageHeaderData>()).pd_linp)
            .cast::<pg_sys::ItemIdData>();
        rows.extend(visible.iter().map(|&item| {
            let row = page.add((*items.add(usize::from(item) - 1)).lp_off() as usize);
            pg::prefetch(row.cast(), reach);
            row.cast()
        }));
    }
    visible.len()
}

/// Starts fetching the two ends of the page that the heap is likely to read two pages from now: its
/// header and line pointers, and its first row.
///
/// Pages that came into memory together tend to lie in neighbouring buffers. A wrong guess only
/// fetches a few bytes in vain.
///
/// # Safety
///
/// `scan` must be on a page whose visible rows it has listed.
pub unsafe fn prefetch_later_page(scan: &pg_sys::HeapScanDescData) {
    const PAGE: usize = pg_sys::BLCKSZ as usize;
    // SAFETY: the scan is on a page.
    let page = unsafe { pg_sys::BufferGetPage(scan.rs_cbuf) }.cast::<u8>().wrapping_add(2 * PAGE);
    let line_pointers = scan.rs_ntuples as usize * size_of::<pg_sys::ItemIdData>();
    pg::prefetch(page, size_of::<pg_sys::PageHeaderData>() + line_pointers);
    pg::prefetch(page.wrapping_add(PAGE - 1), 1);
}
