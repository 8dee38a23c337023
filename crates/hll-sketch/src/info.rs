//! A description of a stored sketch, for people and for programs.

use allocator_api2::alloc::Allocator;
use serde::Serialize;

use crate::{Format, HashFunction, Histogram, Kind, Sketch, SketchRef, Tally};

/// What a stored sketch is and what it says.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The storage format, 1 or 2.
    pub format: u8,
    /// The hash, which format 1 does not record.
    pub hash: Option<HashFunction>,
    /// How the content is held.
    pub kind: Kind,
    /// The base-2 logarithm of the number of registers.
    pub log2m: u8,
    /// The bits in a register.
    pub regwidth: u8,
    /// Format 1's threshold.
    pub expthresh: Option<i64>,
    /// Whether format 1 may use SPARSE.
    pub sparseon: Option<bool>,
    /// The stored length.
    pub bytes: usize,
    /// The number of distinct values, unless the sketch is UNDEFINED.
    pub estimate: Option<f64>,
    /// The standard error of that estimate, as a share of it.
    pub standard_error: Option<f64>,
    /// How many registers hold each value, from 0 to the largest present.
    pub histogram: Vec<u32>,
}

impl SketchRef<'_> {
    /// Describes the sketch, taking working memory from `alloc`.
    pub fn info_in<A: Allocator + Clone>(&self, alloc: A) -> Info {
        let (size, format) = (self.params().size, self.params().format);
        let tally = self.tally_in(alloc.clone());
        let histogram = match &tally {
            Some(Tally::Registers(histogram)) => Some(histogram.clone()),
            _ => Sketch::load_in(*self, alloc)
                .into_registers()
                .map(|registers| Histogram::of_array(self.params(), &registers)),
        };
        let is_v1 = matches!(format, Format::V1 { .. });
        Info {
            format: format.version(),
            hash: format.hash(),
            kind: self.kind(),
            log2m: size.log2m,
            regwidth: size.regwidth,
            expthresh: is_v1.then(|| self.params().threshold().expthresh()),
            sparseon: is_v1.then(|| self.params().allows_sparse()),
            bytes: self.stored_len(),
            estimate: tally.as_ref().map(Tally::cardinality),
            standard_error: tally.as_ref().map(Tally::standard_error),
            histogram: histogram.map_or(Vec::new(), |histogram| histogram.present().to_vec()),
        }
    }
}
