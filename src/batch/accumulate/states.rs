//! What the scan has gathered for one aggregate, by group.

use allocator_api2::vec::Vec as ContextVec;

use crate::batch::accumulate::hash_log::Log;
use crate::batch::groups::grow_gently;
use crate::pg::{Context, Datum};
use crate::sketch::{self, Sketch};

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
            Self::Log(log) => log.make_room(groups),
        }
    }

    pub fn is_blank(&mut self, group: usize) -> bool {
        match self {
            Self::Counts(counts) => counts[group] == 0,
            Self::Sketches(sketches) => sketches[group].is_none(),
            Self::Log(log) => log.is_blank(group),
        }
    }

    /// Takes a group's partial state, serialised as its aggregate would have. The group starts anew.
    pub fn take(&mut self, group: usize) -> Option<Datum> {
        match self {
            Self::Counts(counts) => Some(std::mem::take(&mut counts[group]).into()),
            Self::Sketches(sketches) => sketches[group].take().as_mut().map(sketch::serialize),
            Self::Log(log) => log.sketch(group).as_mut().map(sketch::serialize),
        }
    }
}
