//! The batch scan gives what the ordinary plan gives.

mod declined;
mod expressions;
mod guesses;
mod joins;
mod memory;
mod neighbours;
mod paths;
mod planning;
mod random;
mod rollups;
mod surroundings;
mod tables;
mod times;
mod toast;
mod visibility;

use fastrand::Rng;

use crate::harness::*;

const SERIAL: &str = "SET max_parallel_workers_per_gather = 0";
const FORCE: &str = "SET hll.debug_force_batch_scan = on";
/// PostgreSQL 19 groups below joins too. That can be the cheaper plan, and can fail on a row that the
/// join drops.
const NO_EAGER_AGGREGATION: &str =
    "SELECT set_config(name, 'off', false) FROM pg_settings WHERE name = 'enable_eager_aggregate'";
pub const NODE: &str = "HllBatchScan";

/// Each server has its own seed, so that testing several of them also tries more queries.
fn seed() -> u64 {
    let server = std::env::var("HLL_TEST_SERVER").unwrap_or_default();
    let own = server.bytes().fold(1, |seed, byte| (seed * 31 + u64::from(byte)) % 100_000);
    let seed = std::env::var("HLL_TEST_SEED").map_or(own, |seed| seed.parse().unwrap());
    println!("HLL_TEST_SEED={seed}");
    seed
}

/// The sorted rows of `sql` with the scan off and with it on, and whether it was used.
fn off_and_on(db: &mut Db, sql: &str) -> ([Vec<String>; 2], bool) {
    let results = ["off", "on"].map(|setting| {
        let mut rows = db.rows(&format!("SET hll.enable_batch_scan = {setting}; {sql}"));
        rows.sort();
        rows
    });
    (results, db.plan(sql).contains(NODE))
}

/// The rows of a query in which the scan must read rows, and which must not be changed by it.
pub fn both_ways(db: &mut Db, sql: &str) -> Vec<String> {
    let ([off, on], _) = off_and_on(db, sql);
    assert!(rows_scanned(db, sql) > 0, "{sql}\n{}", db.plan(sql));
    assert!(on == off, "{sql}");
    on
}

/// The same for a query whose scan must find nothing to read.
fn both_ways_on_no_rows(db: &mut Db, sql: &str) -> Vec<String> {
    let ([off, on], is_used) = off_and_on(db, sql);
    assert!(is_used && rows_scanned(db, sql) == 0, "{sql}\n{}", db.plan(sql));
    assert!(on == off, "{sql}");
    on
}

/// Runs a query, and gives the rows that all its batch scans read.
fn rows_scanned(db: &mut Db, sql: &str) -> u64 {
    scanned_in(&db.analyze(sql))
}

fn scanned_in(plan: &str) -> u64 {
    const LABEL: &str = "Rows Scanned:";
    plan.match_indices(LABEL).map(|(start, _)| figure(&plan[start..], LABEL)).sum()
}

fn is_below_join(plan: &str) -> bool {
    let join = ["Join", "Nested Loop"].iter().filter_map(|word| plan.find(word)).min();
    join.zip(plan.find(NODE)).is_some_and(|(join, scan)| join < scan)
}

/// Turns a few of the planner's `enable_*` settings the other way.
fn random_switches(rng: &mut Rng) -> String {
    let usually_on = [
        "seqscan",
        "indexscan",
        "indexonlyscan",
        "bitmapscan",
        "sort",
        "incremental_sort",
        "hashagg",
        "material",
        "nestloop",
        "hashjoin",
        "mergejoin",
        "gathermerge",
        "parallel_append",
        "parallel_hash",
        "partition_pruning",
    ];
    let mut changes: Vec<String> = usually_on
        .iter()
        .filter(|_| rng.u32(0..12) == 0)
        .map(|name| format!("SET enable_{name} = off"))
        .collect();
    let usually_off = ["partitionwise_join", "partitionwise_aggregate"].into_iter();
    changes.extend(
        usually_off.filter(|_| rng.u32(0..3) == 0).map(|name| format!("SET enable_{name} = on")),
    );
    if OURS.source.major >= 19 {
        let advice = "LOAD 'pg_plan_advice'; SET pg_plan_advice.always_store_advice_details = on";
        changes.extend(
            [advice, "SET enable_eager_aggregate = off"]
                .into_iter()
                .filter(|_| rng.bool())
                .map(String::from),
        );
    }
    changes.join("; ")
}

fn events() -> Db {
    let mut db = db();
    db.run("CREATE TABLE events AS SELECT i::bigint AS id, i % 10 AS g, md5(i::text) AS name FROM generate_series(1, 20000) i;
            ANALYZE events; SET max_parallel_workers_per_gather = 0");
    db
}
