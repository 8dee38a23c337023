use std::collections::VecDeque;

use hll_sketch::SlidingSketch;

use super::*;

#[test]
fn a_sliding_sketch_is_the_sketch_of_the_values_in_it() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..60 {
        let params = xxh3(rng.i32(0..=9), rng.i32(1..=8));
        let (mut sliding, mut frame) =
            (SlidingSketch::new_in(params.size, Global), VecDeque::new());
        let distinct = 1 << rng.u32(1..11);
        // The frame grows and shrinks, so that the sketch passes from tokens to registers and back.
        for step in 0..1500 {
            if rng.u32(0..10) < if step / 500 == 1 { 1 } else { 8 } {
                // Some hashes share a prefix and differ in their zeros, and some have only zeros.
                let hash = HashFunction::Xxh3.hash(&rng.u64(0..distinct).to_le_bytes());
                frame.push_back(
                    hash & !(rng.u64(0..4) << 26) & u64::MAX >> (rng.u32(0..9) / 8 * 58),
                );
                sliding.add_hash(frame[frame.len() - 1]);
            } else if let Some(oldest) = frame.pop_front() {
                sliding.remove_hash(oldest);
            }
            let afresh = of_hashes(params, frame.make_contiguous());
            assert_eq!(sliding.to_sketch_in(Global), afresh);
            assert_eq!(Some(sliding.tally().cardinality()), afresh.cardinality());
        }
    }
}
