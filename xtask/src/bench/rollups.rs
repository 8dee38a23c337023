//! The rollups of rollups.sql, and `count(DISTINCT)` on their table.

use super::servers::Session::{Estimating, Forced, Ours, Peer, ScanOff};
use super::servers::Tuning;
use super::{Sheet, Suite, first_to_second, milliseconds, ratio, second_to_first, unsent};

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

/// The rollups that are also run with Debian's settings.
const WITH_DEFAULTS: [&str; 3] =
    ["Daily users", "By two text columns", "Daily, by a small table's column"];

pub fn suite() -> Suite {
    let (setup, queries) =
        include_str!("rollups.sql").split_once("-- The queries").unwrap_or_default();
    let named = queries.split("\n-- ").skip(1).filter_map(|query| query.split_once('\n'));
    let named = named.map(|(name, query)| (name, unsent(query.trim_end_matches([';', '\n']))));
    let in_parallel = |query: &str| [Peer, Ours].map(|session| session.with_workers(2, query));
    let rollups = named.clone().map(|(name, query)| {
        let serial = [Peer, Ours].map(|session| session.probe(&query).however_slow());
        let probes = serial.into_iter().chain(in_parallel(&query));
        (name.into(), probes.chain([Peer.probe(&exact(&query)).once()]).collect())
    });
    let with_defaults = named.filter(|(name, _)| WITH_DEFAULTS.contains(name));
    let sheets = vec![
        Sheet {
            marker: MARKER,
            tuning: Tuning::Usual,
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
            tuning: Tuning::Usual,
            header: &["Query", "Exact", "Estimated", "Times as fast"],
            rows: COUNTS
                .map(|(name, query)| {
                    (name.into(), vec![Ours.probe(query), Estimating.probe(query)])
                })
                .into(),
            cells: first_to_second,
        },
        limits(),
        wrong_guesses(),
        Sheet {
            marker: "defaults",
            tuning: Tuning::Defaults,
            header: &BESIDE_PEER,
            rows: with_defaults
                .map(|(name, query)| (name.into(), in_parallel(&query).into()))
                .collect(),
            cells: first_to_second,
        },
    ];
    Suite { setup, needs_peer: true, sheets }
}

const BESIDE_PEER: [&str; 4] = ["Work", "postgresql-hll", "hll", "Times as fast"];

/// The least that a scan of the table can take, and the least work that a query can have.
fn limits() -> Sheet {
    let read = "SELECT count(user_id) FROM events";
    let lookups = "DO $$ BEGIN FOR i IN 1..2000 LOOP EXECUTE
        'SELECT hll_add_agg(hll_hash_bigint(user_id)) FROM events
         WHERE created_at >= ''2024-11-01 00:00Z'' AND created_at < ''2024-11-01 00:02:20Z''';
        END LOOP; END $$";
    let rows = vec![
        (
            "Reading the table, to count one column".into(),
            vec![Peer.probe(read), Forced.probe(read)],
        ),
        (
            "100 rows by index, planned and run 2,000 times".into(),
            vec![Peer.probe(lookups), Ours.probe(lookups)],
        ),
    ];
    Sheet {
        marker: "limits",
        tuning: Tuning::Usual,
        header: &BESIDE_PEER,
        rows,
        cells: first_to_second,
    }
}

/// Queries for which the planner expects few groups, and in which every row is its own.
fn wrong_guesses() -> Sheet {
    let cases = [
        ("Stale statistics say 50 groups", "stale_id"),
        ("An expression, in table order", "event_id * 2"),
        ("A JSON field, in no order", "properties->>'request'"),
    ];
    let rows = cases.map(|(name, key)| {
        let query = unsent(&format!(
            "SELECT {key}, hll_add_agg(hll_hash_bigint(user_id)) FROM singles GROUP BY 1"
        ));
        (name.into(), vec![ScanOff.probe(&query), Ours.probe(&query)])
    });
    let header = &["Each of 500,000 rows is its own group", "Scan off", "Scan on", "Of the time"];
    Sheet {
        marker: "guesses",
        tuning: Tuning::Usual,
        header,
        rows: rows.into(),
        cells: second_to_first,
    }
}

/// The query that counts exactly what `query` sketches. It cannot use a rollup table.
fn exact(query: &str) -> String {
    if query.contains("FROM hourly") {
        return unsent(
            "SELECT created_at::date, count(*), sum(seconds), count(DISTINCT user_id) FROM events GROUP BY 1",
        );
    }
    ["bigint", "any", "text"]
        .iter()
        .fold(query.replace("(session_id::text", "(session_id"), |query, hash| {
            query.replace(&format!("hll_add_agg(hll_hash_{hash}"), "count(DISTINCT ")
        })
}
