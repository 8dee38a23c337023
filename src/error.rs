//! The library's errors as users see them: with a SQLSTATE, and a hint at the way out.

use hll_sketch::{Error as SketchError, Source};

pub use crate::pg::{Error, Result, SqlState};
use crate::systems::{Hints, System};

impl From<SketchError> for Error {
    #[cold]
    fn from(error: SketchError) -> Self {
        let state = match error {
            // A bad digit and a bad escape have the states that bytea gives them.
            SketchError::Parameter { .. }
            | SketchError::CannotGrow { .. }
            | SketchError::CannotGrowTokens { .. }
            | SketchError::SetCount { .. }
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
        SketchError::Malformed { format, .. } => of_system(*format, |hints| hints.malformed),
        SketchError::ExportHash { target, .. } => of_system(*target, |hints| hints.export_hash),
        SketchError::ExportSize { target, .. } => of_system(*target, |hints| hints.export_size),
        SketchError::SetCount { .. } => {
            "Give all_of at least one sketch. All of none_of counts as one set, and so do all the small sets. \
             Past eight, leave out a set that contains another, or sketch the rows that meet several conditions as one set."
        }
        SketchError::FormatMismatch => {
            "Use merge() or merge_hll(), which give format 2, or hll_reduce() the compact one."
        }
        SketchError::Hex(_) | SketchError::Escape(_) => {
            "Write a sketch as two hexadecimal digits for each byte, such as '\\x118b7f'."
        }
        SketchError::Base64(_) => {
            "If this is base64, use hll_decode(value)::hll, or decode(value, 'base64')::hll."
        }
        SketchError::Undecodable { .. } => {
            "Check that this is the column of sketches and not its heading, and that the cell is whole."
        }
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
        _ => NOT_A_SKETCH,
    }
}

const NOT_A_SKETCH: &str = "The value is damaged, cut short or in a format that hll does not read. To count values, use hll_agg.";

fn of_system(source: Source, pick: fn(&Hints) -> &'static str) -> &'static str {
    System::of_source(source).map_or(NOT_A_SKETCH, |system| pick(&system.hints))
}
