//! Values that a plan node remembers from batch to batch.

use std::cell::{OnceCell, RefCell};

use super::column::Column;
use super::executor::Executor;
use super::rows::Row;
use crate::pg::{Arena, Datum, Type};

/// Numbered slots, each of which is unset, NULL or a copy of a value.
///
/// A slot can be set while columns still point to the values in others, since nothing is freed until
/// [`DatumSlots::clear`].
pub struct DatumSlots<'q> {
    executor: Executor<'q>,
    ty: Type,
    arena: OnceCell<Arena<'q>>,
    words: RefCell<Vec<Option<Option<i64>>>>,
}

impl<'q> DatumSlots<'q> {
    /// Slots for the values of an expression of type `ty`.
    pub fn new(executor: Executor<'q>, ty: Type) -> Self {
        Self { executor, ty: ty.underlying(), arena: OnceCell::new(), words: RefCell::default() }
    }

    /// A slot's value, if it is set.
    #[inline]
    pub fn get(&self, slot: usize) -> Option<Option<Datum<'_>>> {
        let word = (*self.words.borrow().get(slot)?)?;
        // SAFETY: it is a copy of a value of this type, and `clear` needs `&mut self`.
        Some(word.map(|word| unsafe { Datum::from_word(word, self.ty) }))
    }

    pub fn set(&self, slot: usize, value: Option<Datum<'_>>) {
        let copy = value.map(|value| {
            assert!(value.ty() == self.ty, "the value has the slots' type");
            let arena = || self.executor.arena(c"hll remembered values", 64 << 10);
            if self.ty.is_by_value() { value } else { self.arena.get_or_init(arena).copy(value) }
                .i64()
        });
        let mut words = self.words.borrow_mut();
        if words.len() <= slot {
            words.resize(slot + 1, None);
        }
        words[slot] = Some(copy);
    }

    /// Gives each of `rows` the value in the slot that `slot_of` names for it, up to the first row
    /// that has no slot or an unset one. Returns the rows from there.
    #[inline(never)]
    pub fn fill_known<'b, 'rows>(
        &'b self,
        rows: &'rows [Row],
        out: &mut Column<'b>,
        mut slot_of: impl FnMut(Row) -> Option<usize>,
    ) -> &'rows [Row] {
        assert!(out.ty() == self.ty, "the column has the slots' type");
        let words = &self.words.borrow()[..];
        for (done, &row) in rows.iter().enumerate() {
            match slot_of(row).and_then(|slot| words.get(slot)) {
                // SAFETY: it is a copy of a value of the column's type, which lasts for `'b`.
                Some(&Some(word)) => unsafe { out.set_word(row, word) },
                _ => return &rows[done..],
            }
        }
        &[]
    }

    /// The memory that the slots and their values take.
    pub fn bytes(&self) -> usize {
        let slots = self.words.borrow().capacity() * size_of::<Option<Option<i64>>>();
        slots + self.arena.get().map_or(0, Arena::size)
    }

    pub fn clear(&mut self) {
        (self.arena, self.words) = Default::default();
    }
}
