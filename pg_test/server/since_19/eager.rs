//! The server's own grouping below joins, beside ours.

use super::db_since_19;
use crate::harness::*;
use crate::scan::NODE;

#[test]
fn every_aggregate_has_the_same_bytes_whoever_groups_below_the_join() {
    let Some(mut db) = db_since_19() else { return };
    db.run("CREATE TABLE facts AS SELECT i AS id, i % 40 AS account, hll_of(i % 999) AS sketch FROM generate_series(1, 30000) i;
            CREATE TABLE accounts AS SELECT n % 37 AS account, n % 4 AS plan FROM generate_series(1, 50) n; ANALYZE");
    let (mut by_server, mut by_scan) = (0, 0);
    for aggregate in [
        "hll_add_agg(hll_hash_integer(id))",
        "hll_agg(id, 14)",
        "hll_compact_agg(id)",
        "approx_distinct(id)",
        "approx_set(id)",
        "pfadd_agg(id)",
        "hll_sketch_agg(id)",
        "hll_count_init(id)",
        "hll_union_agg(sketch)",
        "merge(sketch)",
    ] {
        let query = format!(
            "SELECT plan, {aggregate}, count(*) FROM facts JOIN accounts USING (account) GROUP BY plan ORDER BY plan"
        );
        let mut answers = Vec::new();
        for workers in ["SET max_parallel_workers_per_gather = 0", FORCE_PARALLEL] {
            for (eager, scan) in [("off", "off"), ("on", "off"), ("off", "on"), ("on", "on")] {
                db.run(&format!("{workers}; SET enable_eager_aggregate = {eager}; SET hll.enable_batch_scan = {scan}"));
                let plan = db.plan(&query);
                let below_join = plan.split_once("Join").map_or("", |(_, below)| below);
                by_server += usize::from(below_join.contains("Partial"));
                by_scan += usize::from(below_join.contains(NODE));
                answers.push(db.get(&query));
            }
        }
        assert!(answers.iter().all(|answer| *answer == answers[0]), "{aggregate}");
    }
    db.run("SET hll.force_groupagg = on; SET enable_eager_aggregate = on");
    for workers in ["SET max_parallel_workers_per_gather = 0", FORCE_PARALLEL] {
        let plan = db.get(&format!("{workers}; EXPLAIN SELECT hll_agg(id) FROM facts JOIN accounts USING (account) GROUP BY plan"));
        assert!(plan.contains("GroupAggregate") && !plan.contains("HashAggregate"), "{plan}");
    }
    assert!(by_server >= 20 && by_scan >= 16, "{by_server} {by_scan}");
}

#[test]
fn an_empty_sketch_has_its_size_when_the_server_groups_the_inner_side() {
    let Some(mut db) = db_since_19() else { return };
    db.run(
        "CREATE TABLE facts AS SELECT i AS id, i % 5 AS k FROM generate_series(1, 50000) i;
            CREATE TABLE other AS SELECT i AS k, i % 2 AS g FROM generate_series(0, 999) i; ANALYZE;
            SET hll.enable_batch_scan = off",
    );
    let empty = db.get("SELECT hll_sketch_agg(id, 10) FROM facts WHERE id < 0");
    for rest in [
        "other USING (k) GROUP BY g",
        "(SELECT k, count(*) FROM other GROUP BY k) o USING (k) GROUP BY k, count",
    ] {
        let sql = format!(
            "SELECT hll_sketch_agg(id, 10) FILTER (WHERE id + 0 < 0) FROM facts JOIN {rest}"
        );
        let plan = db.plan(&sql);
        assert!(plan.find("on other").unwrap() < plan.find("Partial").unwrap(), "{plan}");
        let rows = db.rows(&sql);
        assert!(rows.len() > 1 && rows.iter().all(|row| *row == empty), "{rows:?}");
    }
}
