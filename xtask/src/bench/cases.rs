//! What the benchmark runs, and the target for each.

use super::{Probe, Server};

/// One query, on postgresql-hll and on ours.
pub struct Case {
    pub name: &'static str,
    pub sql: String,
    /// The same scan with `count(x)`, and with `count(DISTINCT x)`.
    pub floor: Option<String>,
    pub distinct: Option<String>,
    /// The least speed-up, a row at a time and with the batch scan.
    pub targets: [Option<f64>; 2],
}

/// Two runs on our side, and how long the second may take as a multiple of the first.
pub struct Pair {
    pub name: &'static str,
    pub probes: [Probe; 2],
    pub most: Option<f64>,
}

const BIGINT: &str = "hll_add_agg(hll_hash_bigint(id))";

fn select(aggregate: &str, source: &str) -> String {
    format!("SELECT count(result) FROM (SELECT {aggregate} AS result FROM {source}) results")
}

pub fn building() -> Vec<Case> {
    let case = |name, hash: &str, column: &str, source: &str, targets| Case {
        name,
        sql: select(&format!("hll_add_agg(hll_hash_{hash}({column}))"), source),
        floor: Some(select(&format!("count({column})"), source)),
        distinct: Some(select(&format!("count(DISTINCT {column})"), source)),
        targets,
    };
    vec![
        case("bigint", "bigint", "id", "events", [Some(1.0), Some(3.0)]),
        case("32-byte text", "text", "name", "names", [Some(1.0), Some(2.5)]),
        case("bigint by hll_hash_any", "any", "id", "events", [Some(1.3), None]),
        case(
            "range filter",
            "bigint",
            "id",
            "events WHERE score BETWEEN 256 AND 767",
            [None, Some(2.5)],
        ),
        case("365 groups", "bigint", "id", "events GROUP BY day", [Some(1.7), Some(6.0)]),
        case("200,000 groups", "bigint", "id", "events GROUP BY page", [Some(1.2), Some(2.0)]),
    ]
}

pub fn merging() -> Vec<Case> {
    let window =
        |rows: u32| format!("hll_union_agg(h) OVER (ORDER BY n ROWS {} PRECEDING)", rows - 1);
    let case = |name, result: &str, source: &str, target| Case {
        name,
        sql: select(result, source),
        floor: Some(select("count(h)", source)),
        distinct: None,
        targets: [target, None],
    };
    vec![
        case("union of 100,000 FULL, log2m 11", "hll_union_agg(h)", "full11", Some(5.0)),
        case("union of 20,000 FULL, log2m 14", "hll_union_agg(h)", "full14", Some(4.0)),
        case(
            "union of 500,000 EXPLICIT in 999 groups",
            "hll_union_agg(h)",
            "explicit GROUP BY g",
            Some(2.0),
        ),
        case(
            "union of 200,000 SPARSE in 999 groups",
            "hll_union_agg(h)",
            "sparse GROUP BY g",
            Some(2.0),
        ),
        case("cardinality of each of 100,000 FULL", "hll_cardinality(h)", "full11", Some(4.0)),
        case("add a hash to each of 100,000 FULL", "h || hll_hash_integer(n)", "full11", Some(8.0)),
        case("unite each of 100,000 FULL with itself", "h || h", "full11", Some(8.0)),
        case("30-row window over 3,650 FULL", &window(30), "days", Some(20.0)),
        case("365-row window over 3,650 FULL", &window(365), "days", None),
    ]
}

pub fn pairs() -> Vec<Pair> {
    let per_row =
        |aggregate: &str, source: &str| Probe::new(Server::PerRow, select(aggregate, source));
    let batch =
        |aggregate: &str, source: &str| Probe::new(Server::Batch, select(aggregate, source));
    let pair = |name, first, second, most| Pair { name, probes: [first, second], most };
    let of_events = |name, first, second| {
        pair(name, per_row(first, "events"), per_row(second, "events"), Some(1.15))
    };
    let text = "hll_add_agg(hll_hash_text(name))";
    let of_names =
        |name, second| pair(name, per_row(text, "names"), per_row(second, "names"), Some(1.15));
    let node_on = |name, aggregate, source| {
        pair(name, per_row(aggregate, source), batch(aggregate, source), Some(1.0))
    };
    let planning = "DO $$ BEGIN FOR i IN 1..20000 LOOP
        EXECUTE 'SELECT day, sum(id), count(*) FROM events GROUP BY day LIMIT 0'; END LOOP; END $$";
    vec![
        of_events("per row: count(x), then approx_distinct", "count(id)", "approx_distinct(id)"),
        pair(
            "batch: count(x), then approx_distinct",
            batch("count(id)", "events"),
            batch("approx_distinct(id)", "events"),
            Some(1.15),
        ),
        of_events(
            "per row, 6-digit integers: hll_add_agg, then pfadd_agg",
            "hll_add_agg(hll_hash_integer(visitor))",
            "pfadd_agg(visitor)",
        ),
        of_events("per row, 19-digit bigint: hll_add_agg, then pfadd_agg", BIGINT, "pfadd_agg(id)"),
        of_events("per row, bigint: hll_add_agg, then approx_set", BIGINT, "approx_set(id)"),
        of_names("per row, text: hll_add_agg, then pfadd_agg", "pfadd_agg(name)"),
        of_names("per row, text: hll_add_agg, then approx_set", "approx_set(name)"),
        pair(
            "batch, 19-digit bigint: hll_add_agg, then pfadd_agg",
            batch(BIGINT, "events"),
            batch("pfadd_agg(id)", "events"),
            None,
        ),
        pair(
            "batch, bigint: hll_add_agg, then approx_set",
            batch(BIGINT, "events"),
            batch("approx_set(id)", "events"),
            None,
        ),
        pair(
            "per row: 1 million rows, then 10 million",
            per_row(BIGINT, "tenth"),
            per_row(BIGINT, "events"),
            None,
        ),
        pair(
            "batch: 1 million rows, then 10 million",
            batch(BIGINT, "tenth"),
            batch(BIGINT, "events"),
            None,
        ),
        pair(
            "per row: 100,000 groups of 10, then 1 million",
            per_row(BIGINT, "tenth GROUP BY visitor"),
            per_row(BIGINT, "events GROUP BY visitor"),
            None,
        ),
        pair(
            "batch: 100,000 groups of 10, then 1 million",
            batch(BIGINT, "tenth GROUP BY visitor"),
            batch(BIGINT, "events GROUP BY visitor"),
            None,
        ),
        node_on(
            "grouped by a timestamp's date: scan off, then on",
            BIGINT,
            "timed GROUP BY at::date",
        ),
        node_on(
            "filtered by an expression: scan off, then on",
            BIGINT,
            "events WHERE score % 7 = 0",
        ),
        pair(
            "planning other queries: hll not loaded, then loaded",
            Probe::new(Server::NotLoaded, planning.into()),
            Probe::new(Server::Batch, planning.into()),
            None,
        ),
    ]
}

/// The query that runs with one worker and with two.
pub fn parallel() -> String {
    select(BIGINT, "events")
}

/// 10,000 groups of 50 values.
pub const MEMORY: &str =
    "SELECT hll_add_agg(hll_hash_integer(i)) FROM generate_series(1, 500000) i GROUP BY i % 10000";
