//! The scan's loop: gather groups until the table or the memory runs out, emit them, start afresh.

use std::mem::ManuallyDrop;
use std::ops::Range;

use allocator_api2::vec::Vec as ContextVec;
use pgrx::pg_sys::{self, HeapTupleHeader};

use super::{NAME, Row};
use crate::batch::accumulate::Aggregate;
use crate::batch::accumulate::hash_log::BUCKET;
use crate::batch::accumulate::states::States;
use crate::batch::expr::filter::Filter;
use crate::batch::expr::operand::Batch;
use crate::batch::groups::{Group, Groups, Key};
use crate::batch::source::heap::Heap;
use crate::error::Result;
use crate::pg::expr::{Expr, members};
use crate::pg::{self, Context, Datum};

/// After a flush of fewer rows for each group than this, hashes are logged and not sketched.
const LOG_BELOW_ROWS_PER_GROUP: u64 = 32;
/// A log whose groups all fit is emitted a slice at a time, in turn, starting when all but a slice
/// of the memory is used. Each group then waits nearly twice as long as if all went at once.
pub const SLICES: usize = 8;
/// Keeps the number of groups within 32 bits.
const MAX_MEMORY: usize = 16 << 30;

/// The work done since the last report, for EXPLAIN ANALYZE.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Progress {
    pub rows: u64,
    pub filtered: u64,
    pub flushes: u64,
}

pub struct Engine {
    heap: Heap,
    batch: Batch,
    filters: Vec<Filter>,
    keys: Vec<Key>,
    aggregates: Vec<Aggregate>,
    page: Page,
    memory: pg_sys::MemoryContext,
    /// All of it is in `memory`, and goes when that is reset.
    gathered: Option<ManuallyDrop<Gathered>>,
    prefer_log: bool,
    is_exhausted: bool,
}

/// Buffers for the page in hand.
#[derive(Default)]
struct Page {
    tuples: Vec<HeapTupleHeader>,
    selected: Vec<Row>,
    groups: Vec<Group>,
}

struct Gathered {
    groups: Groups,
    states: ContextVec<States, Context>,
    rows: u64,
    /// The groups that are still to be emitted before reading on.
    due: Range<usize>,
    /// The memory in use at which the next slice is due. `None` once all groups are due.
    next_slice_at: Option<usize>,
    /// The groups before this one have been emitted at least once.
    announced: usize,
}

impl Engine {
    /// # Safety
    ///
    /// `targets` must be the target list that `path` made for `table`, which must be open, and the
    /// result must not be used after `estate`'s execution.
    pub unsafe fn new(
        estate: *mut pg_sys::EState,
        table: pg_sys::Relation,
        targets: *mut pg_sys::List,
    ) -> Result<Self> {
        // SAFETY: the caller's promise.
        unsafe {
            let batch = Batch::new(estate, table, Expr::new(targets));
            let (mut filters, mut keys, mut aggregates) = (Vec::new(), Vec::new(), Vec::new());
            for entry in members::<pg_sys::TargetEntry>(targets) {
                let expr = Expr::new((*entry).expr);
                match expr.aggregate() {
                    Some(call) => aggregates.push(Aggregate::new(&batch, &call)?),
                    None if (*entry).resjunk => filters.push(Filter::new(&batch, expr)),
                    None => {
                        keys.push(Key { operand: batch.prepare(expr), layout: expr.ty().layout() })
                    }
                }
            }
            // Blocks that are small beside the limit, so that the last does not overshoot it by much.
            let (least, most) = (
                pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize,
            );
            let block = (memory_limit() / 256).next_power_of_two().clamp(least, most);
            let memory = pg_sys::AllocSetContextCreateInternal(
                (*estate).es_query_cxt,
                NAME.as_ptr(),
                0,
                least,
                block,
            );
            let heap = Heap::new(estate, table);
            Ok(Self {
                heap,
                batch,
                filters,
                keys,
                aggregates,
                page: Page::default(),
                memory,
                gathered: None,
                prefer_log: false,
                is_exhausted: false,
            })
        }
    }

    pub fn heap(&mut self) -> &mut Heap {
        &mut self.heap
    }

    /// Gives back the scan and the groups. The next row asked for starts from the beginning.
    pub fn restart(&mut self) {
        self.heap.close();
        self.discard();
        self.aggregates.iter_mut().for_each(Aggregate::restart);
        self.is_exhausted = false;
    }

    /// Reads on until a group is due, or there is no more to read.
    #[inline]
    pub fn advance(&mut self) -> Result<Progress> {
        let mut progress = Progress::default();
        while !self.gathered.as_deref_mut().is_some_and(Gathered::skip_to_news) {
            if self.gathered.as_ref().is_some_and(|gathered| gathered.next_slice_at.is_none()) {
                self.discard();
            }
            if self.is_exhausted {
                break;
            }
            self.gather(&mut progress)?;
        }
        Ok(progress)
    }

    /// Passes the next group's keys and states to `put`, and returns whether there was a group.
    pub fn emit(&mut self, put: &mut impl FnMut(Option<Datum>)) -> bool {
        let Some(gathered) = self.gathered.as_deref_mut() else { return false };
        let Some(group) = gathered.due.next() else { return false };
        gathered.announced = gathered.announced.max(group + 1);
        gathered.groups.emit(&self.keys, group, put);
        gathered.states.iter_mut().for_each(|states| put(states.take(group)));
        true
    }

    fn discard(&mut self) {
        self.gathered = None;
        // SAFETY: nothing that was in the context is left.
        unsafe { pg_sys::MemoryContextReset(self.memory) };
    }

    fn start_afresh(&self, limit: usize) -> ManuallyDrop<Gathered> {
        // SAFETY: `discard` forgets all that is made here before it resets the context.
        let memory = unsafe { Context::from_raw(self.memory) };
        let mut states = ContextVec::new_in(memory);
        states.extend(
            self.aggregates.iter().map(|aggregate| aggregate.new_states(memory, self.prefer_log)),
        );
        let next_slice_at = Some(if self.prefer_log { limit - limit / SLICES } else { limit });
        ManuallyDrop::new(Gathered {
            groups: Groups::new(memory),
            states,
            rows: 0,
            due: 0..0,
            next_slice_at,
            announced: 0,
        })
    }

    /// Reads pages until some groups are due, or the table ends.
    fn gather(&mut self, progress: &mut Progress) -> Result<()> {
        let limit = memory_limit();
        let mut gathered = self.gathered.take().unwrap_or_else(|| self.start_afresh(limit));
        while gathered.due.is_empty() && !self.is_exhausted {
            pg::check_for_interrupts();
            if !self.heap.next_page(&mut self.page.tuples) {
                self.is_exhausted = true;
                gathered.make_all_due();
                break;
            }
            // SAFETY: the rows are pinned until the next page. After an error the server chooses
            // the current context for itself. The groups' context is live, and has no children.
            let used = unsafe {
                self.batch.columns.load(&self.page.tuples);
                let previous = pg_sys::MemoryContextSwitchTo(self.batch.row_memory);
                self.add_page(&mut gathered)?;
                pg_sys::MemoryContextSwitchTo(previous);
                (*self.memory).mem_allocated
            };
            progress.rows += self.page.tuples.len() as u64;
            progress.filtered += (self.page.tuples.len() - self.page.selected.len()) as u64;

            // One group cannot be made smaller by emitting it.
            let groups = gathered.groups.len();
            if groups > 1 && used > limit {
                self.prefer_log = gathered.rows / (groups as u64) < LOG_BELOW_ROWS_PER_GROUP;
                gathered.make_all_due();
            } else if groups > 1 && gathered.next_slice_at.is_some_and(|mark| used > mark) {
                gathered.make_slice_due(used);
            }
            progress.flushes += u64::from(!gathered.due.is_empty());
        }
        self.gathered = Some(gathered);
        Ok(())
    }

    fn add_page(&mut self, gathered: &mut Gathered) -> Result<()> {
        let Page { tuples, selected, groups } = &mut self.page;
        selected.clear();
        selected.extend(0..tuples.len() as Row);
        self.filters.iter().for_each(|filter| filter.apply(&self.batch, selected));
        if !selected.is_empty() {
            gathered.rows += selected.len() as u64;
            groups.resize(tuples.len(), 0);
            gathered.groups.assign(&self.keys, &self.batch, selected, groups);
            for (aggregate, states) in self.aggregates.iter_mut().zip(&mut gathered.states) {
                states.make_room(gathered.groups.len());
                aggregate.feed(&self.batch, selected, groups, states)?;
            }
        }
        self.batch.release();
        Ok(())
    }
}

impl Gathered {
    /// Passes over groups that have gained nothing since they were emitted. Returns whether one is due.
    fn skip_to_news(&mut self) -> bool {
        let mut is_stale = |group| {
            group < self.announced && self.states.iter_mut().all(|states| states.is_blank(group))
        };
        self.due.start = self.due.clone().find(|&group| !is_stale(group)).unwrap_or(self.due.end);
        !self.due.is_empty()
    }

    fn make_all_due(&mut self) {
        (self.due, self.next_slice_at) = (0..self.groups.len(), None);
    }

    /// The room that the slice frees is used again before the memory in use grows past `used`.
    fn make_slice_due(&mut self, used: usize) {
        let groups = self.groups.len();
        let start = self.due.end % groups / BUCKET * BUCKET;
        (self.due, self.next_slice_at) = (
            start..groups.min(start + groups.div_ceil(SLICES).next_multiple_of(BUCKET)),
            Some(used),
        );
    }
}

fn memory_limit() -> usize {
    // SAFETY: it reads two settings.
    unsafe { pg_sys::get_hash_memory_limit() }.min(MAX_MEMORY)
}
