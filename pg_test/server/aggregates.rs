//! The aggregates a row at a time: parallel plans, memory and spilling.

use crate::harness::*;

pub const ALL: &str = "hll_add_agg(hll_hash_integer(v)), hll_add_agg(hll_hash_integer(v), 8, 4, 0, 0), hll_agg(v), hll_agg(v::text, 14),
    approx_distinct(v), approx_distinct(v, 0.1), approx_set(v), pfadd_agg(v), hll_union_agg(h), merge(mixed),
    hll_sketch_agg(v), hll_count_init(v::text, 11), hll_compact_agg(v), hll_compact_agg(v, 6, 3)";

/// Groups of every stage, from a lone NULL to thousands of values, with their rows scattered.
fn per_row_db() -> Db {
    let mut db = db();
    db.run("SET hll.enable_batch_scan = off;
            CREATE TABLE t AS SELECT g, v, hll_empty() || hll_hash_integer(v) AS h, hll_empty(9 + v % 3) || hll_hash_integer(v) AS mixed
            FROM generate_series(0, 14) g, generate_series(1, 1 << g) i, nullif(i, 1) v ORDER BY hashint4(i + g);
            ANALYZE t");
    db
}

#[test]
fn parallel_plans_give_the_serial_bytes() {
    let mut db = per_row_db();
    for rest in
        ["", "GROUP BY g ORDER BY g", "WHERE g + 0 = 1", "WHERE g + 0 = 0", "WHERE g + 0 < 0"]
    {
        let sql = format!("SELECT {ALL} FROM t {rest}");
        let serial = db.get(&format!("SET max_parallel_workers_per_gather = 0; {sql}"));
        for leader in ["on", "off"] {
            db.run(&format!("{FORCE_PARALLEL}; SET parallel_leader_participation = {leader}"));
            let plan = db.analyze(&sql);
            assert!(plan.contains("Partial ") && figure(&plan, "Workers Launched:") > 0, "{plan}");
            assert_eq!(db.get(&sql), serial, "{rest}");
        }
    }
}

#[test]
fn workers_share_the_sessions_settings() {
    let mut db = per_row_db();
    let sql = "SELECT hll_add_agg(hll_hash_integer(v)), hll_agg(v) FROM t WHERE g = 11";
    db.run("SELECT hll_set_defaults(14, 5, 16, 1), hll_set_max_sparse(10)");
    let serial = db.get(&format!("SET max_parallel_workers_per_gather = 0; {sql}"));
    assert!(serial.starts_with("\\x148e45") && serial.contains("|\\x228e01"));
    for scan in ["off", "on"] {
        db.run(&format!("{FORCE_PARALLEL}; SET parallel_leader_participation = off; SET hll.enable_batch_scan = {scan}"));
        assert!(figure(&db.analyze(sql), "Workers Launched:") > 0);
        assert_eq!(db.get(sql), serial);
    }
}

#[test]
fn ten_thousand_small_groups_fit_in_12_mb_that_the_executor_can_see() {
    let sql = "SELECT hll_add_agg(hll_hash_integer(i)) FROM generate_series(1, 500000) i GROUP BY i % 10000";
    let mut db = db();
    db.run("SET work_mem = '64MB'; SET enable_sort = off");
    let plan = db.analyze(sql);
    // The hashes alone are 4 MB.
    assert!(
        (4000..12_000).contains(&figure(&plan, "Memory Usage:")) && figure(&plan, "Batches:") == 1,
        "{plan}"
    );
}

#[test]
fn states_grow_with_their_content_even_without_an_explicit_stage() {
    let sql = "SELECT hll_add_agg(hll_hash_integer(i), 24, 5, 0, 1) FROM generate_series(1, 5000) i GROUP BY i % 100";
    let mut db = db();
    db.run("SET enable_sort = off");
    assert!(figure(&db.analyze(sql), "Memory Usage:") < 500);
}

#[test]
fn declared_state_sizes_are_close_to_the_real_ones() {
    let mut db = db();
    db.run("SET work_mem = '64MB'; SET enable_sort = off");
    for (name, value, rows) in [
        ("hll_add_agg", "hll_hash_integer(i)", 1000),
        ("hll_agg", "i", 1000),
        ("approx_set", "i", 2000),
        ("approx_distinct", "i", 5000),
    ] {
        let declared = db.number(&format!("SELECT max(aggtransspace) FROM pg_aggregate, pg_proc p WHERE p.oid = aggfnoid AND proname = '{name}'"));
        let plan = db.analyze(&format!(
            "SELECT {name}({value}) FROM generate_series(0, 200 * {rows}) i GROUP BY i / {rows}"
        ));
        let each = figure(&plan, "Memory Usage:") as f64 * 1024.0 / 200.0;
        assert!(
            (0.8..2.0).contains(&(each / declared)),
            "{name} declares {declared} and takes {each}"
        );
    }
}

#[test]
fn spilling_changes_no_bytes() {
    let mut db = per_row_db();
    let sql = format!(
        "SELECT md5(string_agg(r::text, '' ORDER BY r::text)) FROM (SELECT {ALL} FROM t GROUP BY v % 3000) r"
    );
    let in_memory =
        db.get(&format!("SET max_parallel_workers_per_gather = 0; SET work_mem = '1GB'; {sql}"));
    db.run("SET work_mem = '64kB'; SET enable_sort = off");
    assert!(figure(&db.analyze(&sql), "Batches:") > 1);
    assert_eq!(db.get(&sql), in_memory);
}

#[test]
fn force_groupagg_steers_only_our_aggregates_away_from_hashing() {
    let mut db = per_row_db();
    let ours = "SELECT g, hll_add_agg(hll_hash_integer(v)) FROM t GROUP BY g ORDER BY g";
    assert!(db.plan(ours).contains("HashAggregate"));
    let expected = db.get(ours);
    // In a new session, where the setting is made before the library is loaded.
    let mut db = db.session();
    for setup in ["SET hll.force_groupagg = on", FORCE_PARALLEL] {
        db.run(setup);
        let plan = db.plan(ours);
        assert!(
            plan.contains("GroupAggregate")
                && !plan.contains("Hash")
                && !plan.contains("HllBatchScan"),
            "{plan}"
        );
        assert_eq!(db.get(ours), expected);
        assert!(db.plan("SELECT g, count(*) FROM t GROUP BY g").contains("HashAggregate"));
    }
}
