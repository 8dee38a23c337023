//! Step functions of time: expressions of a timestamp column that keep each value for a while.
//!
//! `at::date` is one, and its steps are a day long. `'week ' || to_char(at, 'IW')` sees `at` only
//! through another. The batch scan computes such an expression once for each step, not for each row.
//!
//! - `step_function` says what is known of one.
//! - `trace` recognises one by its form, with the help of `numbers` for arithmetic on the epoch.
//! - `units` says how long the steps are.

mod numbers;
mod step_function;
mod trace;
mod units;

pub use self::step_function::StepFunction;
pub use self::trace::{step_function, step_functions};
pub use self::units::days_in;

/// The scan never takes a value to stay the same for more than this many microseconds.
pub const LONGEST_SPAN: i64 = units::DAY;
