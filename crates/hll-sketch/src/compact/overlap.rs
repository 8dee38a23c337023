//! How two format-3 sketches overlap, by the joint likelihood of their cells.

use allocator_api2::alloc::Allocator;

use super::estimate::Cells;
use super::planes::{RANKS, words};
use super::stored::Body;
use super::{Compact, CompactRef};
use crate::estimate::likelihood::{self, A, B, BOTH, Fit};
use crate::estimate::{MAX_CHANCE_OF_HIDING, union_len};
use crate::{Overlap, Result, Tally};

pub fn overlap<M: Allocator + Clone>(
    a: CompactRef<'_>,
    b: CompactRef<'_>,
    alloc: M,
) -> Result<Overlap> {
    let mut sketches = [a, b].map(|stored| Compact::load_in(stored, alloc.clone()));
    let [in_a, in_b] = sketches.each_ref().map(Compact::cardinality);
    if in_a == 0.0 || in_b == 0.0 {
        return Ok(Overlap::from_parts([in_a, in_b, 0.0], in_a, in_b));
    }
    if let (Body::Tokens(_), Body::Tokens(_)) = (a.body(), b.body()) {
        let [of_a, of_b] = [a, b].map(|stored| {
            let mut last = None;
            stored
                .tokens()
                .map(|token| token.prefix())
                .filter(move |&prefix| last.replace(prefix) != Some(prefix))
        });
        return Ok(Overlap::from_union(
            Tally::Tokens(union_len(of_a, of_b)).cardinality(),
            in_a,
            in_b,
        ));
    }

    let size = a.params().size.meet(b.params().size);
    sketches.iter_mut().try_for_each(|sketch| sketch.resize(size))?;
    let params = sketches[0].params();
    let [mut small, mut large] = sketches.each_mut().map(|sketch| &*sketch.planes());
    // The smaller set goes first, so that swapping the operands changes no digit.
    let a_is_larger = (in_a, small.bytes()) > (in_b, large.bytes());
    if a_is_larger {
        std::mem::swap(&mut small, &mut large);
    }
    let mut shared = [0; RANKS];
    let pairs =
        small.bytes().chunks(small.plane_len()).zip(large.bytes().chunks(large.plane_len()));
    for (count, (a, b)) in shared.iter_mut().zip(pairs) {
        *count = words(a).zip(words(b)).map(|(a, b)| (a & b).count_ones()).sum();
    }
    let (of_small, of_large) = (small.counts(), large.counts());
    let either = std::array::from_fn(|plane| of_small[plane] + of_large[plane] - shared[plane]);
    let [of_small, of_large, of_both, of_either] =
        [of_small, of_large, shared, either].map(|counts| Cells::new(params, counts));

    let (in_small, in_large, in_union) = (in_a.min(in_b), in_a.max(in_b), of_either.estimate());
    if in_union.is_infinite() || in_large.is_infinite() {
        return Ok(Overlap::default());
    }
    let mut parts = if of_both == of_either {
        [0.0, 0.0, in_small]
    } else if shared == [0; RANKS] {
        [in_small, in_large, 0.0]
    } else if (1.0 - of_large.exposure() / of_large.m).powf(in_small) > MAX_CHANCE_OF_HIDING {
        return Ok(Overlap::of_hidden(a_is_larger, in_small, in_large));
    } else {
        let m = of_both.m;
        let guess = [in_union - in_large, in_union - in_small, in_small + in_large - in_union];
        likelihood::most_likely(m, guess, |rates| {
            let mut fit = Fit::default();
            for (((in_a, share), (in_b, _)), (both, _)) in
                of_small.planes().zip(of_large.planes()).zip(of_both.planes())
            {
                // A part is the values only in A, only in B, or in both. Where a sketch that holds
                // a part has a clear cell, no value of that part had this column and rank.
                for (part, clear) in [(A, m - in_a), (B, m - in_b), (BOTH, m - both)] {
                    fit.add_exposure(clear * share, part, rates);
                }
                fit.add_offer(in_a - both, share, &[A], rates);
                fit.add_offer(in_b - both, share, &[B], rates);
                fit.add_ties(both, share, rates);
            }
            fit
        })
    };
    if a_is_larger {
        parts.swap(0, 1);
    }
    Ok(Overlap::from_parts(parts, in_a, in_b))
}
