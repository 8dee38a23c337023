//! The rollups of rollups.sql, and `count(DISTINCT)` on their table.

use super::servers::Session::{Earlier, Estimating, Forced, Ours, Peer, ScanOff};
use super::servers::Tuning;
use super::{
    Sheet, Suite, first_to_second, milliseconds, ratio, second_to_first, setup_and_queries, unsent,
};

pub const MARKER: &str = "rollups";
pub const BESIDE_MARKER: &str = "earlier";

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

pub fn suite(has_earlier: bool) -> Suite {
    let (setup, named) = setup_and_queries(include_str!("rollups.sql"));
    let in_parallel = |query: &str| [Peer, Ours].map(|session| session.with_workers(2, query));
    let rollups = named.clone().map(|(name, query)| {
        let serial = [Peer, Ours].map(|session| session.probe(&query).however_slow());
        let probes = serial.into_iter().chain(in_parallel(&query));
        (name.into(), probes.chain([Peer.probe(&exact(&query)).once()]).collect())
    });
    let beside_earlier = named.clone().filter(|_| has_earlier).map(|(name, query)| {
        (name.into(), [Earlier, Ours].map(|session| session.probe(&query).most_often()).into())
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
            marker: BESIDE_MARKER,
            tuning: Tuning::Usual,
            header: &["Rollup", "Earlier commit", "This one", "Of the time"],
            rows: beside_earlier.collect(),
            cells: second_to_first,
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
        uncertain_groups(),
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
    Suite { setup, beside: if has_earlier { &[Peer, Earlier] } else { &[Peer] }, sheets }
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

/// Queries whose groups the planner cannot count well, and in which grouping pays.
fn uncertain_groups() -> Sheet {
    let of_users = "hll_add_agg(hll_hash_bigint(user_id))";
    let queries = [
        ("20,000 groups of 45 rows, by an expression", format!("SELECT event_id % 20000, {of_users} FROM cycles GROUP BY 1")),
        (
            "Joined to an EXCEPT",
            format!("SELECT region, {of_users} FROM events WHERE account_id IN (SELECT account_id FROM accounts EXCEPT SELECT 7) GROUP BY 1"),
        ),
        (
            "Joined to a subquery with an InitPlan",
            format!(
                "SELECT tier, {of_users} FROM events JOIN (SELECT DISTINCT * FROM accounts
                 WHERE account_id > (SELECT min(account_id) FROM accounts)) later USING (account_id) GROUP BY 1"
            ),
        ),
    ];
    beside_scan_off(
        "uncertain",
        &[
            "Query",
            "postgresql-hll",
            "Scan off",
            "Scan on",
            "Of scan off's time",
            "Of postgresql-hll's",
        ],
        queries,
    )
}

/// Queries for which the planner expects few groups, and in which every row is its own.
fn wrong_guesses() -> Sheet {
    let cases = [
        ("Stale statistics say 50 groups", "stale_id", ""),
        ("An expression, in table order", "event_id * 2", ""),
        ("A JSON field, in no order", "properties->>'request'", ""),
        (
            "The expression, with a count and a sum of bigint",
            "event_id * 2",
            ", count(*), sum(user_id)",
        ),
        ("The expression, with a sum of numeric", "event_id * 2", ", sum(user_id::numeric)"),
    ];
    let queries = cases.map(|(name, key, others)| {
        (name, format!("SELECT {key}, hll_add_agg(hll_hash_bigint(user_id)){others} FROM singles GROUP BY 1"))
    });
    let header = &[
        "Each of 500,000 rows is its own group",
        "postgresql-hll",
        "Scan off",
        "Scan on",
        "Of scan off's time",
        "Of postgresql-hll's",
    ];
    beside_scan_off("guesses", header, queries)
}

fn beside_scan_off(
    marker: &'static str,
    header: &'static [&'static str],
    queries: impl IntoIterator<Item = (&'static str, String)>,
) -> Sheet {
    let row = |(name, query): (&str, String)| {
        (name.into(), [Peer, ScanOff, Ours].map(|session| session.probe(&unsent(&query))).into())
    };
    Sheet {
        marker,
        tuning: Tuning::Usual,
        header,
        rows: queries.into_iter().map(row).collect(),
        cells: |times| {
            [
                vec![milliseconds(times[0])],
                second_to_first(&times[1..]),
                vec![ratio(times[2], times[0])],
            ]
            .concat()
        },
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
