//! What the scan has gathered for one aggregate, by group.

use allocator_api2::vec::Vec as ContextVec;
use hll_sketch::Params;

use super::groups::grow_gently;
use crate::pg::{Context, Datum};
use crate::{Sketch, aggregate};

pub const LOGGED_HASH_BYTES: usize = size_of::<Logged>();

pub enum States {
    Counts(ContextVec<i64, Context>),
    Sketches(ContextVec<Option<Sketch>, Context>),
    Log(Log),
}

impl States {
    pub fn make_room(&mut self, groups: usize) {
        fn extend<T: Clone>(states: &mut ContextVec<T, Context>, groups: usize, fresh: T) {
            grow_gently(states, groups - states.len());
            states.resize(groups, fresh);
        }
        match self {
            Self::Counts(counts) => extend(counts, groups, 0),
            Self::Sketches(sketches) => extend(sketches, groups, None),
            Self::Log(log) => extend(&mut log.newest, groups, NO_STATE),
        }
    }

    /// A group's partial state, as its aggregate would have serialised it.
    pub fn emit(&mut self, group: usize) -> Option<Datum> {
        match self {
            Self::Counts(counts) => Some(counts[group].into()),
            Self::Sketches(sketches) => sketches[group].as_mut().map(aggregate::serialize),
            Self::Log(log) => log.sketch(group).as_mut().map(aggregate::serialize),
        }
    }
}

/// The hashes of all groups in one list, each linked to the one before it in its group.
///
/// With a few hashes for each group this takes a fraction of the room of sketches, so each flush
/// covers more rows, and Finalize Aggregate gets fewer states.
pub struct Log {
    params: Option<Params>,
    newest: ContextVec<u32, Context>,
    /// In pieces, so that growing neither copies nor leaves much room unused.
    pieces: ContextVec<ContextVec<Logged, Context>, Context>,
    len: usize,
}

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Logged {
    hash: u64,
    previous: u32,
}

const PIECE: usize = 1024;
const NO_STATE: u32 = u32::MAX;
const NO_HASHES: u32 = u32::MAX - 1;

impl Log {
    pub fn new(memory: Context) -> Self {
        Self {
            params: None,
            newest: ContextVec::new_in(memory),
            pieces: ContextVec::new_in(memory),
            len: 0,
        }
    }

    /// Gives each of the groups in `started` a sketch of `params`, and adds each group's hash.
    pub fn add(
        &mut self,
        params: Params,
        started: impl Iterator<Item = usize>,
        hashes: impl Iterator<Item = (usize, u64)>,
    ) {
        self.params = Some(params);
        started.for_each(|group| self.newest[group] = self.newest[group].min(NO_HASHES));
        for (group, hash) in hashes {
            if self.len.is_multiple_of(PIECE) {
                self.pieces.push(ContextVec::with_capacity_in(PIECE, *self.pieces.allocator()));
            }
            let previous =
                std::mem::replace(&mut self.newest[group], self.len as u32).min(NO_HASHES);
            self.pieces[self.len / PIECE].push(Logged { hash, previous });
            self.len += 1;
        }
    }

    fn sketch(&self, group: usize) -> Option<Sketch> {
        let mut next = Some(self.newest[group]).filter(|&newest| newest != NO_STATE)?;
        let mut sketch = Sketch::new_in(self.params?, Context::current());
        while next != NO_HASHES {
            let logged = self.pieces[next as usize / PIECE][next as usize % PIECE];
            sketch.add_hash(logged.hash);
            next = logged.previous;
        }
        Some(sketch)
    }
}
