//! The rollups of rollups.sql, and `count(DISTINCT)` on their table.

use super::servers::Session::{Estimating, Ours, Peer};
use super::{Sheet, Suite, first_to_second, milliseconds, ratio, unsent};

pub const MARKER: &str = "rollups";

const COUNTS: [(&str, &str); 3] = [
    ("One count", "SELECT count(DISTINCT user_id) FROM events"),
    (
        "By region, with sums",
        "SELECT region, count(DISTINCT user_id), count(DISTINCT session_id), sum(seconds), sum(revenue) FROM events GROUP BY 1",
    ),
    (
        "The ten URLs with most users",
        "SELECT url, count(DISTINCT user_id) FROM events GROUP BY 1 ORDER BY 2 DESC LIMIT 10",
    ),
];

pub fn suite() -> Suite {
    let (setup, queries) =
        include_str!("rollups.sql").split_once("-- The queries").unwrap_or_default();
    let rollups = queries.split("\n-- ").skip(1).filter_map(|query| query.split_once('\n')).map(
        |(name, query)| {
            let query = unsent(query.trim_end_matches([';', '\n']));
            let serial = [Peer, Ours].map(|session| session.probe(&query));
            let parallel = [Peer, Ours].map(|session| session.with_workers(2, &query));
            (
                name.into(),
                serial
                    .into_iter()
                    .chain(parallel)
                    .chain([Peer.probe(&exact(&query)).once()])
                    .collect(),
            )
        },
    );
    let sheets = vec![
        Sheet {
            marker: MARKER,
            header: &[
                "Rollup",
                "postgresql-hll",
                "hll",
                "Times as fast",
                "With two workers each",
                "count(DISTINCT)",
            ],
            rows: rollups.collect(),
            cells: |times| {
                [first_to_second(times), vec![ratio(times[2], times[3]), milliseconds(times[4])]]
                    .concat()
            },
        },
        Sheet {
            marker: "count_distinct",
            header: &["Query", "Exact", "Estimated", "Times as fast"],
            rows: COUNTS
                .map(|(name, query)| {
                    (name.into(), vec![Ours.probe(query), Estimating.probe(query)])
                })
                .into(),
            cells: first_to_second,
        },
    ];
    Suite { setup, needs_peer: true, sheets }
}

/// The query that counts exactly what `query` sketches. It cannot use a rollup table.
fn exact(query: &str) -> String {
    if query.contains("FROM hourly") {
        return unsent(
            "SELECT created_at::date, count(*), sum(seconds), count(DISTINCT user_id) FROM events GROUP BY 1",
        );
    }
    ["bigint", "any", "text"].iter().fold(query.replace("::text", ""), |query, hash| {
        query.replace(&format!("hll_add_agg(hll_hash_{hash}"), "count(DISTINCT ")
    })
}
