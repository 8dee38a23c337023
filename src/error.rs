//! Errors as users see them: a SQLSTATE, what was wrong, and the way out.

use hll_sketch::{Error as SketchError, Source};
pub use pgrx::PgSqlErrorCode as SqlState;

pub type Result<T> = std::result::Result<T, Error>;

/// Boxed, so that the results of per-row functions fit in registers.
#[derive(Debug)]
pub struct Error(pub Box<Report>);

#[derive(Debug)]
pub struct Report {
    pub state: SqlState,
    pub message: String,
    pub hint: &'static str,
}

impl Error {
    #[cold]
    pub fn new(state: SqlState, message: impl Into<String>, hint: &'static str) -> Self {
        Self(Box::new(Report { state, message: message.into(), hint }))
    }

    pub fn data(message: impl Into<String>, hint: &'static str) -> Self {
        Self::new(SqlState::ERRCODE_DATA_EXCEPTION, message, hint)
    }

    pub fn parameter(message: impl Into<String>, hint: &'static str) -> Self {
        Self::new(SqlState::ERRCODE_INVALID_PARAMETER_VALUE, message, hint)
    }
}

impl From<SketchError> for Error {
    #[cold]
    fn from(error: SketchError) -> Self {
        let state = match error {
            // A bad digit and a bad escape have the states that bytea gives them.
            SketchError::Parameter { .. }
            | SketchError::CannotGrow { .. }
            | SketchError::CannotGrowTokens { .. }
            | SketchError::Hex(_) => SqlState::ERRCODE_INVALID_PARAMETER_VALUE,
            SketchError::Escape(_) => SqlState::ERRCODE_INVALID_TEXT_REPRESENTATION,
            _ => SqlState::ERRCODE_DATA_EXCEPTION,
        };
        Self::new(state, error.to_string(), hint(&error))
    }
}

fn hint(error: &SketchError) -> &'static str {
    match error {
        SketchError::Parameter { name, .. } => match *name {
            "log2m" => "A sketch has 2^log2m registers: 11 gives an error of 2.3%, and 14 of 0.8%.",
            "lg_k" | "precision" => "Give the size that the other system's sketches have.",
            "text_encoding" => {
                "Spark hashes text as utf8. Druid, unless told otherwise, uses utf16."
            }
            "regwidth" => "Five bits, the default, count into the trillions at log2m 11.",
            "expthresh" => {
                "Use -1 to keep hashes for as long as they take less room than registers."
            }
            "sparseon" => "Use 1 to let a sketch with few registers set take less room.",
            "confidence" => "Write 95% as 0.95.",
            "max_standard_error" => "Write 1% as 0.01.",
            _ => "Leave the argument out to get the default.",
        },
        SketchError::Malformed { format: Source::Redis, .. } => {
            "Pass the whole string that GET returns for the key, byte for byte."
        }
        SketchError::Malformed { format: Source::Trino, .. } => {
            "Pass the whole result of CAST(sketch AS varbinary), byte for byte."
        }
        SketchError::Malformed { format: Source::DataSketches, .. } => {
            "Pass the whole result of hll_sketch_agg, byte for byte. Other kinds of sketch cannot be converted."
        }
        SketchError::Malformed { format: Source::BigQuery, .. } => {
            "Pass the whole result of HLL_COUNT.INIT, byte for byte. Cast other types to INT64 or STRING there."
        }
        SketchError::FormatMismatch => {
            "Use merge() or merge_hll(), which give format 2, or hll_reduce() the compact one."
        }
        SketchError::Hex(_) | SketchError::Escape(_) => {
            "Write a sketch as two hexadecimal digits for each byte, such as '\\x118b7f'."
        }
        SketchError::Base64(_) => "If this is base64, use decode(value, 'base64')::hll.",
        SketchError::HashMismatch(..) => {
            "A value in both would be counted twice. Count them apart, or rebuild one from its \
             rows with the other's aggregate: hll_add_agg (format 1), hll_agg (XXH3), pfadd_agg \
             (Redis), approx_set (Trino), hll_sketch_agg (DataSketches) or hll_count_init (BigQuery)."
        }
        SketchError::ParamsMismatch(..) => {
            "Use merge() or merge_hll(), which fold to the smallest size, or hll_resize() one of them."
        }
        SketchError::CannotGrow { .. } | SketchError::CannotGrowTokens { .. } => {
            "Rebuild the sketch from its rows at the larger size."
        }
        SketchError::ExportHash { target: Source::Redis, .. } => {
            "Build the sketch with pfadd or pfadd_agg."
        }
        SketchError::ExportHash { target: Source::DataSketches, .. } => {
            "Build the sketch with hll_sketch_agg."
        }
        SketchError::ExportHash { target: Source::BigQuery, .. } => {
            "Build the sketch with hll_count_init."
        }
        SketchError::ExportSize { target: Source::DataSketches, .. } => {
            "DataSketches has log2m 4 to 21 and regwidth 6. Try hll_resize(h, 12, 6), or rebuild the sketch."
        }
        SketchError::ExportSize { target: Source::BigQuery, .. } => {
            "BigQuery has log2m 10 to 24 and regwidth 6. Rebuild the sketch with hll_count_init."
        }
        SketchError::ExportHash { .. } => "Build the sketch with approx_set.",
        SketchError::ExportSize { target: Source::Redis, .. } => {
            "Redis has only log2m 14 and regwidth 6. Try hll_resize(h, 14, 6), or rebuild the sketch."
        }
        SketchError::ExportSize { .. } => {
            "Trino has log2m 4 to 16 and regwidth 6. Try hll_resize(h, 12, 6), or rebuild the sketch."
        }
        _ => "The value is damaged, cut short or not a sketch. To count values, use hll_agg.",
    }
}
