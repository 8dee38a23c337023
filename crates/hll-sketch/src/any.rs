//! A sketch in any of the three formats, for a program that stores them side by side.
//!
//! Where format 3 meets another in a lenient union or a set question, it is reduced to format 2.

use std::fmt;

use allocator_api2::alloc::{Allocator, Global};
use serde::Serialize;

use crate::compact::{self, Compact, CompactInfo, CompactRef, CompactTally};
use crate::sketch::raise;
use crate::sketch::zeroed;
use crate::{
    Bounds, Error, Estimator, HashFunction, Info, Overlap, Params, Result, Size, Sizes, Sketch,
    SketchRef, SparseLimit, Tally,
};

/// Does the same to a sketch of either kind.
macro_rules! either {
    ($any:expr, $sketch:ident => $body:expr) => {
        match $any {
            Self::Registers($sketch) => $body,
            Self::Compact($sketch) => $body,
        }
    };
}

/// Everything that two sketches of any format must share for a strict union.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AnyParams {
    reduced: Params,
    is_compact: bool,
}

impl AnyParams {
    /// Those of format 3.
    pub fn compact(size: Size) -> Result<Self> {
        Ok(Self {
            reduced: Params::v2(compact::check_size(size)?, HashFunction::Xxh3),
            is_compact: true,
        })
    }

    /// The parameters in format 1 or 2. For format 3, those of what it reduces to.
    pub const fn reduced(self) -> Params {
        self.reduced
    }

    /// 1, 2 or 3.
    pub const fn version(self) -> u8 {
        if self.is_compact { 3 } else { self.reduced.format.version() }
    }
}

impl From<Params> for AnyParams {
    fn from(reduced: Params) -> Self {
        Self { reduced, is_compact: false }
    }
}

impl fmt::Display for AnyParams {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.reduced.fmt(f)
    }
}

/// A stored sketch that has been checked, but neither copied nor unpacked.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum AnyRef<'a> {
    /// Format 1 or 2.
    Registers(SketchRef<'a>),
    /// Format 3.
    Compact(CompactRef<'a>),
}

/// A description of a stored sketch. Both kinds serialise to the same fields.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum AnyInfo {
    /// Format 1 or 2.
    Registers(Info),
    /// Format 3.
    Compact(CompactInfo),
}

impl<'a> AnyRef<'a> {
    /// Checks that `bytes` can be read as a sketch.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        match CompactRef::is_one(bytes) {
            true => CompactRef::parse(bytes).map(Self::Compact),
            false => SketchRef::parse(bytes).map(Self::Registers),
        }
    }

    /// [`AnyRef::parse`] for bytes from outside, with the checks that are too slow for every read.
    pub fn admit<A: Allocator + Clone>(bytes: &'a [u8], alloc: A) -> Result<Self> {
        let sketch = Self::parse(bytes)?;
        if let Self::Compact(stored) = sketch {
            stored.check_canonical(alloc)?;
        }
        Ok(sketch)
    }

    /// The sketch's parameters.
    pub const fn params(&self) -> AnyParams {
        AnyParams {
            reduced: either!(self, stored => stored.params()),
            is_compact: matches!(self, Self::Compact(_)),
        }
    }

    /// Whether this is a format-1 EMPTY, which joins a sketch of any other format, hash and size.
    pub fn is_neutral(&self) -> bool {
        matches!(self, Self::Registers(stored) if stored.is_neutral())
    }

    /// The low four bits of the first byte.
    pub const fn kind_code(&self) -> u8 {
        match self {
            Self::Registers(stored) => stored.kind().code(),
            Self::Compact(stored) => stored.kind_code(),
        }
    }

    /// What the estimators need to know, or `None` for an UNDEFINED sketch.
    pub fn tally_in<A: Allocator + Clone>(&self, alloc: A) -> Option<AnyTally> {
        match self {
            Self::Registers(stored) => stored.tally_in(alloc).map(AnyTally::Registers),
            Self::Compact(stored) => {
                Some(AnyTally::Compact(Compact::load_in(*stored, alloc).tally()))
            }
        }
    }

    /// The count by `estimator`. All but the default need registers, and so reduce format 3 first.
    pub fn estimate_in<A: Allocator + Clone>(&self, estimator: Estimator, alloc: A) -> Option<f64> {
        match self {
            Self::Registers(stored) => {
                stored.tally_in(alloc).map(|tally| tally.estimate(estimator))
            }
            Self::Compact(stored) => {
                AnySketch::Compact(Compact::load_in(*stored, alloc)).estimate(estimator)
            }
        }
    }

    /// Describes the sketch, taking working memory from `alloc`.
    pub fn info_in<A: Allocator + Clone>(&self, alloc: A) -> AnyInfo {
        match self {
            Self::Registers(stored) => AnyInfo::Registers(stored.info_in(alloc)),
            Self::Compact(stored) => AnyInfo::Compact(stored.info_in(alloc)),
        }
    }

    /// Shows `read` the sketch in format 1 or 2.
    pub fn with_reduced<A: Allocator + Clone, T>(
        &self,
        alloc: A,
        read: impl FnOnce(SketchRef<'_>) -> Result<T>,
    ) -> Result<T> {
        match *self {
            Self::Registers(stored) => read(stored),
            Self::Compact(stored) => {
                let reduced = Compact::load_in(stored, alloc.clone()).reduce();
                read(SketchRef::parse(
                    &reduced.encode(SparseLimit::Smaller, |len| zeroed(len, alloc)),
                )?)
            }
        }
    }

    /// Compares two sketches of one hash, at the smaller of their sizes, with memory from `alloc`.
    pub fn overlap_in<A: Allocator + Clone>(&self, other: AnyRef<'_>, alloc: A) -> Result<Overlap> {
        let count = |stored: AnyRef<'_>| {
            stored.estimate_in(Estimator::default(), alloc.clone()).unwrap_or(0.0)
        };
        match (*self, other) {
            (Self::Compact(a), AnyRef::Compact(b)) => compact::overlap(a, b, alloc),
            // An empty set is no reason to lose accuracy.
            (Self::Compact(_), empty) | (empty, AnyRef::Compact(_)) if empty.is_neutral() => {
                let (in_a, in_b) = (count(*self), count(other));
                Ok(Overlap::from_parts([in_a, in_b, 0.0], in_a, in_b))
            }
            (Self::Registers(a), AnyRef::Registers(b)) => Overlap::of_in(a, b, alloc),
            _ => {
                let reduced = self.with_reduced(alloc.clone(), |a| {
                    other.with_reduced(alloc.clone(), |b| Overlap::of_in(a, b, alloc.clone()))
                })?;
                Ok(reduced.within(Some(count(*self)), Some(count(other))))
            }
        }
    }
}

/// All that a sketch says about the size of its set.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum AnyTally {
    /// Format 1 or 2.
    Registers(Tally),
    /// Format 3.
    Compact(CompactTally),
}

impl AnyTally {
    /// The count by the format's best estimator.
    pub fn cardinality(&self) -> f64 {
        either!(self, tally => tally.cardinality())
    }

    /// The interval that holds the true count with probability `confidence`.
    pub fn bounds(&self, confidence: f64) -> Result<Bounds> {
        either!(self, tally => tally.bounds(confidence))
    }
}

/// A sketch that values and other sketches can be added to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum AnySketch<A: Allocator = Global> {
    /// Format 1 or 2.
    Registers(Sketch<A>),
    /// Format 3.
    Compact(Compact<A>),
}

impl<A: Allocator + Clone> AnySketch<A> {
    /// An empty sketch that takes all its memory from `alloc`.
    pub fn new_in(params: AnyParams, alloc: A) -> Self {
        match params.is_compact {
            true => Self::Compact(Compact::empty(params.reduced.size, alloc)),
            false => Self::Registers(Sketch::new_in(params.reduced, alloc)),
        }
    }

    /// A copy of a stored sketch that takes all its memory from `alloc`.
    pub fn load_in(stored: AnyRef<'_>, alloc: A) -> Self {
        match stored {
            AnyRef::Registers(stored) => Self::Registers(Sketch::load_in(stored, alloc)),
            AnyRef::Compact(stored) => Self::Compact(Compact::load_in(stored, alloc)),
        }
    }

    /// The sketch's parameters.
    #[inline]
    pub fn params(&self) -> AnyParams {
        AnyParams {
            reduced: either!(self, sketch => sketch.params()),
            is_compact: matches!(self, Self::Compact(_)),
        }
    }

    /// Adds a value by its hash, which must come from the sketch's own hash function if it has one.
    #[inline(always)]
    pub fn add_hash(&mut self, hash: u64) {
        either!(self, sketch => sketch.add_hash(hash))
    }

    /// [`AnySketch::add_hash`] for each of `hashes`, but faster.
    #[inline]
    pub fn add_hashes(&mut self, hashes: impl IntoIterator<Item = u64>) {
        either!(self, sketch => sketch.add_hashes(hashes))
    }

    /// Adds each hash to the sketch at its index, as `GROUP BY` would. A missing sketch is made with
    /// `params`, and those that are there must have the same.
    ///
    /// ```
    /// use allocator_api2::alloc::Global;
    /// use hll_sketch::{AnySketch, Params};
    ///
    /// let (params, mut groups) = (Params::v1(11, 5, -1, 1)?.into(), [None, None, None]);
    /// AnySketch::add_by_index(&mut groups, params, &Global, [(0, 7), (2, 8), (0, 9)]);
    /// assert!(groups[0].is_some() && groups[1].is_none());
    /// # Ok::<(), hll_sketch::Error>(())
    /// ```
    #[inline]
    pub fn add_by_index(
        sketches: &mut [Option<Self>],
        params: AnyParams,
        alloc: &A,
        hashes: impl IntoIterator<Item = (usize, u64)>,
    ) {
        for (index, hash) in hashes {
            let slot = &mut sketches[index];
            if let Some(Self::Registers(sketch)) = slot
                && let Some(registers) = sketch.dense_registers()
            {
                raise(registers, params.reduced.register_for(hash));
            } else {
                slot.get_or_insert_with(|| Self::new_in(params, alloc.clone())).add_hash(hash);
            }
        }
    }

    /// Adds the values of a stored sketch.
    #[inline]
    pub fn merge(&mut self, other: AnyRef<'_>, sizes: Sizes) -> Result<()> {
        match (&mut *self, other) {
            (Self::Registers(sketch), AnyRef::Registers(other)) => sketch.merge(other, sizes),
            (Self::Compact(sketch), AnyRef::Compact(other)) => sketch.merge(other, sizes),
            _ => self.merge_sketch(
                &Self::load_in(other, either!(&*self, sketch => sketch.allocator())),
                sizes,
            ),
        }
    }

    /// [`AnyRef::parse`] and then [`AnySketch::merge`], but faster for short lists.
    #[inline(never)]
    pub fn merge_stored(&mut self, stored: &[u8], sizes: Sizes) -> Result<()> {
        match either!(self, sketch => sketch.try_add_list(stored)) {
            true => Ok(()),
            false => self.merge(AnyRef::parse(stored)?, sizes),
        }
    }

    /// Adds a stored sketch to a running union, which the first sketch starts.
    pub fn accumulate<'u>(
        union: &'u mut Option<Self>,
        other: AnyRef<'_>,
        sizes: Sizes,
        alloc: &A,
    ) -> Result<&'u mut Self> {
        let union = union.get_or_insert_with(|| Self::new_in(other.params(), alloc.clone()));
        union.merge(other, sizes)?;
        Ok(union)
    }

    /// Adds the values of a sketch in memory.
    #[inline(never)]
    pub fn merge_sketch(&mut self, other: &Self, sizes: Sizes) -> Result<()> {
        let (ours, theirs) = (self.params().reduced.format, other.params().reduced.format);
        match (&mut *self, other) {
            (Self::Registers(sketch), Self::Registers(other)) => {
                return sketch.merge_sketch(other, sizes);
            }
            (Self::Compact(sketch), Self::Compact(other)) => {
                return sketch.merge_sketch(other, sizes);
            }
            (_, Self::Registers(other)) if other.is_neutral() => {}
            (Self::Registers(sketch), _) if sketch.is_neutral() => *self = other.clone(),
            _ if ours != theirs => return Err(Error::HashMismatch(ours, theirs)),
            _ if sizes == Sizes::MustMatch => return Err(Error::FormatMismatch),
            (Self::Registers(sketch), Self::Compact(other)) => {
                sketch.merge_sketch(&other.reduce(), sizes)?
            }
            (Self::Compact(sketch), _) => {
                *self = Self::Registers(sketch.reduce());
                self.merge_sketch(other, sizes)?;
            }
        }
        Ok(())
    }

    /// Changes the size. Below the least that format 3 has, the result is in format 2.
    pub fn resize(&mut self, size: Size) -> Result<()> {
        match self {
            Self::Compact(sketch) if size.log2m() < *compact::LOG2M.start() => {
                let mut reduced = sketch.reduce();
                reduced.resize(size).map(|()| *self = Self::Registers(reduced))
            }
            _ => either!(self, sketch => sketch.resize(size)),
        }
    }

    /// The sketch of the same values in format 1 or 2.
    pub fn reduce(self) -> Sketch<A> {
        match self {
            Self::Registers(sketch) => sketch,
            Self::Compact(sketch) => sketch.reduce(),
        }
    }

    /// Finishes the work that adding put off. It only saves time: it never changes an answer.
    pub fn settle(&mut self) {
        either!(self, sketch => sketch.settle())
    }

    /// The count by `estimator`, as [`AnyRef::estimate_in`] gives it.
    pub fn estimate(&self, estimator: Estimator) -> Option<f64> {
        let tally = match self {
            Self::Registers(sketch) => sketch.tally(),
            Self::Compact(sketch) if estimator == Estimator::default() => {
                return Some(sketch.cardinality());
            }
            Self::Compact(sketch) => sketch.reduce().tally(),
        };
        tally.map(|tally| tally.estimate(estimator))
    }

    /// The content as it lies in memory, unless the sketch is still a list. The layout may change from
    /// release to release, but sketches that have the same parameters and the same bytes here have
    /// the same stored form. Comparing them is far quicker than encoding.
    pub fn unpacked(&self) -> Option<&[u8]> {
        either!(self, sketch => sketch.unpacked())
    }

    /// The stored form.
    pub fn to_bytes(&self) -> Vec<u8> {
        either!(self, sketch => sketch.to_bytes())
    }

    /// The stored form, in the buffer of exactly the given length that `reserve` returns.
    pub fn encode<B: AsMut<[u8]>>(
        &self,
        limit: SparseLimit,
        reserve: impl FnOnce(usize) -> B,
    ) -> B {
        match self {
            Self::Registers(sketch) => sketch.encode(limit, reserve),
            Self::Compact(sketch) => sketch.encode(reserve),
        }
    }
}

impl<A: Allocator> From<Sketch<A>> for AnySketch<A> {
    fn from(sketch: Sketch<A>) -> Self {
        Self::Registers(sketch)
    }
}
