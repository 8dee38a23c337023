//! Small sets, whose sketches still list a hash or a token for each value and so compare exactly.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::rules::Tokenizer;
use crate::{AnyRef, Bounds, Kind, Params, SketchRef, Tally};

/// Whether the sketch is empty or lists its hashes or tokens, and says all that a sketch of any size
/// would. BigQuery's tokens keep only a few bits more than their own size needs.
pub fn fits_any_size(sketch: &AnyRef<'_>) -> bool {
    let has_narrow_tokens = sketch.params().reduced().rules().token_surplus.is_some();
    let longest = if has_narrow_tokens { Kind::Empty } else { Kind::Explicit };
    sketch.kind_code() <= longest.code()
}

/// Whether the sketch can be taken as a list of values, when it is compared at the size of `params`.
pub fn is_list(sketch: &AnyRef<'_>, params: Params) -> bool {
    let stays_short =
        |stored: &SketchRef<'_>| (1..=params.exact_limit()).contains(&stored.tokens().len());
    fits_any_size(sketch) || matches!(sketch, AnyRef::Registers(stored) if stays_short(stored))
}

/// A hash for each value that the sketch lists. Under `params`, equal values give equal hashes.
pub fn hashes(sketch: AnyRef<'_>, params: Params) -> impl Iterator<Item = u64> {
    let (own, common) = (sketch.params().reduced().tokenizer(), params.tokenizer());
    let (registers, compact) = match sketch {
        AnyRef::Registers(stored) => (Some(stored), None),
        AnyRef::Compact(stored) => (None, Some(stored)),
    };
    let tokens = registers.into_iter().flat_map(|stored| stored.tokens());
    let tokens = tokens.chain(compact.into_iter().flat_map(|stored| stored.tokens()));
    let whole = registers.into_iter().flat_map(|stored| stored.hashes()).map(i64::cast_unsigned);
    whole.chain(tokens.map(move |token| common.hash(common.token(own.hash(token)))))
}

/// What is left of some lists after intersecting them and taking others away.
pub struct List<A: Allocator> {
    pub hashes: Vec<u64, A>,
    params: Params,
    /// About how many pairs of different values could have been taken for the same one.
    collisions: f64,
}

impl<A: Allocator + Clone> List<A> {
    /// `None` if no sketch of `all_of` is a list. Sketches that are not lists are passed over.
    pub fn of(
        all_of: &[AnyRef<'_>],
        none_of: &[AnyRef<'_>],
        params: Params,
        alloc: A,
        pause: &mut dyn FnMut(),
    ) -> Option<Self> {
        let sorted = |sketch: &AnyRef<'_>| {
            let mut list = Vec::new_in(alloc.clone());
            list.extend(hashes(*sketch, params));
            list.sort_unstable();
            list.dedup();
            list
        };
        let mut inside = all_of.iter().filter(|sketch| is_list(sketch, params)).map(sorted);
        let mut kept = inside.next()?;
        let (mut shortest, mut total) = (kept.len(), kept.len());
        let outside = none_of.iter().filter(|sketch| is_list(sketch, params)).map(sorted);
        for (other, is_wanted) in
            inside.map(|list| (list, true)).chain(outside.map(|list| (list, false)))
        {
            pause();
            kept.retain(|hash| other.binary_search(hash).is_ok() == is_wanted);
            shortest = if is_wanted { shortest.min(other.len()) } else { shortest };
            total += other.len();
        }
        let Tokenizer { prefix_bits, .. } = params.tokenizer();
        let bits = if params.format.version() == 1 { u64::BITS } else { prefix_bits };
        let collisions = shortest as f64 * total as f64 / f64::from(bits).exp2();
        Some(Self { hashes: kept, params, collisions })
    }

    /// The number of values, give or take `z` standard deviations of the collisions.
    pub fn bounds(&self, z: f64) -> Bounds {
        let estimate = match self.params.format.version() {
            1 => self.hashes.len() as f64,
            _ => Tally::of_tokens(self.params, self.hashes.len()).cardinality(),
        };
        let slack = (self.collisions + z * self.collisions.sqrt()).floor();
        Bounds { lower: estimate - slack, estimate, upper: estimate + slack }
    }
}
