//! Sparing a running total the work of encoding a sketch that has not changed.
//!
//! `merge(h) OVER (ORDER BY day)` gives a sketch for every row. As the total grows, fewer and fewer
//! rows change it.

use hll_sketch::{AnyParams, AnySketch, SparseLimit};

use crate::pg::{Context, Datum};
use crate::settings;

/// The copies are outside the server's memory contexts, so only small sketches are remembered.
const MOST_BYTES: usize = 256 << 10;

/// The last sketch that a call site stored, and the bytes that it stored.
#[derive(Default)]
pub struct LastStored {
    settings: Option<(AnyParams, SparseLimit)>,
    unpacked: Vec<u8>,
    stored: Vec<u8>,
}

impl LastStored {
    /// Gives what [`super::store`] does.
    pub fn store<'m>(
        &mut self,
        sketch: &mut AnySketch<Context<'_>>,
        memory: Context<'m>,
    ) -> Datum<'m> {
        let settings = Some((sketch.params(), settings::sparse_limit()));
        if self.settings == settings && sketch.unpacked() == Some(&self.unpacked) {
            return Datum::new_bytes(&self.stored, memory);
        }
        let stored = super::store(sketch, memory);
        if let Some(unpacked) = sketch.unpacked().filter(|bytes| bytes.len() <= MOST_BYTES) {
            self.settings = settings;
            unpacked.clone_into(&mut self.unpacked);
            stored.bytes().clone_into(&mut self.stored);
        }
        stored
    }
}
