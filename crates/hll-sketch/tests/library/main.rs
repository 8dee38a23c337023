//! The library's tests, through its public API. Every random choice has a fixed seed.

mod accuracy;
mod checks;
mod compact;
mod export;
mod formats;
mod interop;
mod kernels;
mod laws;
mod lists;
mod mutation;
mod overlap;
mod sliding;
mod venn;
mod warehouses;

use std::ops::Range;

use allocator_api2::alloc::Global;
use fastrand::Rng;
use hll_sketch::{HashFunction, Params, Size, Sketch, SketchRef, text};

fn xxh3(log2m: i32, regwidth: i32) -> Params {
    Params::v2(Size::new(log2m, regwidth).unwrap(), HashFunction::Xxh3)
}

fn random_params(rng: &mut Rng, format: u8) -> Params {
    let (log2m, regwidth) = (rng.i32(0..=12), rng.i32(1..=8));
    match format {
        1 => {
            let expthresh = rng.choice([-1, -1, 0, 1, 8, 128, 1024]).unwrap();
            Params::v1(log2m, regwidth, expthresh, rng.i32(0..=1)).unwrap()
        }
        _ => xxh3(log2m, regwidth),
    }
}

/// A set of any size from none to thousands, which overlaps the others that this makes.
fn random_hashes(rng: &mut Rng) -> Vec<u64> {
    let most = 1 << rng.u32(0..13);
    let count = rng.u64(0..most);
    (0..count).map(|_| HashFunction::Xxh3.hash(&rng.u64(0..2 * most).to_le_bytes())).collect()
}

fn of_hashes(params: Params, hashes: &[u64]) -> Sketch {
    let mut sketch = Sketch::new(params);
    hashes.iter().for_each(|&hash| sketch.add_hash(hash));
    sketch
}

/// The sketch of some of the integers; each trial has integers of its own.
fn of_range(params: Params, trial: u64, values: Range<u64>) -> Sketch {
    let mut sketch = Sketch::new(params);
    sketch.add_hashes(
        values.map(|value| HashFunction::Xxh3.hash(&(trial << 40 | value).to_le_bytes())),
    );
    sketch
}

fn view(bytes: &[u8]) -> SketchRef<'_> {
    SketchRef::parse(bytes).unwrap()
}

fn hex(digits: &str) -> Vec<u8> {
    text::decode_in(digits.as_bytes(), Global).unwrap().to_vec()
}
