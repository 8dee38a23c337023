//! Growing a real sketch to a billion values without feeding it all of them.
//!
//! A seeded generator stands in for the hash. Once every register has seen all ranks up to some
//! floor, a hash of such a rank changes nothing, so the wait for the next one above the floor is
//! drawn instead. The sketch ends exactly as if it had been given them all.

use fastrand::Rng;
use hll_sketch::compact::Compact;
use hll_sketch::{Params, Sketch};

/// Flajolet and Martin's correction factor.
const PHI: f64 = 0.77351;

pub struct Run {
    pub sketch: Sketch,
    /// The same values in format 3.
    pub compact: Compact,
    /// For each register, a bit for every rank seen: the sketch of probabilistic counting (1985).
    bitmaps: Vec<u64>,
    added: u64,
    rng: Rng,
}

impl Run {
    /// A sketch of five-bit registers that holds registers from its first value.
    pub fn new(log2m: u8, seed: u64) -> Self {
        let params = Params::v1(log2m.into(), 5, 0, 1).expect("the study's sizes are valid");
        Self {
            sketch: Sketch::new(params),
            compact: Compact::new(params.size).expect("the study's sizes are valid"),
            bitmaps: vec![0; 1 << log2m],
            added: 0,
            rng: Rng::with_seed(seed),
        }
    }

    pub fn grow_to(&mut self, count: u64) {
        while self.added < count {
            self.grow_on_one_floor(count.min(2 * self.added + 1024));
        }
        self.sketch.settle();
        self.compact.settle();
    }

    fn grow_on_one_floor(&mut self, count: u64) {
        let log2m = self.bitmaps.len().ilog2();
        let floor = self.bitmaps.iter().map(|seen| seen.trailing_ones()).min().unwrap_or(0);
        let log_of_missing = (-0.5_f64.powi(floor as i32)).ln_1p();
        loop {
            self.added += 1 + if floor == 0 {
                0
            } else {
                ((1.0 - self.rng.f64()).ln() / log_of_missing) as u64
            };
            if self.added > count {
                // The wait has no memory, so it can be drawn again from here.
                self.added = count;
                return;
            }
            let hash = self.rng.u64(..) & !(((1 << floor) - 1) << log2m);
            let rest = hash >> log2m;
            self.bitmaps[hash as usize & ((1 << log2m) - 1)] |= rest & rest.wrapping_neg();
            self.sketch.add_hash(hash);
            self.compact.add_hash(hash);
        }
    }

    /// The estimate of probabilistic counting, from the mean position of each bitmap's first zero.
    pub fn flajolet_martin(&self) -> f64 {
        let m = self.bitmaps.len() as f64;
        m / PHI
            * (self.bitmaps.iter().map(|seen| f64::from(seen.trailing_ones())).sum::<f64>() / m)
                .exp2()
    }
}

/// The relative errors of one estimator at one count, over many runs.
#[derive(Clone, Default)]
pub struct Errors(pub Vec<f64>);

impl Errors {
    pub fn record(&mut self, estimate: f64, truth: u64) {
        self.0.push(estimate / truth as f64 - 1.0);
    }

    pub fn bias(&self) -> f64 {
        self.mean(|error| error)
    }

    pub fn rmse(&self) -> f64 {
        self.mean(|error| error * error).sqrt()
    }

    pub fn share_within(&self, limit: f64) -> f64 {
        self.mean(|error| f64::from(error.abs() <= limit))
    }

    pub fn mean(&self, of: impl Fn(f64) -> f64) -> f64 {
        self.0.iter().map(|&error| of(error)).sum::<f64>() / self.0.len() as f64
    }
}
