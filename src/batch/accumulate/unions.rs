//! `hll_union_agg` and `merge`.

use std::mem;

use hll_sketch::{AnySketch, Sizes};

use super::accumulator::{Accumulator, GroupedRows, extend_to};
use crate::error::Result;
use crate::pg::{Arena, Context, ContextVec, Datum, DatumBox, Type, exec};
use crate::sketch;

#[derive(Default)]
enum UnionState<'m> {
    #[default]
    Nothing,
    /// A group's only sketch is its partial state already, so it is not even fetched from TOAST.
    One(DatumBox<'m>),
    Many(AnySketch<Context<'m>>),
}

pub struct Unions<'m> {
    sizes: Sizes,
    /// The type `hll`.
    ty: Type,
    arena: &'m Arena<'m>,
    states: ContextVec<'m, UnionState<'m>>,
}

impl<'m> Unions<'m> {
    pub fn new(sizes: Sizes, ty: Type, arena: &'m Arena<'m>) -> Self {
        Self { sizes, ty, arena, states: ContextVec::new_in(arena.context()) }
    }
}

impl Accumulator for Unions<'_> {
    fn add(&mut self, input: &GroupedRows<'_>, row_memory: &mut Arena<'_>) -> Result<()> {
        extend_to(&mut self.states, input.group_count, UnionState::default);
        let sketches = input.args[0];
        exec::with_toast_reader(|toast| {
            for (done, &row) in input.rows.iter().enumerate() {
                let Some(value) = sketches.get(row) else { continue };
                let (state, scratch) = (&mut self.states[input.group(row)], row_memory.context());
                if let UnionState::One(first) = state {
                    let first = first.get(self.ty).detoasted(scratch);
                    *state = UnionState::Many(sketch::load(first, self.arena.context())?);
                }
                let upcoming = input.rows[done + 1..].iter().filter_map(|&row| sketches.get(row));
                match state {
                    UnionState::Many(union) => {
                        sketch::merge(union, toast.bytes(value, upcoming, scratch), self.sizes)?
                    }
                    _ => *state = UnionState::One(DatumBox::new(value, self.arena)),
                }
                row_memory.reset();
            }
            Ok(())
        })
    }

    fn take<'r>(&'r mut self, group: usize, memory: Context<'r>) -> Option<Datum<'r>> {
        match mem::take(&mut self.states[group]) {
            UnionState::Nothing => None,
            UnionState::One(only) => Some(only.leak(self.ty).as_bytea()),
            UnionState::Many(mut union) => Some(sketch::serialize(&mut union, memory)),
        }
    }

    fn is_blank(&mut self, group: usize) -> bool {
        matches!(self.states[group], UnionState::Nothing)
    }
}
