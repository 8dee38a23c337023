//! `hll_union_agg` and `merge`.

use std::mem;

use hll_sketch::Sizes;

use super::{Accumulator, Input, extend_to};
use crate::error::Result;
use crate::pg::{Context, Datum, Layout, List};
use crate::sketch::{self, Sketch};

#[derive(Default)]
enum State {
    #[default]
    Nothing,
    /// A group's only sketch is its partial state already, so it is not even fetched from TOAST.
    One(Datum),
    Union(Sketch),
}

pub struct Unions {
    sizes: Sizes,
    states: List<State>,
}

impl Unions {
    pub fn new(sizes: Sizes, memory: Context) -> Self {
        Self { sizes, states: List::new_in(memory) }
    }
}

impl Accumulator for Unions {
    fn add(&mut self, input: &Input<'_>) -> Result<()> {
        let memory = *self.states.allocator();
        extend_to(&mut self.states, input.group_count, State::default);
        input.memory.run(|| {
            for &row in input.rows {
                let Some(value) = input.args[0].get(row) else { continue };
                let state = &mut self.states[input.group(row)];
                if let State::One(first) = *state {
                    *state = State::Union(Sketch::load_in(sketch::view(&first)?, memory));
                    first.free();
                }
                match state {
                    State::Union(union) => union.merge(sketch::view(&value)?, self.sizes)?,
                    _ => *state = State::One(value.copy_to(memory, Layout::Varlena)),
                }
                input.memory.reset();
            }
            Ok(())
        })
    }

    fn take(&mut self, group: usize) -> Option<Datum> {
        match mem::take(&mut self.states[group]) {
            State::Nothing => None,
            State::One(only) => Some(only),
            State::Union(mut union) => Some(sketch::serialize(&mut union)),
        }
    }

    fn is_blank(&mut self, group: usize) -> bool {
        matches!(self.states[group], State::Nothing)
    }
}
