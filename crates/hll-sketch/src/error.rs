//! Everything that can go wrong, with the values that caused it.

use std::fmt;

use crate::{Format, Params, Size};

/// A result whose error is this crate's.
pub type Result<T> = std::result::Result<T, Error>;

/// Whose stored format some bytes are in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "warehouses", non_exhaustive)]
pub enum Source {
    /// One of our own formats.
    Native,
    /// The string that Redis keeps under a `PFADD` key.
    Redis,
    /// The `varbinary` form of Presto and Trino.
    Trino,
    /// The HLL sketch of Apache DataSketches.
    #[cfg(feature = "warehouses")]
    DataSketches,
    /// The sketch of BigQuery's `HLL_COUNT` functions.
    #[cfg(feature = "warehouses")]
    BigQuery,
}

impl Source {
    pub(crate) fn fault(self, fault: impl Into<String>) -> Error {
        Error::Malformed { format: self, fault: fault.into() }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Native => "hll",
            Self::Redis => "Redis",
            Self::Trino => "Trino",
            #[cfg(feature = "warehouses")]
            Self::DataSketches => "DataSketches",
            #[cfg(feature = "warehouses")]
            Self::BigQuery => "BigQuery",
        })
    }
}

/// Why an operation was refused. A refused operation leaves its sketch as it was.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message shows what its fields mean")]
pub enum Error {
    /// A parameter is outside its range.
    #[error("{name} must be {rule}, not {value}")]
    Parameter { name: &'static str, value: String, rule: &'static str },

    /// Stored bytes break the rules of their format.
    #[error("invalid {format} value: {fault}")]
    Malformed { format: Source, fault: String },

    /// Text that should be hexadecimal is not.
    #[error("invalid hexadecimal hll value: {0}")]
    Hex(String),

    /// Text has a backslash that starts no `bytea` escape.
    #[error("invalid hll value: bad escape sequence at character {0}")]
    Escape(usize),

    /// Text is written in the base64 alphabet.
    #[error("invalid hll value: \"{0}\" is not hexadecimal")]
    Base64(String),

    /// A cell of an export is a sketch in neither of the two ways that it could be written.
    #[error(
        "cannot read \"{start}\" as a sketch: as hexadecimal, {as_hex}; as base64, {as_base64}"
    )]
    Undecodable { start: String, as_hex: String, as_base64: String },

    /// A union of these would count every shared element twice.
    #[error("cannot combine sketches of different hashes: {} and {}", .0.hash_name(), .1.hash_name())]
    HashMismatch(Format, Format),

    /// A strict union met two different sets of parameters.
    #[error("cannot combine sketches with different parameters: {0} and {1}")]
    ParamsMismatch(Params, Params),

    /// A strict union met format 3 and format 2.
    #[error("cannot combine a compact sketch (format 3) with one of format 2")]
    FormatMismatch,

    /// Registers have forgotten what a larger sketch would need.
    #[error("cannot enlarge a sketch that holds registers from {from} to {to}")]
    CannotGrow { from: Size, to: Size },

    /// BigQuery's tokens keep only a few bits more than their own size needs.
    #[error("cannot enlarge a BigQuery sketch from {from} to {to}")]
    CannotGrowTokens { from: Size, to: Size },

    /// The target system hashes in another way.
    #[error("cannot export to {target} a sketch whose hash is {}", .format.hash_name())]
    ExportHash { target: Source, format: Format },

    /// The target system has no sketch of this size.
    #[error("cannot export to {target} a sketch of {size}")]
    ExportSize { target: Source, size: Size },

    /// A question about an overlap has no set to count in, or too many sets.
    #[error("an overlap takes 1 to 8 sets, but all_of has {all_of} and none_of has {none_of}")]
    SetCount { all_of: usize, none_of: usize },
}

impl Error {
    pub(crate) fn parameter(name: &'static str, value: impl ToString, rule: &'static str) -> Self {
        Self::Parameter { name, value: value.to_string(), rule }
    }
}
