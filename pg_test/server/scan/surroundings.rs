//! What the planner has done before our hook, and what it does with our paths afterwards.

use super::*;

#[test]
fn a_set_returning_key_keeps_the_ordinary_plan() {
    let mut db = events();
    db.run(
        "CREATE TABLE posts AS SELECT id::int, array[g, g + 1] AS tags FROM events; ANALYZE posts",
    );
    for key in ["unnest(tags)", "unnest(tags) + 1", "generate_series(1, 2)"] {
        let ([off, on], is_used) = off_and_on(
            &mut db,
            &format!("SELECT {key}, hll_add_agg(hll_hash_integer(id)) FROM posts GROUP BY 1"),
        );
        assert!(!is_used && on == off && on.len() > 1, "{key}");
    }
    both_ways(&mut db, "SELECT unnest(tags), hll_agg(id) FROM posts GROUP BY tags");
}

#[test]
fn keys_that_the_planner_has_dropped_split_no_group() {
    let mut db = events();
    db.run(
        "CREATE TABLE t (id int, b bit(1), x xid) PARTITION BY HASH (id);
            CREATE TABLE even PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 0);
            CREATE TABLE odd PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 1);
            INSERT INTO t SELECT id, B'1', (3 + id % 3)::text::xid FROM events; ANALYZE t",
    );
    // Earlier servers drop no key, and cannot group by these two.
    if OURS.source.major >= 16 {
        assert_eq!(
            both_ways(
                &mut db,
                "SELECT b, x, approx_distinct(id) FROM t WHERE b = B'1' GROUP BY b, x"
            )
            .len(),
            3
        );
    }
    assert_eq!(
        both_ways(&mut db, "SELECT b, approx_distinct(id) FROM t WHERE b = B'1' GROUP BY b").len(),
        1
    );
    assert_eq!(
        both_ways(&mut db, "SELECT b, approx_distinct(id) FROM t WHERE b = B'0' GROUP BY b").len(),
        0
    );

    let sql = "SELECT g, id % 7, hll_agg(id) FROM events WHERE g = 1 GROUP BY 1, 2 ORDER BY 2";
    db.run("CREATE STATISTICS known ON (id % 7) FROM events; ANALYZE events");
    let expected = db.get(sql);
    for setup in ["SET hll.force_groupagg = on", FORCE_PARALLEL] {
        db.run(setup);
        assert_eq!(db.get(sql), expected);
    }
}

#[test]
fn the_planners_estimate_stays_its_own_and_real_statistics_win() {
    let mut db = events();
    db.run("CREATE TABLE timed AS SELECT id, timestamp '2024-01-01' + id * interval '30 s' AS at FROM events; ANALYZE timed");
    let mut estimates = |setup: &str, unit: &str| {
        db.run(setup);
        let sql =
            format!("EXPLAIN SELECT date_trunc('{unit}', at), hll_agg(id) FROM timed GROUP BY 1");
        let [off, on] = ["off", "on"]
            .map(|setting| db.get(&format!("SET hll.enable_batch_scan = {setting}; {sql}")));
        assert_eq!(figure(&off, "rows="), figure(&on, "rows="), "{on}");
        (figure(&on, "rows="), on.split_once(NODE).map(|(_, scan)| figure(scan, "rows=")))
    };
    assert_eq!(estimates("SELECT", "hour"), (20_000, Some(168)));
    let (rows, emitted) = estimates(
        "CREATE STATISTICS known ON (date_trunc('minute', at)) FROM timed; ANALYZE timed",
        "minute",
    );
    assert!(rows == 10_001 && emitted.is_none_or(|emitted| emitted == rows));
}

#[test]
fn a_deep_expression_runs_as_it_does_without_the_library() {
    let mut db = events().session();
    let sql = |aggregate: &str, terms: usize| {
        let sum = " + 1".repeat(terms);
        format!(
            "SELECT sum(n) FROM (SELECT g{sum} AS n, {aggregate}(id{sum}) FROM events WHERE id < 9 GROUP BY g OFFSET 0) s"
        )
    };
    let deepest = (0..)
        .map(|step| 3000 - 100 * step)
        .find(|&terms| db.try_rows(&sql("count", terms)).is_ok())
        .unwrap();
    let expected = db.get(&sql("count", deepest));
    db.run("LOAD 'hll'");
    for aggregate in ["count", "hll_agg"] {
        assert_eq!(
            db.get(&sql(aggregate, deepest).replace("sum(n)", "sum(n + 0 * length(s::text))")),
            expected
        );
    }
}

#[test]
fn explain_counts_the_rows_of_a_serial_scan_inside_a_worker() {
    let mut db = events();
    let setting =
        if OURS.source.major < 16 { "force_parallel_mode" } else { "debug_parallel_query" };
    db.run(&format!("RESET max_parallel_workers_per_gather; SET {setting} = on"));
    let plan = db.analyze("SELECT hll_agg(id) FROM events");
    assert!(plan.contains("Single Copy") && figure(&plan, "Rows Scanned:") == 20_000, "{plan}");
}
