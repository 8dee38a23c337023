//! `hll_union_agg` and `merge`.

use std::mem;

use hll_sketch::{AnySketch, Sizes};

use super::{Accumulator, Input, extend_to};
use crate::error::Result;
use crate::pg::{Arena, Context, Datum, List};
use crate::sketch;

#[derive(Default)]
enum State<'m> {
    #[default]
    Nothing,
    /// A group's only sketch is its partial state already, so it is not even fetched from TOAST.
    One(Datum<'m>),
    Union(AnySketch<Context<'m>>),
}

pub struct Unions<'m> {
    sizes: Sizes,
    states: List<'m, State<'m>>,
}

impl<'m> Unions<'m> {
    pub fn new(sizes: Sizes, memory: Context<'m>) -> Self {
        Self { sizes, states: List::new_in(memory) }
    }
}

impl Accumulator for Unions<'_> {
    fn add(&mut self, input: &Input<'_>, row_memory: &mut Arena<'_>) -> Result<()> {
        let memory = *self.states.allocator();
        extend_to(&mut self.states, input.group_count, State::default);
        // SAFETY: a detoasted sketch is used only within its row. A column holds no expanded object,
        // and a group's first sketch is a copy that nothing else refers to.
        unsafe {
            row_memory.run(|row_memory| {
                for &row in input.rows {
                    let Some(value) = input.args[0].get(row) else { continue };
                    let state = &mut self.states[input.group(row)];
                    if let State::One(first) = *state {
                        *state = State::Union(sketch::load(first, memory)?);
                        first.free();
                    }
                    match state {
                        State::Union(union) => union.merge(sketch::view(value)?, self.sizes)?,
                        _ => *state = State::One(value.copy_to(memory)),
                    }
                    row_memory.reset();
                }
                Ok(())
            })
        }
    }

    fn take(&mut self, group: usize, memory: Context<'_>) -> Option<i64> {
        match mem::take(&mut self.states[group]) {
            State::Nothing => None,
            State::One(only) => Some(only.i64()),
            State::Union(mut union) => Some(sketch::serialize(&mut union, memory).i64()),
        }
    }

    fn is_blank(&mut self, group: usize) -> bool {
        matches!(self.states[group], State::Nothing)
    }
}
