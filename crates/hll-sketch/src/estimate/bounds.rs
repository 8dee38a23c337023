//! How far an estimate can be from the truth.

use std::f64::consts::SQRT_2;

use super::histogram::half_to_the;
use super::{Content, Histogram, Tally};
use crate::{Error, HashFunction, Result};

/// A count, and an interval that holds the true count with a stated probability.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The interval's lower end.
    pub lower: f64,
    /// The count by the default estimator.
    pub estimate: f64,
    /// The interval's upper end.
    pub upper: f64,
}

impl Tally {
    /// The standard error of [`Tally::cardinality`], as a share of it.
    ///
    /// It tends to 1.04/√m, is smaller while many registers are zero, and larger once many are full.
    pub fn standard_error(&self) -> f64 {
        match (self.content(), self.cardinality()) {
            (Content::Exact(_), _) | (_, 0.0) => 0.0,
            (Content::Tokens { cells, .. }, count) => {
                let load = count / cells;
                (cells * (load.exp_m1() - load)).sqrt() / count
            }
            (Content::Registers(histogram), count) => register_error(histogram, count),
        }
    }

    /// The interval that holds the true count with probability `confidence`.
    ///
    /// ```
    /// use hll_sketch::{Params, Sketch};
    ///
    /// let mut sketch = Sketch::new(Params::v1(11, 5, -1, 1)?);
    /// (0..50_000_u64).for_each(|value| sketch.add_bytes(&value.to_le_bytes()));
    /// let bounds = sketch.tally().unwrap().bounds(0.99)?;
    /// assert!(bounds.lower < 50_000.0 && 50_000.0 < bounds.upper);
    /// # Ok::<(), hll_sketch::Error>(())
    /// ```
    pub fn bounds(&self, confidence: f64) -> Result<Bounds> {
        let (estimate, z) = (self.cardinality(), normal_half_width(confidence)?);
        let (lower, upper) = match self.content() {
            Content::Exact(_) => (estimate, estimate),
            Content::Tokens { count, .. } => {
                let slack = (z * estimate * self.standard_error()).round();
                ((estimate - slack).max(count), estimate + slack)
            }
            Content::Registers(histogram) => {
                let (m, counts) = (histogram.m(), histogram.counts());
                let evidence = Evidence {
                    m,
                    top: counts.len() - 1,
                    counts,
                    certain: histogram.nonzero(),
                    step: m / f64::from(counts[0]),
                    error: self.standard_error(),
                };
                return evidence.bounds(estimate, confidence);
            }
        };
        Ok(Bounds { lower, estimate, upper })
    }
}

/// What an interval needs to know of a sketch that no longer lists its values.
pub(crate) struct Evidence<'a> {
    pub m: f64,
    /// The largest rank.
    pub top: usize,
    /// Any numbers that depend on all its content.
    pub counts: &'a [u32],
    /// The values that it has certainly had.
    pub certain: f64,
    /// How far the estimate moves when the sketch next changes.
    pub step: f64,
    pub error: f64,
}

impl Evidence<'_> {
    /// So many standard errors to each side, on a logarithmic scale.
    ///
    /// While few registers are set, the estimate moves in steps that are large beside its error, and
    /// the coverage of any fixed rule would swing with the count. Shifting the interval by part of a
    /// step, chosen by a hash of the content, evens that out (a randomised interval).
    pub fn bounds(&self, estimate: f64, confidence: f64) -> Result<Bounds> {
        // The information gives the least error that any estimator has, and only for many registers.
        // In simulation, this much more keeps the coverage from falling short.
        let z = normal_half_width(confidence)? * (1.02 + 1.0 / self.m);
        let (lower, upper) = match estimate {
            0.0 => (0.0, 0.0),
            f64::INFINITY => (self.least_to_fill(1.0 - confidence), estimate),
            _ => {
                let step = self.step.min(2.0) / estimate;
                let seed = self.counts.iter().fold(0, |seed: u64, &count| {
                    HashFunction::Xxh3.hash(&(seed ^ u64::from(count)).to_le_bytes())
                });
                let shift = step * (seed as f64 / u64::MAX as f64 - 0.5);
                let spread = z * (self.error.powi(2) + step * step / 12.0).sqrt();
                let lower = (estimate * (shift - spread).exp()).max(self.certain);
                (lower.min(estimate), (estimate * (shift + spread).exp()).max(estimate))
            }
        };
        Ok(Bounds { lower, estimate, upper })
    }

    /// The count at which every register is full with probability `chance`.
    fn least_to_fill(&self, chance: f64) -> f64 {
        let not_full = -(chance.ln() / self.m).exp_m1();
        -not_full.ln() * self.m / half_to_the(self.top - 1)
    }
}

/// The relative error that the Fisher information of the registers allows at this count.
///
/// That information treats the count as a Poisson variable, whose own variance is taken out.
fn register_error(histogram: &Histogram, count: f64) -> f64 {
    if count.is_infinite() {
        return f64::INFINITY;
    }
    let load = count / histogram.m();
    let top = histogram.counts().len() - 1;
    // The probability that a register is at most k, and its derivative by ln(load).
    let at_most = |k: usize| {
        let rate = if k == top { 0.0 } else { load * half_to_the(k) };
        ((-rate).exp(), -rate * (-rate).exp())
    };
    let (mut information, mut below) = (0.0, (0.0, 0.0));
    for k in 0..=top {
        let here = at_most(k);
        let (probability, slope) = (here.0 - below.0, here.1 - below.1);
        if probability > 0.0 {
            information += slope * slope / probability;
        }
        below = here;
    }
    (1.0 / (histogram.m() * information) - 1.0 / count).max(0.0).sqrt()
}

/// The z for which a standard normal variable is within ±z with probability `confidence`.
pub(crate) fn normal_half_width(confidence: f64) -> Result<f64> {
    if !(confidence > 0.0 && confidence < 1.0) {
        return Err(Error::parameter("confidence", confidence, "above 0 and below 1"));
    }
    let (mut low, mut high) = (0.0, 9.0);
    for _ in 0..50 {
        let z = f64::midpoint(low, high);
        *if libm::erfc(z / SQRT_2) > 1.0 - confidence { &mut low } else { &mut high } = z;
    }
    Ok(high)
}
