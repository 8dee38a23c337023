//! Other formats and hashes beside format 2, on the tables of formats.sql.

use super::servers::Session::Ours;
use super::servers::Tuning;
use super::{Sheet, Suite, second_to_first, select};

pub fn suite() -> Suite {
    let row = |name: &str, result: [&str; 2], source: [&str; 2]| {
        (name.into(), [0, 1].map(|side| Ours.probe(&select(result[side], source[side]))).into())
    };
    let union = |name, source| row(name, ["hll_union_agg(h)"; 2], source);
    let rows = vec![
        row(
            "Compact: building from 10 million rows",
            ["hll_agg(id)", "hll_compact_agg(id)"],
            ["ids"; 2],
        ),
        union("Compact 10 beside 11: union of disjoint sets", ["disjoint11", "disjoint_compact10"]),
        union("Compact 10 beside 11: union of near-equal sets", ["alike11", "alike_compact10"]),
        union("Compact 11 beside 12: union", ["disjoint12", "disjoint_compact11"]),
        row(
            "Compact 10 beside 11: adding a value to each",
            ["hll_add_value(h, n)"; 2],
            ["disjoint11", "disjoint_compact10"],
        ),
        union("Spark's 11 beside 11, regwidth 6: union", ["wide11", "spark11"]),
        union("BigQuery's 11 beside 11, regwidth 6: union", ["wide11", "bigquery11"]),
        union("12, kept in the row by toast_tuple_target: union", ["disjoint12", "inline12"]),
        union("13, kept in the row by toast_tuple_target: union", ["disjoint13", "inline13"]),
    ];
    let header = &["Work, with log2m", "Format 2", "The other", "Of format 2's time"];
    let sheets = vec![Sheet {
        marker: "formats",
        tuning: Tuning::Usual,
        header,
        rows,
        cells: second_to_first,
    }];
    Suite { setup: include_str!("formats.sql"), beside: &[], sheets }
}
