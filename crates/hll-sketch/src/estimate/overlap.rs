//! How two sets overlap, and when their sketches cannot say.

use allocator_api2::alloc::Allocator;

use super::histogram::half_to_the;
use super::likelihood::Pairs;
use super::{Histogram, Tally, improved};
use crate::sketch::zeroed;
use crate::{Kind, Result, Sizes, Sketch, SketchRef, SparseLimit};

/// There is no answer if a disjoint smaller set would leave no trace this often.
pub const MAX_CHANCE_OF_HIDING: f64 = 0.05;

/// How two sets overlap. A part is `None` where the sketches cannot determine it.
///
/// That happens when a sketch is UNDEFINED or full, and when one set is so much the smaller that
/// its values would not show in the other's registers whether or not they were shared.
///
/// ```
/// use allocator_api2::alloc::Global;
/// use hll_sketch::{Overlap, Params, Sketch, SketchRef};
///
/// let [a, b] = [0..60_u64, 40..100].map(|values| {
///     let mut sketch = Sketch::new(Params::v1(11, 5, -1, 1).unwrap());
///     values.for_each(|value| sketch.add_bytes(&value.to_le_bytes()));
///     sketch.to_bytes()
/// });
/// let overlap = Overlap::of_in(SketchRef::parse(&a)?, SketchRef::parse(&b)?, Global)?;
/// assert_eq!((overlap.intersection, overlap.jaccard), (Some(20.0), Some(0.2)));
/// # Ok::<(), hll_sketch::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Overlap {
    /// The number of values in both sets.
    pub intersection: Option<f64>,
    /// The number of values in the first set only.
    pub difference: Option<f64>,
    /// The intersection as a share of the union. Two empty sets have none.
    pub jaccard: Option<f64>,
}

impl Overlap {
    /// Compares two sketches of one hash, at the smaller of their sizes, with memory from `alloc`.
    pub fn of_in<A: Allocator + Clone>(
        a: SketchRef<'_>,
        b: SketchRef<'_>,
        alloc: A,
    ) -> Result<Self> {
        let mut union = Sketch::load_in(a, alloc.clone());
        union.merge(b, Sizes::Fold)?;
        // Narrow tokens can be compared only at one size.
        let tokenizer = union.params().tokenizer();
        if let Some(larger) = [a, b]
            .iter()
            .position(|one| one.kind() == Kind::Tokens && one.params().tokenizer() != tokenizer)
        {
            let mut sketch = Sketch::load_in([a, b][larger], alloc.clone());
            sketch.resize(union.params().size)?;
            let folded = sketch.encode(SparseLimit::Smaller, |len| zeroed(len, alloc.clone()));
            let mut both = [a, b];
            both[larger] = SketchRef::parse(&folded)?;
            let [in_a, in_b] =
                [a, b].map(|own| own.tally_in(alloc.clone()).map(|tally| tally.cardinality()));
            return Ok(Self::of_in(both[0], both[1], alloc.clone())?.within(in_a, in_b));
        }
        let count = |sketch: SketchRef<'_>| Some(sketch.tally_in(alloc.clone())?.cardinality());
        let (Some(in_a), Some(in_b)) = (count(a), count(b)) else { return Ok(Self::default()) };

        if in_a == 0.0 || in_b == 0.0 {
            return Ok(Self::from_parts([in_a, in_b, 0.0], in_a, in_b));
        }
        if let Some(either) = exact_union(a, b) {
            return Ok(Self::from_union(either, in_a, in_b));
        }

        let params = union.params();
        let registers = |stored: SketchRef<'_>| {
            let mut sketch = Sketch::load_in(stored, alloc.clone());
            sketch.resize(params.size).map(|()| sketch.into_registers())
        };
        let (Some(mut small), Some(mut large)) = (registers(a)?, registers(b)?) else {
            return Ok(Self::default());
        };
        if small == large && in_a.is_finite() && in_b.is_finite() {
            return Ok(Self::from_parts([0.0, 0.0, in_a.min(in_b)], in_a, in_b));
        }
        // The smaller set goes first, so that swapping the operands changes no digit.
        let a_is_larger = (in_a, &small[..]) > (in_b, &large[..]);
        if a_is_larger {
            std::mem::swap(&mut small, &mut large);
        }
        let (in_small, in_large) = (in_a.min(in_b), in_a.max(in_b));
        let [of_small, of_large] = [&small, &large].map(|r| Histogram::of_array(params, r));
        let in_union = union.cardinality().unwrap_or(f64::INFINITY);
        let estimates = [improved::estimate(&of_small), improved::estimate(&of_large), in_union];
        if estimates.iter().any(|estimate| estimate.is_infinite()) {
            return Ok(Self::default());
        }

        let pairs = Pairs::count(&small, &large, params.top_rank());
        let mut parts = if pairs.disjoint() {
            [in_small, in_large, 0.0]
        } else if pairs.one_is_hidden()
            || chance_of_hiding(in_small, &of_large) > MAX_CHANCE_OF_HIDING
        {
            return Ok(Self::of_hidden(a_is_larger, in_small, in_large));
        } else {
            pairs.most_likely([
                in_union - in_large,
                in_union - in_small,
                in_small + in_large - in_union,
            ])
        };
        if a_is_larger {
            parts.swap(0, 1);
        }
        Ok(Self::from_parts(parts, in_a, in_b))
    }

    /// Keeps each part within the sets' own counts. A sketch that was folded or reduced, so that it
    /// could be compared, can count a little higher than it did.
    pub(crate) fn within(self, in_a: Option<f64>, in_b: Option<f64>) -> Self {
        let [in_a, in_b] = [in_a, in_b].map(|count| count.unwrap_or(f64::INFINITY));
        Self {
            intersection: self.intersection.map(|both| both.min(in_a).min(in_b)),
            difference: self.difference.map(|only_a| only_a.min(in_a)),
            ..self
        }
    }

    /// Where the size of the union is exact.
    pub(crate) fn from_union(either: f64, in_a: f64, in_b: f64) -> Self {
        let both = (in_a + in_b - either).clamp(0.0, in_a.min(in_b));
        Self::from_parts([in_a - both, in_b - both, both], in_a, in_b)
    }

    /// Where the smaller set could hide. Taking it away changes the larger by less than its own error.
    pub(crate) fn of_hidden(a_is_larger: bool, in_small: f64, in_large: f64) -> Self {
        Self { difference: a_is_larger.then(|| in_large - in_small / 2.0), ..Self::default() }
    }

    pub(crate) fn from_parts([only_a, only_b, both]: [f64; 3], in_a: f64, in_b: f64) -> Self {
        let either = only_a + only_b + both;
        Self {
            intersection: Some(both.min(in_a).min(in_b)),
            difference: Some(only_a.min(in_a)),
            jaccard: (either > 0.0).then(|| both / either),
        }
    }
}

/// The size of the union, if both sketches hold hashes or both hold tokens.
fn exact_union(a: SketchRef<'_>, b: SketchRef<'_>) -> Option<f64> {
    let tally = match (a.kind(), b.kind()) {
        (Kind::Explicit, Kind::Explicit) => Tally::Exact(union_len(a.hashes(), b.hashes())),
        (Kind::Tokens, Kind::Tokens) => {
            let [of_a, of_b] = [a, b].map(|sketch| sketch.tokens().map(|token| token.prefix()));
            Tally::of_tokens(a.params(), union_len(of_a, of_b))
        }
        _ => return None,
    };
    Some(tally.cardinality())
}

/// The number of distinct items in two ascending sequences.
pub fn union_len<T: Ord>(a: impl Iterator<Item = T>, b: impl Iterator<Item = T>) -> usize {
    let mut b = b.peekable();
    let mut len = 0;
    for item in a {
        while b.next_if(|other| *other < item).is_some() {
            len += 1;
        }
        b.next_if_eq(&item);
        len += 1;
    }
    len + b.count()
}

/// The probability that `count` new values would raise none of these registers.
fn chance_of_hiding(count: f64, registers: &Histogram) -> f64 {
    let not_full = registers.counts().iter().enumerate().rev().skip(1);
    let raises: f64 = not_full.map(|(k, &n)| f64::from(n) * half_to_the(k)).sum();
    (1.0 - raises / registers.m()).powf(count)
}
