//! The scan follows the server's own path: its rows, its pruning, its indexes and its joins.

use super::*;

#[test]
fn rows_that_another_extension_puts_in_a_heaps_place_are_the_ones_counted() {
    build_neighbours();
    let mut db = events();
    db.run("LOAD 'storage'; CREATE TABLE twice_top AS TABLE events; CREATE TABLE thrice_top AS TABLE events;
            CREATE TABLE parts (LIKE events) PARTITION BY LIST (g);
            CREATE TABLE twice_part PARTITION OF parts FOR VALUES IN (0); CREATE TABLE thrice_part PARTITION OF parts FOR VALUES IN (1);
            CREATE TABLE rest PARTITION OF parts DEFAULT; INSERT INTO parts TABLE events;
            CREATE TABLE few AS SELECT generate_series(0, 9) AS g; CREATE TABLE target AS SELECT 0::bigint AS n; ANALYZE");
    for setup in ["SELECT", FORCE, FORCE_PARALLEL] {
        db.run(setup);
        for (from, rows, page_scans) in [
            ("twice_top", 40_000, 0),
            ("thrice_top", 60_000, 1),
            ("parts", 26_000, 2),
            ("thrice_top JOIN few USING (g)", 60_000, 1),
            ("(TABLE twice_top UNION ALL TABLE thrice_top UNION ALL TABLE events) u", 120_000, 2),
            (
                "(SELECT id, g + 1 AS g FROM thrice_top WHERE g < 5 UNION ALL SELECT id, g FROM events) u",
                50_000,
                1,
            ),
        ] {
            let sql = format!(
                "SELECT sum(n), sum(d) FROM (SELECT count(*) n, approx_distinct(id) d FROM {from} GROUP BY g % 2) s"
            );
            assert!(both_ways(&mut db, &sql)[0].starts_with(&format!("{rows}|")), "{sql}");
            let plan = db.plan(&sql);
            assert!(
                plan.contains("(Twice)") && plan.matches("Table Pages").count() == page_scans,
                "{plan}"
            );
        }
        let update = "UPDATE target SET n = (SELECT count(*) + 0 * approx_distinct(id) FROM thrice_top) RETURNING n";
        assert_eq!(both_ways(&mut db, update), ["60000"]);
    }
}

#[test]
fn pages_are_read_only_where_the_server_would_scan_them() {
    let mut db = events();
    db.run(&format!("CREATE INDEX ON events (id); SET enable_bitmapscan = off; {FORCE}"));
    let sql = "SELECT g, hll_agg(id) FROM events WHERE id > 100 GROUP BY g";
    let mut sources = Vec::new();
    // With dear rows the pages would be far cheaper for us, whichever path the server prefers.
    for setup in [
        "SELECT",
        "SET cpu_tuple_cost = 1; SET seq_page_cost = 10; SET random_page_cost = 0; SET enable_seqscan = off",
        "RESET enable_seqscan; SET seq_page_cost = 0; SET cpu_index_tuple_cost = 0; SET cpu_operator_cost = 0",
    ] {
        db.run(setup);
        both_ways(&mut db, sql);
        let by_index = db.plan("SELECT g, id FROM events WHERE id > 100").contains("Index Scan");
        assert_eq!(db.plan(sql).contains("Table Pages"), !by_index, "{setup}");
        sources.push(by_index);
    }
    assert_eq!(sources, [false, true, true]);
}

#[test]
fn a_join_keeps_the_method_that_the_server_chose_for_the_rows() {
    let mut db = events();
    db.run(NO_EAGER_AGGREGATION);
    // The statistics promise one account, and so one state, for which a nested loop would do.
    db.run("CREATE TABLE accounts AS SELECT i AS account, i % 3 AS tier FROM generate_series(0, 50000) i;
            CREATE TABLE stale WITH (autovacuum_enabled = off) AS SELECT 1 AS day, 0 AS account, id FROM events;
            ANALYZE; INSERT INTO stale SELECT 2, id / 3, id FROM events");
    let sql = "SELECT day, approx_distinct(id) FROM stale JOIN accounts USING (account) WHERE tier < 5 GROUP BY day";
    let plan = db.plan(sql);
    assert!(plan.contains("Hash Join") && !plan.contains("Nested Loop"), "{plan}");
    both_ways(&mut db, sql);
}

#[test]
fn partitions_are_pruned_at_run_time_as_in_the_ordinary_plan() {
    let mut db = events();
    db.run(&format!(
        "CREATE TABLE t (region text, day date, qty int, id bigint) PARTITION BY LIST (region);
         CREATE TABLE eu PARTITION OF t FOR VALUES IN ('eu') PARTITION BY RANGE (day);
         CREATE TABLE us PARTITION OF t FOR VALUES IN ('us') PARTITION BY RANGE (day);
         CREATE TABLE eu_old PARTITION OF eu FOR VALUES FROM (MINVALUE) TO ('2020-01-01');
         CREATE TABLE eu_new PARTITION OF eu FOR VALUES FROM ('2020-01-01') TO (MAXVALUE);
         CREATE TABLE us_old PARTITION OF us FOR VALUES FROM (MINVALUE) TO ('2020-01-01');
         INSERT INTO t SELECT 'eu', current_date - g, 1 + g, id FROM events;
         INSERT INTO t SELECT region, '2019-01-01', 0, id FROM events, unnest(array['eu', 'us']) region; ANALYZE t;
         CREATE ROLE {0}; GRANT SELECT ON t, events TO {0}; ALTER TABLE t ENABLE ROW LEVEL SECURITY;
         CREATE POLICY own ON t USING (region = current_setting('app.region')); SET app.region = us",
        db.name
    ));
    for setup in [SERIAL, FORCE_PARALLEL] {
        db.run(setup);
        // The old partitions would fail the division.
        for since in ["current_date - 20", "(SELECT current_date - 20)"] {
            let sql = format!(
                "SELECT qty, hll_agg(id) FROM t WHERE 10 / qty > 0 AND day > {since} GROUP BY 1"
            );
            assert_eq!(both_ways(&mut db, &sql).len(), 10);
            assert_eq!(rows_scanned(&mut db, &sql), 20_000);
        }
        db.run(&format!("SET ROLE {}", db.name));
        let sql = "SELECT hll_agg(id) FROM (SELECT id, qty FROM t UNION ALL SELECT id, g FROM events) u GROUP BY qty";
        assert_eq!(both_ways(&mut db, sql).len(), 10);
        db.run("RESET ROLE");
    }
}

#[test]
fn a_branch_whose_paths_have_been_freed_is_not_opened() {
    let mut db = db();
    // A Gather beats the branch's sequential scan, and the select list is not parallel safe.
    db.run(&format!(
        "CREATE TABLE old AS SELECT i AS id, i % 20 AS k, md5(i::text) AS url FROM generate_series(1, 20000) i;
         CREATE TABLE new AS TABLE old LIMIT 5000; CREATE TABLE names AS SELECT generate_series(0, 19) AS k, 'n' AS name;
         ANALYZE; {FORCE_PARALLEL}; {FORCE}"
    ));
    let union = "SELECT id, k, (SELECT name FROM names n WHERE n.k = o.k) FROM old o
                 WHERE lower(trim(url)) LIKE '%a%' AND k = 3 AND id NOT IN (SELECT k FROM names) UNION ALL";
    for rest in
        ["SELECT id, k::bigint, 'new' FROM new) u", "SELECT id, k, 'new' FROM new) u GROUP BY k"]
    {
        let sql = format!("SELECT count(*), approx_distinct(id) FROM ({union} {rest}");
        both_ways(&mut db, &sql);
        assert!(db.plan(&sql).contains("Seq Scan on old"));
    }
}

#[test]
fn a_branch_can_give_one_time_both_to_the_join_and_to_a_key() {
    let mut db = events();
    db.run(&format!(
        "CREATE TABLE clicks AS SELECT timestamp '2024-01-01' + id / 100 * interval '1 hour' AS at, id FROM events;
         CREATE TABLE shifts AS SELECT DISTINCT at, extract(hour FROM at) < 12 AS is_early FROM clicks; ANALYZE; {FORCE}"
    ));
    for columns in ["started, ended", "ended, started"] {
        let sql = format!(
            "SELECT is_early, date_trunc('month', ended), count(*) FROM
             (SELECT at, at + interval '1 hour', id FROM clicks UNION ALL SELECT at, at, id FROM clicks) e ({columns})
             JOIN shifts ON shifts.at = e.started GROUP BY 1, 2"
        );
        both_ways(&mut db, &sql);
        assert!(is_below_join(&db.plan(&sql)));
    }
}

#[test]
fn a_row_over_branches_with_other_modifiers_or_collations_is_made_as_above_the_union() {
    let mut db = events();
    db.run(&format!(
        "CREATE TABLE a AS SELECT g, id, (id % 100)::varchar(20) AS who, (id % 2)::text COLLATE \"C\" AS page FROM events;
         CREATE TABLE b AS SELECT g, id, who::varchar(40), page COLLATE \"default\" AS page FROM a;
         CREATE VIEW ab AS TABLE a UNION ALL TABLE b; ANALYZE; {FORCE}"
    ));
    let count = "SELECT #hll_add_agg(hll_hash_any((g, who))) FROM ab";
    assert_eq!(both_ways(&mut db, count), ["100"]);
    let by_row = "SELECT (g, page), approx_distinct(id) FROM ab GROUP BY ROW(g, page) ORDER BY 1";
    assert_eq!(both_ways(&mut db, by_row).len(), 10);
}

#[test]
fn a_volatile_subquery_in_a_one_time_filter_runs_as_often_as_in_the_ordinary_plan() {
    let mut db = db();
    db.run(&format!(
        "CREATE TABLE t (i int) PARTITION BY HASH (i); CREATE TABLE part PARTITION OF t FOR VALUES WITH (MODULUS 1, REMAINDER 0);
         INSERT INTO t SELECT generate_series(1, 50); CREATE SEQUENCE calls; ANALYZE; {FORCE}"
    ));
    for rows in ["t", "part", "generate_series(1, 50) i"] {
        let counts = db.rows(&format!(
            "ALTER SEQUENCE calls RESTART;
             SELECT (SELECT approx_distinct(i) FROM {rows} WHERE (o, o) IN (SELECT nextval('calls'), o)) FROM generate_series(1, 3) o"
        ));
        assert_eq!(counts, ["50"; 3], "{rows}");
    }
}

#[test]
fn more_conditions_or_aggregates_than_a_plan_node_has_columns_still_give_the_rows() {
    let mut db = db();
    db.run("CREATE TABLE t AS SELECT i, i % 3 AS g FROM generate_series(1, 30) i; CREATE INDEX ON t (i); ANALYZE");
    db.run(FORCE);
    let conditions = vec!["g <> 7"; 33_000].join(" AND ");
    for method in ["seqscan", "indexscan", "bitmapscan"] {
        db.run(&format!(
            "SET enable_seqscan = off; SET enable_indexscan = off; SET enable_bitmapscan = off; SET enable_{method} = on"
        ));
        let sql = format!("SELECT approx_distinct(i) FROM t WHERE i > 10 AND {conditions}");
        assert_eq!(both_ways(&mut db, &sql), ["20"], "{method}");
    }
    db.run("RESET ALL; SET hll.debug_force_batch_scan = on; SET enable_hashagg = off");
    for (count, gets_scan) in [(1660, true), (1700, false)] {
        let sums: Vec<String> =
            (0..count).map(|nth| format!("count(*) FILTER (WHERE i = {nth})")).collect();
        let sql = format!("SELECT ARRAY[{}] FROM t GROUP BY g", sums.join(", "));
        let ([off, on], is_used) = off_and_on(&mut db, &sql);
        assert!(on == off && is_used == gets_scan, "{count}");
    }
}
