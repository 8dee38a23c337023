//! Reading the skewed rollup tables of stored.sql.

use super::servers::Session::{Ours, Peer};
use super::servers::Tuning;
use super::{Sheet, Suite, first_to_second, milliseconds, setup_and_queries};

pub const MARKER: &str = "stored";

pub fn suite() -> Suite {
    let (setup, queries) = setup_and_queries(include_str!("stored.sql"));
    let row = |(name, query): (&str, String)| {
        let ours = ["classic_", "typed_", "compact_"]
            .map(|kind| Ours.probe(&query.replace("classic_", kind)));
        (name.into(), [Peer.probe(&query)].into_iter().chain(ours).collect())
    };
    let sheets = vec![Sheet {
        marker: MARKER,
        tuning: Tuning::Usual,
        header: &[
            "Query",
            "postgresql-hll",
            "hll",
            "Times as fast",
            "hll_agg's",
            "hll_compact_agg's",
        ],
        rows: queries.map(row).collect(),
        cells: |times| {
            [first_to_second(times), vec![milliseconds(times[2]), milliseconds(times[3])]].concat()
        },
    }];
    Suite { setup, beside: &[Peer], sheets }
}
