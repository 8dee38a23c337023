//! From a sketch to numbers: counts, intervals and overlaps.

mod bounds;
mod histogram;
mod improved;
mod likelihood;
mod loglog;
mod overlap;

use std::str::FromStr;

use allocator_api2::alloc::Allocator;

pub use self::bounds::Bounds;
pub use self::histogram::Histogram;
pub use self::overlap::Overlap;
use crate::entry::Token;
use crate::{Error, Kind, Sketch, SketchRef};

const TOKEN_CELLS: f64 = (1_u32 << Token::PREFIX_BITS) as f64;

/// A way to turn registers into a count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Estimator {
    /// Ertl's improved estimator (2017), which is unbiased over the whole range.
    #[default]
    Improved,
    /// HyperLogLog (2007) with both range corrections, as postgresql-hll computes it.
    Classic,
    /// HyperLogLog without the corrections.
    Raw,
    /// LogLog (2003): the geometric mean.
    LogLog,
    /// LogLog over the smallest 70% of the registers.
    SuperLogLog,
}

impl Estimator {
    /// Every estimator.
    pub const ALL: &[Self] =
        &[Self::Improved, Self::Classic, Self::Raw, Self::LogLog, Self::SuperLogLog];

    /// The name that [`str::parse`] accepts, in any case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Improved => "improved",
            Self::Classic => "classic",
            Self::Raw => "raw",
            Self::LogLog => "loglog",
            Self::SuperLogLog => "superloglog",
        }
    }
}

impl FromStr for Estimator {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL.iter().find(|known| known.name().eq_ignore_ascii_case(name.trim()));
        found.copied().ok_or_else(|| {
            let shown: String = name.chars().take(40).collect();
            let rule = "improved, classic, raw, loglog or superloglog";
            Error::parameter("estimator", format!("\"{}\"", shown.escape_default()), rule)
        })
    }
}

/// All that a sketch says about the size of its set.
///
/// ```
/// use hll_sketch::{Estimator, Histogram, Size, Tally};
///
/// let tally = Tally::Registers(Histogram::of_registers(Size::new(2, 5)?, &[2, 2, 5, 1]));
/// assert!((tally.estimate(Estimator::LogLog) - 6.6).abs() < 0.01);
/// # Ok::<(), hll_sketch::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "a box would cost an allocation for every count")]
pub enum Tally {
    /// It holds this many hashes.
    Exact(usize),
    /// It holds this many tokens.
    Tokens(usize),
    /// It holds registers.
    Registers(Histogram),
}

impl Tally {
    /// The count by the default estimator. It is infinite only if every register is full.
    pub fn cardinality(&self) -> f64 {
        self.estimate(Estimator::default())
    }

    /// [`Tally::estimate`] with the digits of version 3.0.0, for indexes that hold them. Its
    /// default estimator could fall just below the number of registers that are set.
    pub fn estimate_as_in_3_0(&self, estimator: Estimator) -> f64 {
        match (self, estimator) {
            (Self::Registers(histogram), Estimator::Improved) => improved::estimate(histogram),
            _ => self.estimate(estimator),
        }
    }

    /// The count by `estimator`, which only matters once the sketch holds registers.
    pub fn estimate(&self, estimator: Estimator) -> f64 {
        match self {
            Self::Exact(count) => *count as f64,
            Self::Tokens(count) => {
                (-TOKEN_CELLS * (-(*count as f64) / TOKEN_CELLS).ln_1p()).round()
            }
            Self::Registers(histogram) => match estimator {
                Estimator::Improved => improved::estimate(histogram).max(histogram.nonzero()),
                Estimator::Classic => loglog::classic(histogram),
                Estimator::Raw => loglog::raw(histogram),
                Estimator::LogLog => loglog::loglog(histogram),
                Estimator::SuperLogLog => loglog::superloglog(histogram),
            },
        }
    }
}

impl SketchRef<'_> {
    /// What the estimators need to know, or `None` for an UNDEFINED sketch.
    ///
    /// Only a SPARSE sketch whose fields are out of order takes memory from `alloc`.
    pub fn tally_in<A: Allocator + Clone>(&self, alloc: A) -> Option<Tally> {
        let size = self.params().size;
        let filled = || self.fields().filter(|field| field.value() != 0);
        Some(match self.kind() {
            Kind::Undefined => return None,
            Kind::Empty | Kind::Explicit => Tally::Exact(self.hashes().len()),
            Kind::Tokens => Tally::Tokens(self.tokens().len()),
            Kind::Sparse if filled().is_sorted_by(|a, b| a.index() < b.index()) => {
                Tally::Registers(Histogram::of_nonzero(size, filled()))
            }
            Kind::Sparse => return Sketch::load_in(*self, alloc).tally(),
            Kind::Full => Tally::Registers(Histogram::of_packed(size, self.body())),
        })
    }
}
