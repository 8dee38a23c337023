//! From a sketch to numbers: counts, intervals and overlaps.

mod bounds;
mod histogram;
mod improved;
pub(crate) mod likelihood;
mod loglog;
mod overlap;

use std::str::FromStr;

use allocator_api2::alloc::Allocator;

pub use self::bounds::Bounds;
pub(crate) use self::bounds::{Evidence, normal_half_width};
pub use self::histogram::Histogram;
pub(crate) use self::histogram::{VALUES, half_to_the};
pub use self::overlap::Overlap;
pub(crate) use self::overlap::{MAX_CHANCE_OF_HIDING, union_len};
use crate::entry::Token;
use crate::{Error, Kind, Params, Sketch, SketchRef};

/// A tally as the formulas see it.
enum Content<'a> {
    Exact(f64),
    /// So many of the possible prefixes have come up.
    Tokens {
        count: f64,
        cells: f64,
    },
    Registers(&'a Histogram),
}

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
#[cfg_attr(feature = "warehouses", non_exhaustive)]
pub enum Tally {
    /// It holds this many hashes.
    Exact(usize),
    /// It holds this many tokens.
    Tokens(usize),
    /// It holds registers.
    Registers(Histogram),
    /// It holds this many tokens, whose prefixes have so many bits, which are fewer than usual.
    #[cfg(feature = "warehouses")]
    NarrowTokens(usize, u32),
}

impl Tally {
    pub(crate) fn of_tokens(params: Params, count: usize) -> Self {
        match params.tokenizer().prefix_bits {
            #[cfg(feature = "warehouses")]
            bits @ ..Token::PREFIX_BITS => Self::NarrowTokens(count, bits),
            _ => Self::Tokens(count),
        }
    }

    fn content(&self) -> Content<'_> {
        let tokens = |count: usize, bits: u32| Content::Tokens {
            count: count as f64,
            cells: f64::from(1_u32 << bits),
        };
        match *self {
            Self::Exact(count) => Content::Exact(count as f64),
            Self::Tokens(count) => tokens(count, Token::PREFIX_BITS),
            #[cfg(feature = "warehouses")]
            Self::NarrowTokens(count, bits) => tokens(count, bits),
            Self::Registers(ref histogram) => Content::Registers(histogram),
        }
    }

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
        match self.content() {
            Content::Exact(count) => count,
            Content::Tokens { count, cells } => (-cells * (-count / cells).ln_1p()).round(),
            Content::Registers(histogram) => match estimator {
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
        let params = self.params();
        let filled = || self.fields().filter(|field| field.value() != 0);
        Some(match self.kind() {
            Kind::Undefined => return None,
            Kind::Empty | Kind::Explicit => Tally::Exact(self.hashes().len()),
            Kind::Tokens => Tally::of_tokens(params, self.tokens().len()),
            Kind::Sparse if filled().is_sorted_by(|a, b| a.index() < b.index()) => {
                Tally::Registers(Histogram::of_nonzero(params, filled()))
            }
            Kind::Sparse => return Sketch::load_in(*self, alloc).tally(),
            Kind::Full => Tally::Registers(Histogram::of_packed(params, self.body())),
        })
    }
}
