//! Overlaps and sliding windows, which postgresql-hll does not have, on the tables of questions.sql.

use super::servers::Session::Ours;
use super::servers::Tuning;
use super::{Sheet, Suite, first_to_second, milliseconds, select};

/// The rows of the table `audiences`.
const QUESTIONS: f64 = 5.0;

pub fn suite() -> Suite {
    let overlaps = [
        ("Two sets", "a, b"),
        ("Three sets", "a, b, c"),
        ("Four sets", "a, b, c, d"),
        ("Five sets", "a, b, c, d, e"),
        ("Eight sets", "a, b, c, d, e, f, g, h"),
    ]
    .map(|(name, sets)| {
        let ask = |table| Ours.probe(&select(&format!("hll_overlap(ARRAY[{sets}])"), table));
        (name.into(), ["audiences", "compact_audiences"].map(ask).into())
    });
    let frames =
        [("approx_distinct", 50), ("approx_distinct", 5000), ("hll_agg", 50), ("hll_agg", 5000)];
    let windows = frames.map(|(aggregate, rows)| {
        let over = |prefix| {
            let call = format!(
                "{prefix}{aggregate}(user_id) OVER (ORDER BY n ROWS {} PRECEDING)",
                rows - 1
            );
            Ours.probe(&select(&call, "clicks"))
        };
        (format!("{aggregate}, frames of {rows} rows"), ["restarting_", ""].map(over).into())
    });
    let sheets = vec![
        Sheet {
            marker: "overlaps",
            tuning: Tuning::Usual,
            header: &["One call of hll_overlap", "Format 2", "Compact"],
            rows: overlaps.into(),
            cells: |times| times.iter().map(|time| milliseconds(time / QUESTIONS)).collect(),
        },
        Sheet {
            marker: "windows",
            tuning: Tuning::Usual,
            header: &["Over 20,000 rows", "Each frame afresh", "hll", "Times as fast"],
            rows: windows.into(),
            cells: first_to_second,
        },
    ];
    Suite { setup: include_str!("questions.sql"), beside: &[], sheets }
}
