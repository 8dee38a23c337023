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

#[test]
fn the_rows_come_in_the_slot_and_the_columns_that_the_nodes_above_expect() {
    let mut db = events();
    db.run("CREATE TABLE parts (LIKE events) PARTITION BY LIST (g); CREATE TABLE low PARTITION OF parts FOR VALUES IN (0, 1, 2);
            CREATE TABLE high PARTITION OF parts DEFAULT; INSERT INTO parts TABLE events; ANALYZE parts;
            SET enable_partitionwise_aggregate = on");
    // Before 15, the planner writes a volatile select list into whatever path is topmost.
    let volatile = [
        "clock_timestamp() > '2000-01-01', g, approx_distinct(id), count(*)",
        "count(*) + floor(random())::bigint, approx_distinct(id % 10)",
        "g, id % 3, max(name) || left(random()::text, 0), approx_distinct(id)",
    ];
    for setup in [SERIAL, FORCE_PARALLEL] {
        db.run(&format!("{setup}; RESET hll.debug_force_batch_scan"));
        both_ways(
            &mut db,
            "SELECT count(*), max(u), sum(n) FROM (SELECT g, lower(name) u, approx_distinct(id) n
                            FROM parts GROUP BY 1, 2 HAVING count(*) = 1 OFFSET 0) s",
        );
        db.run(FORCE);
        for outputs in volatile {
            for (table, keys) in
                [("events", "g, id % 3"), ("parts", "g, id % 3"), ("events", "g, ROLLUP (id % 3)")]
            {
                both_ways(
                    &mut db,
                    &format!(
                        "SELECT {outputs} FROM {table} WHERE g = 1 GROUP BY {keys} ORDER BY g"
                    ),
                );
            }
        }
    }
}

#[test]
fn a_correlated_cte_is_read_afresh_for_each_outer_row() {
    let mut db = events();
    for (first, key) in [("count(*) FROM c", "id + 0"), ("id FROM c OFFSET 99 LIMIT 1", "g")] {
        let sql = format!(
            "SELECT i, (WITH c AS (SELECT * FROM events WHERE g >= 4 * i) SELECT CASE WHEN i = 1 THEN (SELECT {first})
             ELSE (SELECT sum(r) + 0 * sum(n) FROM (SELECT count(*) r, approx_distinct(id) n FROM c GROUP BY {key}) s) END)
             FROM generate_series(1, 2) i"
        );
        assert_eq!(both_ways(&mut db, &sql)[1], "2|4000");
    }
}

#[test]
fn a_cursor_keeps_the_privileges_of_whoever_opened_it() {
    let mut db = events();
    let query = "SELECT tidy(name), approx_distinct(id) FROM events GROUP BY 1 ORDER BY 1";
    db.run(&format!(
        "CREATE ROLE {0}; CREATE FUNCTION tidy(text) RETURNS text LANGUAGE plpgsql IMMUTABLE COST 1 AS 'BEGIN RETURN lower($1); END';
         REVOKE EXECUTE ON FUNCTION tidy FROM PUBLIC;
         CREATE FUNCTION report() RETURNS refcursor LANGUAGE plpgsql SECURITY DEFINER AS $$
             DECLARE c refcursor := 'c'; BEGIN OPEN c FOR EXECUTE '{query}'; RETURN c; END $$; SET cursor_tuple_fraction = 1",
        db.name
    ));
    let expected = both_ways(&mut db, query);
    db.run(&format!("SET ROLE {}; BEGIN; SELECT report()", db.name));
    assert_eq!(db.rows("FETCH 2 FROM c"), expected[..2]);
}
