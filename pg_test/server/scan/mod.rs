//! The batch scan gives what the ordinary plan gives.

mod expressions;
mod joins;
mod memory;
mod neighbours;
mod planning;
mod random;
mod retreat;
mod rollups;
mod surroundings;
mod tables;
mod times;
mod visibility;

use crate::harness::*;

const SERIAL: &str = "SET max_parallel_workers_per_gather = 0";
const FORCE: &str = "SET hll.debug_force_batch_scan = on";
pub const NODE: &str = "HllBatchScan";

fn seed() -> u64 {
    std::env::var("HLL_TEST_SEED").map_or(1, |seed| seed.parse().unwrap())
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

/// The rows of a query that must use the scan, and must not be changed by it.
pub fn both_ways(db: &mut Db, sql: &str) -> Vec<String> {
    let ([off, on], is_used) = off_and_on(db, sql);
    assert!(is_used, "{sql}\n{}", db.plan(sql));
    assert!(on == off, "{sql}");
    on
}

fn events() -> Db {
    let mut db = db();
    db.run("CREATE TABLE events AS SELECT i::bigint AS id, i % 10 AS g, md5(i::text) AS name FROM generate_series(1, 20000) i;
            ANALYZE events; SET max_parallel_workers_per_gather = 0");
    db
}
