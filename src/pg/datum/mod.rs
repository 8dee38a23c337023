//! SQL values.

pub mod containers;
pub mod copies;
pub mod text;
pub mod value;
