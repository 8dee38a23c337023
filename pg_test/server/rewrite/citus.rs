//! What Citus is shown, and what a shard makes of it. A table of Citus' name stands in for Citus.

use super::verbose;
use crate::harness::*;
use crate::scan::{NODE, both_ways};

const CALLS: [&str; 16] = [
    "hll_agg(x)",
    "hll_agg(name, 14)",
    "hll_agg((x, name), 7, 6)",
    "hll_agg(DISTINCT x ORDER BY x)",
    "approx_distinct(x)",
    "approx_distinct(name, 0.05)",
    "approx_set(x)",
    "approx_set(name, 0.1)",
    "pfadd_agg(name)",
    "hll_sketch_agg(x)",
    "hll_sketch_agg(name, 9, 'utf16')",
    "hll_count_init(x)",
    "hll_count_init(name, 10)",
    "hll_compact_agg(x)",
    "hll_compact_agg(name, 8, 4)",
    "merge(sketch)",
];

/// The same rows in `distributed`, which Citus would call its own, and in `local`.
fn tables() -> Db {
    let mut db = db();
    db.run("CREATE TABLE local AS
                SELECT i % 4 AS g, x, x::text AS name, CASE WHEN x > 0 THEN hll_of(x, 8 + i % 3) END AS sketch
                FROM generate_series(1, 6000) i, LATERAL (SELECT CASE WHEN i % 4 > 0 THEN i END) v(x);
            CREATE TABLE distributed AS TABLE local; ANALYZE;
            SET allow_system_table_mods = on;
            CREATE TABLE pg_catalog.pg_dist_partition AS SELECT 'distributed'::regclass AS logicalrelid;
            SET max_parallel_workers_per_gather = 0; SET hll.default_log2m = 9");
    db
}

#[test]
fn every_aggregate_becomes_one_that_citus_distributes_and_keeps_its_result() {
    let mut db = tables();
    for call in CALLS {
        for shape in [
            "SELECT @ FROM t",
            "SELECT @ FROM t WHERE g > 9",
            "SELECT g, @, @ FILTER (WHERE x % 8 = 1) FROM t GROUP BY g HAVING @ IS NOT NULL OR g = 0 ORDER BY g",
            "SELECT * FROM (SELECT g, @ FROM t GROUP BY g) s ORDER BY g",
        ] {
            let [local, distributed] = ["local", "distributed"]
                .map(|table| shape.replace('@', call).replace("FROM t", &format!("FROM {table}")));
            assert_eq!(db.get(&distributed), db.get(&local), "{distributed}");
            let (plan, name) =
                (verbose(&mut db, &distributed), call.split_inclusive('(').next().unwrap());
            assert!(plan.contains("bit_or(") && !plan.contains(name), "{plan}");
            assert!(verbose(&mut db, &local).contains(name), "{local}");
        }
    }
}

#[test]
fn what_citus_knows_or_could_not_split_is_left_alone() {
    let mut db = tables();
    db.run("CREATE AGGREGATE own(anycompatible) (SFUNC = hll_agg_trans, STYPE = internal, FINALFUNC = hll_pack)");
    for call in [
        "hll_add_agg(hll_hash_integer(x))",
        "hll_union_agg(hll_of(x))",
        "hll_agg(x, 9 + g * 0)",
        "own(x)",
        "hll_agg(x) OVER ()",
    ] {
        assert!(
            !verbose(&mut db, &format!("SELECT {call} FROM distributed")).contains("bit_or"),
            "{call}"
        );
    }
}

#[test]
fn a_shard_runs_its_share_by_the_batch_scan() {
    let mut db = tables();
    for (sent, written) in [
        ("hll_partial('hll_agg', x, 14, 5)", "hll_agg(x, 14, 5)"),
        ("hll_partial('approx_distinct', name, 0.1::float8)", "hll_agg(name, 7, 6)"),
        ("hll_partial('approx_set', x)", "approx_set(x)"),
        ("hll_partial('pfadd_agg', name)", "pfadd_agg(name)"),
        (
            "hll_partial('hll_sketch_agg', name, 9, 'utf16'::text)",
            "hll_sketch_agg(name, 9, 'utf16')",
        ),
        ("hll_partial('hll_count_init', x)", "hll_count_init(x)"),
        ("hll_partial('hll_compact_agg', x, 8, 4)", "hll_compact_agg(x, 8, 4)"),
    ] {
        let [sent, written] = [&format!("bit_or({sent})"), written]
            .map(|call| format!("SELECT g, {call} FROM local GROUP BY g"));
        let plan = verbose(&mut db, &sent);
        assert!(plan.contains(NODE) && !plan.contains("hll_partial"), "{plan}");
        assert_eq!(both_ways(&mut db, &sent), both_ways(&mut db, &written));
    }
}

#[test]
fn an_estimated_count_is_distributed_too() {
    let mut db = tables();
    db.run("SET hll.count_distinct_error = 0.1");
    let query = "SELECT count(DISTINCT x) FROM distributed";
    assert!(verbose(&mut db, query).contains("bit_or(hll_partial('approx_distinct'"));
    assert_eq!(db.get(query), db.get("SELECT approx_distinct(x, 0.1) FROM local"));
}

#[test]
fn a_count_of_sketches_is_distributed_too() {
    let mut db = tables();
    db.run("SET hll.count_distinct_sketches = on");
    let query = "SELECT count(DISTINCT sketch) FROM distributed";
    assert!(verbose(&mut db, query).contains("cardinality(bit_or(sketch))"));
    assert_eq!(db.get(query), db.get("SELECT cardinality(merge(sketch)) FROM local"));
}

#[test]
fn hll_partial_checks_its_arguments() {
    let mut db = tables();
    for call in
        ["'sum', 1", "NULL, 1", "'hll_agg', 1, 'x'::text", "'pfadd_agg', 1, 1", "'hll_add_agg', 1"]
    {
        for query in ["SELECT hll_partial(@)", "SELECT bit_or(hll_partial(@)) FROM local"] {
            assert_eq!(db.error(&query.replace('@', call)).code().code(), "42883", "{call}");
        }
    }
}
