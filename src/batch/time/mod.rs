//! The spans of time over which a step function, such as `at::date`, does not change.
//!
//! `span_finder` finds the span around one time, and `spans` remembers those that have been found.
//! We have no calendar of our own. Every value is the server's, and so is every end of a span.

mod span_finder;
mod spans;

pub use self::span_finder::SpanFinder;
pub use self::spans::{Span, Spans};
