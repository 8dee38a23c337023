//! HyperLogLog sketches: count distinct values in a few kilobytes, and merge the counts.
//!
//! A [`Sketch`] is built in memory. Its stored form is read in place as a [`SketchRef`]. The
//! stored bytes depend only on the set of values, never on their order or on the CPU.
//!
//! Those two hold formats 1 and 2. [`compact`] has format 3, and [`AnySketch`] holds any of them.
//!
//! ```
//! use hll_sketch::{HashFunction, Params, Size, Sketch, SketchRef};
//!
//! let params = Params::v2(Size::new(14, 6)?, HashFunction::Xxh3);
//! let (mut monday, mut tuesday) = (Sketch::new(params), Sketch::new(params));
//! for user in 0..60_000_u64 {
//!     monday.add_bytes(&user.to_le_bytes());
//!     tuesday.add_bytes(&(user + 40_000).to_le_bytes());
//! }
//!
//! let stored = tuesday.to_bytes();
//! monday.union(SketchRef::parse(&stored)?)?;
//! assert!((monday.cardinality().unwrap() - 100_000.0).abs() < 2_500.0);
//! # Ok::<(), hll_sketch::Error>(())
//! ```

#![warn(missing_docs)]

mod any;
mod bits;
pub mod compact;
mod entry;
mod error;
mod estimate;
pub mod export;
pub mod hash;
mod info;
mod interop;
pub mod kernels;
mod murmur;
mod params;
mod rules;
mod sketch;
mod sliding;
pub mod text;
pub mod venn;
mod view;
mod window;

pub use any::{AnyInfo, AnyParams, AnyRef, AnySketch, AnyTally};
pub use error::{Error, Result, Source};
pub use estimate::{Bounds, Estimator, Histogram, Overlap, Tally};
pub use hash::HashFunction;
pub use info::Info;
#[cfg(feature = "warehouses")]
pub use interop::{bigquery, datasketches};
pub use interop::{import_foreign, redis, trino};
pub use params::{Format, Params, Size, Threshold};
pub use sketch::{Sizes, Sketch, SparseLimit};
pub use sliding::SlidingSketch;
pub use view::{Kind, SketchRef};
pub use window::Window;
