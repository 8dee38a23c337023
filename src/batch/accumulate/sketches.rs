//! The aggregates that build sketches, from a column of hashes.
//!
//! While groups are small their hashes are only logged, which takes less time and less room than a
//! sketch for each. Once they have grown, the log is turned into sketches.

use hll_sketch::{AnyParams, AnySketch};

use super::accumulator::{Accumulator, GroupedRows, extend_to};
use super::hash_log::HashLog;
use crate::batch::policy;
use crate::error::Result;
use crate::pg::exec::rows::{common_value, first_to_last};
use crate::pg::{Arena, Context, ContextVec, Datum, Type};
use crate::sketch::{self, Builder, HashList};

/// A group with more hashes than this is emitted as a sketch, which is likely to be smaller.
const LONGEST_LIST: usize = 256;

enum Hashes<'m> {
    Log(HashLog<Context<'m>>),
    Sketches(ContextVec<'m, Option<AnySketch<Context<'m>>>>),
}

pub struct Sketches<'m> {
    builder: Builder,
    ty: Type,
    /// The sketches' parameters, from the first row, and the header of a [`HashList`] that has them.
    params: Option<(AnyParams, [u8; 4])>,
    kept: Hashes<'m>,
    /// The groups that have had a NULL, and so get a sketch even if it is empty.
    had_null: ContextVec<'m, bool>,
}

impl<'m> Sketches<'m> {
    pub fn new(builder: Builder, ty: Type, memory: Context<'m>) -> Self {
        Self {
            builder,
            ty,
            params: None,
            kept: Hashes::Log(HashLog::new(memory)),
            had_null: ContextVec::new_in(memory),
        }
    }

    fn turn_log_into_sketches(&mut self, params: AnyParams, groups: usize) {
        let memory = *self.had_null.allocator();
        let Hashes::Log(log) = &mut self.kept else { return };
        let mut sketches = ContextVec::with_capacity_in(groups, memory);
        sketches.extend((0..groups).map(|group| {
            let hashes = log.take(group);
            (!hashes.is_empty()).then(|| sketch_of(params, hashes, memory))
        }));
        self.kept = Hashes::Sketches(sketches);
    }
}

impl Accumulator for Sketches<'_> {
    fn add(&mut self, input: &GroupedRows<'_>, _: &mut Arena<'_>) -> Result<()> {
        let (memory, mut spare) = (*self.had_null.allocator(), Vec::new());
        match &mut self.kept {
            Hashes::Log(log) => log.make_room(input.group_count),
            Hashes::Sketches(sketches) => extend_to(sketches, input.group_count, || None),
        }
        let (column, options) = (input.args[0], &input.args[1..]);
        let rows = column.present(input.rows, &mut spare);
        let starters = if self.builder.starts_on_null() { input.rows } else { rows };
        let Some(&first) = starters.first() else { return Ok(()) };
        let (params, _) = match self.params {
            Some(known) => known,
            None => {
                let params = self.builder.params(
                    Some(self.ty),
                    &options.iter().map(|option| option.get(first)).collect::<Vec<_>>(),
                )?;
                *self.params.insert((params, HashList::header(params)))
            }
        };
        if starters.len() > rows.len() {
            extend_to(&mut self.had_null, input.group_count, || false);
            starters.iter().for_each(|&row| self.had_null[input.group(row)] = true);
        }

        let values = column.integers();
        let hashes = rows.iter().map(|&row| values[usize::from(row)].cast_unsigned());
        let grouped = rows.iter().map(|&row| input.group(row)).zip(hashes.clone());
        match &mut self.kept {
            Hashes::Sketches(sketches) => match common_value(first_to_last(input.groups, rows)) {
                Some(only) => sketches[only as usize]
                    .get_or_insert_with(|| sketch::empty(params, memory))
                    .add_hashes(hashes),
                None => AnySketch::add_by_index(sketches, params, &memory, grouped),
            },
            Hashes::Log(log) => {
                log.add(grouped);
                if policy::outgrows_log(log.len(), input.group_count) {
                    self.turn_log_into_sketches(params, input.group_count);
                }
            }
        }
        Ok(())
    }

    fn take<'r>(&'r mut self, group: usize, memory: Context<'r>) -> Option<Datum<'r>> {
        let (params, header) = self.params?;
        let had_null = self.had_null.get_mut(group).is_some_and(std::mem::take);
        let state = match &mut self.kept {
            Hashes::Sketches(sketches) => {
                sketches[group].take().map(|mut all| sketch::serialize(&mut all, memory))
            }
            Hashes::Log(log) => match log.take(group) {
                [] => None,
                few if few.len() <= LONGEST_LIST => Some(HashList::write(header, few, memory)),
                many => Some(sketch::serialize(&mut sketch_of(params, many, memory), memory)),
            },
        };
        state.or_else(|| had_null.then(|| HashList::write(header, &[], memory)))
    }

    fn is_blank(&mut self, group: usize) -> bool {
        self.had_null.get(group) != Some(&true)
            && match &mut self.kept {
                Hashes::Sketches(sketches) => sketches[group].is_none(),
                Hashes::Log(log) => log.take(group).is_empty(),
            }
    }
}

fn sketch_of<'m>(params: AnyParams, hashes: &[u64], memory: Context<'m>) -> AnySketch<Context<'m>> {
    let mut sketch = sketch::empty(params, memory);
    sketch.add_hashes(hashes.iter().copied());
    sketch
}
