//! The scan's loop: gather groups until the table or the memory runs out, emit them, start afresh.

use std::mem::ManuallyDrop;

use allocator_api2::vec::Vec as ContextVec;
use pgrx::pg_sys::{self, HeapTupleHeader};

use super::aggregates::Aggregate;
use super::filter::Filter;
use super::groups::{Group, Groups, Key};
use super::heap::Heap;
use super::operand::Batch;
use super::states::States;
use super::{NAME, Row};
use crate::error::Result;
use crate::pg::{self, Context, Datum};
use crate::planner::nodes::{Expr, members};

/// After a flush of fewer rows for each group than this, hashes are logged and not sketched.
const LOG_BELOW_ROWS_PER_GROUP: u64 = 32;
/// Keeps the numbers of groups and of logged hashes within 32 bits.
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
    emitted: usize,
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
            let block = (memory_limit() / 32).next_power_of_two().clamp(least, most);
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

    /// Reads on if every group has been emitted.
    #[inline]
    pub fn advance(&mut self) -> Result<Progress> {
        if self.gathered.as_ref().is_some_and(|gathered| gathered.emitted < gathered.groups.len()) {
            return Ok(Progress::default());
        }
        self.discard();
        if self.is_exhausted { Ok(Progress::default()) } else { self.gather() }
    }

    /// Passes the next group's keys and states to `put`, and returns whether there was a group.
    pub fn emit(&mut self, put: &mut impl FnMut(Option<Datum>)) -> bool {
        let Some(gathered) = self.gathered.as_deref_mut() else { return false };
        gathered.groups.emit(&self.keys, gathered.emitted, put);
        gathered.states.iter_mut().for_each(|states| put(states.emit(gathered.emitted)));
        gathered.emitted += 1;
        true
    }

    fn discard(&mut self) {
        self.gathered = None;
        // SAFETY: nothing that was in the context is left.
        unsafe { pg_sys::MemoryContextReset(self.memory) };
    }

    fn gather(&mut self) -> Result<Progress> {
        // SAFETY: `discard` forgets all that is made here before it resets the context.
        let memory = unsafe { Context::from_raw(self.memory) };
        let mut states = ContextVec::new_in(memory);
        states.extend(
            self.aggregates.iter().map(|aggregate| aggregate.new_states(memory, self.prefer_log)),
        );
        let mut gathered =
            ManuallyDrop::new(Gathered { groups: Groups::new(memory), states, emitted: 0 });

        let (mut progress, limit) = (Progress::default(), memory_limit());
        loop {
            pg::check_for_interrupts();
            if !self.heap.next_page(&mut self.page.tuples) {
                self.is_exhausted = true;
                break;
            }
            // SAFETY: the rows are pinned until the next page. After an error the server chooses
            // the current context for itself.
            unsafe {
                self.batch.columns.load(&self.page.tuples);
                let previous = pg_sys::MemoryContextSwitchTo(self.batch.row_memory);
                self.add_page(&mut gathered)?;
                pg_sys::MemoryContextSwitchTo(previous);
            }
            progress.rows += self.page.tuples.len() as u64;
            progress.filtered += (self.page.tuples.len() - self.page.selected.len()) as u64;
            // One group cannot be made smaller by emitting it.
            // SAFETY: the context is live, and has no children.
            if gathered.groups.len() > 1 && unsafe { (*self.memory).mem_allocated } > limit {
                let rows_per_group =
                    (progress.rows - progress.filtered) / gathered.groups.len() as u64;
                self.prefer_log = rows_per_group < LOG_BELOW_ROWS_PER_GROUP;
                progress.flushes = 1;
                break;
            }
        }
        self.gathered = Some(gathered).filter(|gathered| gathered.groups.len() > 0);
        Ok(progress)
    }

    fn add_page(&mut self, gathered: &mut Gathered) -> Result<()> {
        let Page { tuples, selected, groups } = &mut self.page;
        selected.clear();
        selected.extend(0..tuples.len() as Row);
        self.filters.iter().for_each(|filter| filter.apply(&self.batch, selected));
        if !selected.is_empty() {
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

fn memory_limit() -> usize {
    // SAFETY: it reads two settings.
    unsafe { pg_sys::get_hash_memory_limit() }.min(MAX_MEMORY)
}
