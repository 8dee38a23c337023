//! The most likely count, given how many cells of each plane are set.
//!
//! With λ values for each column, a cell of rank k is set with probability 1 − exp(−λρ), where
//! ρ = 2^−k, whatever the other cells are. This is the limiting case of the likelihood in Ertl's
//! UltraLogLog and ExaLogLog.

use allocator_api2::alloc::Allocator;
use serde::Serialize;

use super::planes::RANKS;
use super::{Compact, CompactRef};
use crate::estimate::{Evidence, half_to_the};
use crate::{Bounds, HashFunction, Params, Result, Tally};

/// The relative bias of the most likely count, times m: ln 2 × ζ(3) / ζ(2)².
const BIAS: f64 = 0.308;

/// All that a format-3 sketch says about the size of its set.
#[derive(Clone, Debug, PartialEq)]
pub struct CompactTally(Counted);

#[derive(Clone, Debug, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "a box would cost an allocation for every count")]
enum Counted {
    Tokens(usize),
    Cells(Cells),
}

/// How many cells of each plane are set.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Cells {
    /// The number of columns.
    pub m: f64,
    /// The highest rank that a value can have.
    top: usize,
    counts: [u32; RANKS],
}

impl CompactTally {
    pub(super) fn of_tokens(prefixes: usize) -> Self {
        Self(Counted::Tokens(prefixes))
    }

    pub(super) fn of_planes(params: Params, counts: [u32; RANKS]) -> Self {
        Self(Counted::Cells(Cells::new(params, counts)))
    }

    /// The count. It is infinite only if every cell is set.
    pub fn cardinality(&self) -> f64 {
        match &self.0 {
            &Counted::Tokens(count) => Tally::Tokens(count).cardinality(),
            Counted::Cells(cells) => cells.estimate(),
        }
    }

    /// The standard error of the count, as a share of it. It rises from 0.41/√m to 0.65/√m.
    pub fn standard_error(&self) -> f64 {
        match &self.0 {
            &Counted::Tokens(count) => Tally::Tokens(count).standard_error(),
            Counted::Cells(cells) => cells.error(cells.estimate()),
        }
    }

    /// The interval that holds the true count with probability `confidence`.
    pub fn bounds(&self, confidence: f64) -> Result<Bounds> {
        let cells = match &self.0 {
            &Counted::Tokens(count) => return Tally::Tokens(count).bounds(confidence),
            Counted::Cells(cells) => cells,
        };
        let (&Cells { m, top, .. }, estimate) = (cells, cells.estimate());
        let (certain, step, error) = (cells.set(), m / cells.exposure(), cells.error(estimate));
        Evidence { m, top, counts: &cells.counts[..top], certain, step, error }
            .bounds(estimate, confidence)
    }

    /// How many cells of each rank are set, from rank 1 to the largest present. Tokens have none.
    pub fn cells(&self) -> &[u32] {
        let Counted::Cells(Cells { counts, .. }) = &self.0 else { return &[] };
        &counts[..counts.iter().rposition(|&count| count > 0).map_or(0, |last| last + 1)]
    }
}

impl Cells {
    pub fn new(params: Params, counts: [u32; RANKS]) -> Self {
        Self { m: params.size.registers() as f64, top: params.top_rank().into(), counts }
    }

    /// For each plane: how many of its cells are set, and the share of all values that have its rank.
    pub fn planes(&self) -> impl DoubleEndedIterator<Item = (f64, f64)> {
        (1..=self.top)
            .map(|rank| (f64::from(self.counts[rank - 1]), half_to_the(rank.min(self.top - 1))))
    }

    /// The number of set cells. Each took a value of its own, so the count is at least this.
    fn set(&self) -> f64 {
        self.planes().map(|(count, _)| count).sum()
    }

    /// m times the chance that a new value sets a cell.
    pub fn exposure(&self) -> f64 {
        self.planes().rev().map(|(count, share)| (self.m - count) * share).sum()
    }

    pub fn estimate(&self) -> f64 {
        let exposure = self.exposure();
        if exposure == 0.0 {
            return f64::INFINITY;
        }
        // Newton's method finds the most likely `load`, the number of values for each column. It
        // starts below the answer, from where every step rises towards it.
        let (mut load, mut set, mut weight) = (0.0_f64, 0.0, 0.0);
        for (count, share) in self.planes().rev() {
            (set, weight) = (set + count, weight + count * share);
            load = load.max(set / (exposure + weight / 2.0));
        }
        if set == 0.0 {
            return 0.0;
        }
        for _ in 0..30 {
            let (mut slope, mut curvature) = (-exposure * load, exposure * load);
            // One exponential serves every plane, since expm1(2x) = expm1(x) (expm1(x) + 2).
            let mut last: Option<(f64, f64)> = None;
            for (count, share) in self.planes().rev().skip_while(|&(count, _)| count == 0.0) {
                let offers = load * share;
                if offers > 50.0 {
                    break;
                }
                let odds = match last {
                    Some((before, odds)) if before < offers => odds * (odds + 2.0),
                    _ => offers.exp_m1(),
                };
                let ratio = offers / odds;
                (slope, curvature) =
                    (slope + count * ratio, curvature + count * ratio * (offers + ratio - 1.0));
                last = Some((offers, odds));
            }
            let step = slope / curvature;
            load *= 1.0 + step;
            if step.abs() < 1e-5 {
                break;
            }
        }
        (self.m * load / (1.0 + BIAS / self.m)).max(set)
    }

    /// The relative standard error at `count`, from the cells' Fisher information. The model takes
    /// the count itself for a Poisson variable, whose variance is subtracted.
    fn error(&self, count: f64) -> f64 {
        if count == 0.0 || count.is_infinite() {
            return count;
        }
        let offers = self.planes().map(|(_, share)| count * share / self.m);
        let information: f64 = offers.map(|offers| offers * offers / offers.exp_m1()).sum();
        (1.0 / (self.m * information) - 1.0 / count).max(0.0).sqrt()
    }
}

/// What a stored format-3 sketch is and what it says. The fields are those of [`crate::Info`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "`Info` describes them")]
pub struct CompactInfo {
    pub format: u8,
    pub hash: HashFunction,
    pub kind: &'static str,
    pub log2m: u8,
    pub regwidth: u8,
    pub expthresh: Option<i64>,
    pub sparseon: Option<bool>,
    pub bytes: usize,
    pub estimate: f64,
    pub standard_error: f64,
    /// How many registers hold each value, in the format-2 sketch that this one reduces to.
    pub histogram: Vec<u32>,
}

impl CompactRef<'_> {
    /// Describes the sketch, taking working memory from `alloc`.
    pub fn info_in<A: Allocator + Clone>(&self, alloc: A) -> CompactInfo {
        let (sketch, size) = (Compact::load_in(*self, alloc), self.params().size);
        let tally = sketch.tally();
        let registers = sketch.reduce().into_registers();
        CompactInfo {
            format: 3,
            hash: HashFunction::Xxh3,
            kind: self.kind_name(),
            log2m: size.log2m,
            regwidth: size.regwidth,
            expthresh: None,
            sparseon: None,
            bytes: self.stored_len(),
            estimate: tally.cardinality(),
            standard_error: tally.standard_error(),
            histogram: registers.map_or(Vec::new(), |registers| {
                crate::Histogram::of_registers(size, &registers).present().to_vec()
            }),
        }
    }
}
