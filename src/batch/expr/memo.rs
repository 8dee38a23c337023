//! Evaluating an expression once for each distinct input.
//!
//! `region LIKE 'eu%'` has 45 answers in a table of millions. A [`Dictionary`] numbers the distinct
//! regions, and a [`Memo`] holds the answer for each number. Expressions of the same columns share
//! a dictionary. If few inputs repeat, the dictionary gives up and every row is evaluated.
//!
//! They all share one limit on memory. Once that is reached, each goes on with what it knows.

use std::cell::RefCell;

use super::batch::{Batch, ColumnNumber, Flow, Step};
use crate::batch::groups::{Group, Grouper, Hashed};
use crate::pg::exec::{DatumSlots, Executor};
use crate::pg::{Arena, Column, Row, Type};

const MOST_ENTRIES: usize = 8192;
/// With fewer entries than this it is too early to tell whether inputs repeat.
const TRIAL_ENTRIES: usize = 1024;
/// What one dictionary or one memo may take, so that it leaves room for the others.
const MOST_BYTES: usize = 1 << 20;

/// The table is left in its arena, and so is freed with it at once.
type LeakedTable<'m> = &'m mut Hashed<'m>;

self_cell::self_cell!(
    struct OwnedTable<'q> {
        owner: Arena<'q>,
        #[not_covariant]
        dependent: LeakedTable,
    }
);

/// A step whose value is the number of the row's combination of `keys`, or NULL once it has given up.
pub struct Dictionary<'q> {
    executor: Executor<'q>,
    keys: Vec<ColumnNumber>,
    learnt: RefCell<DictionaryState<'q>>,
}

#[derive(Default)]
struct DictionaryState<'q> {
    table: Option<OwnedTable<'q>>,
    numbers: Vec<Group>,
    rows_seen: usize,
    bytes: usize,
    has_given_up: bool,
}

impl<'q> Dictionary<'q> {
    pub fn new(executor: Executor<'q>, keys: Vec<ColumnNumber>) -> Self {
        Self { executor, keys, learnt: RefCell::default() }
    }
}

impl Step for Dictionary<'_> {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, rows: &[Row], out: &mut Column<'b>) -> Flow {
        let state = &mut *self.learnt.borrow_mut();
        if state.has_given_up || (state.table.is_none() && batch.budget.are_memos_full()) {
            out.set_null(rows[0]);
            return Ok(());
        }
        self.keys.iter().try_for_each(|&key| batch.fill(key, rows))?;
        let (keys, values) = (batch.columns(&self.keys), out.integers_mut());
        let table = state.table.get_or_insert_with(|| {
            let types: Vec<Type> = keys.iter().map(|key| key.ty()).collect();
            let arena = self.executor.arena(c"HllBatchScan dictionary", 64 << 10);
            OwnedTable::new(arena, |arena| arena.context().leak(Hashed::new(&types, arena)))
        });
        state.numbers.resize(values.len(), 0);
        let (entries, bytes) = table.with_dependent_mut(|arena, table| {
            table.assign(&keys, rows, &mut state.numbers);
            (table.len(), arena.size())
        });
        rows.iter()
            .for_each(|&row| values[usize::from(row)] = state.numbers[usize::from(row)].into());

        let growth = bytes.saturating_sub(state.bytes);
        batch.budget.add_memo_bytes(growth);
        (state.bytes, state.rows_seen) = (state.bytes + growth, state.rows_seen + rows.len());
        let few_repeat = entries > TRIAL_ENTRIES && 4 * entries > 3 * state.rows_seen;
        let is_crowded_out = growth > 0 && batch.budget.are_memos_full();
        state.has_given_up =
            few_repeat || entries > MOST_ENTRIES || bytes > MOST_BYTES || is_crowded_out;
        Ok(())
    }

    fn forget(&mut self) {
        self.learnt = RefCell::default();
    }
}

/// A step that runs `inner` only for the first row with each of a dictionary's numbers.
pub struct Memo<'q> {
    pub dictionary: ColumnNumber,
    pub inner: Box<dyn Step + 'q>,
    /// The value for each number.
    pub answers: DatumSlots<'q>,
}

impl Step for Memo<'_> {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, mut rows: &[Row], out: &mut Column<'b>) -> Flow {
        batch.fill(self.dictionary, rows)?;
        if batch.column(self.dictionary).has_nulls() {
            return self.inner.fill(batch, rows, out);
        }
        let mut unknown = batch.copy_of(&[]);
        loop {
            let numbers = batch.column(self.dictionary).integers();
            rows =
                self.answers.fill_known(rows, out, |row| Some(numbers[usize::from(row)] as usize));
            let Some((&row, rest)) = rows.split_first() else { break };
            let (number, bytes) = (numbers[usize::from(row)] as usize, self.answers.bytes());
            if bytes > MOST_BYTES || batch.budget.are_memos_full() {
                unknown.push(row);
            } else {
                self.inner.fill(batch, &[row], out)?;
                self.answers.set(number, out.get(row));
                batch.budget.add_memo_bytes(self.answers.bytes().saturating_sub(bytes));
            }
            rows = rest;
        }
        if !unknown.is_empty() {
            self.inner.fill(batch, &unknown, out)?;
        }
        batch.recycle(unknown);
        Ok(())
    }

    fn tidy(&mut self) {
        self.inner.tidy();
    }

    fn forget(&mut self) {
        self.inner.forget();
        self.answers.clear();
    }
}
