//! Other aggregates, subtotals and sources.

use super::*;

#[test]
fn the_benchmarks_rollups_all_get_the_scan() {
    let mut db = events();
    // An eighth of the rows, just as close together, with an eighth of the URLs.
    let script =
        read("xtask/src/bench/rollups.sql").replace("4000000", "500000").replace("25000", "3000");
    let script = script.replace("events", "activity").replace("2024-11-27", "2024-10-08");
    let (setup, queries) = script.split_once("-- The queries").unwrap();
    setup.split(";\n").for_each(|statement| db.run(statement));
    db.run("VACUUM (FREEZE, ANALYZE)");
    let queries: Vec<&str> =
        queries.split("\n-- ").skip(1).map(|query| query.split_once('\n').unwrap().1).collect();
    assert_eq!(queries.len(), 23);
    for sql in queries {
        let digest =
            format!("SELECT sum(hashtext(r::text)) FROM ({}) r", sql.trim_end_matches([';', '\n']));
        both_ways(&mut db, &digest);
    }
}

#[test]
fn any_built_in_aggregate_runs_through_its_own_functions_and_a_users_keeps_the_ordinary_plan() {
    let mut db = events();
    db.run("CREATE FUNCTION tally(s int[], n int) RETURNS int[] LANGUAGE plpgsql AS $$ BEGIN s[1 + n % 2] := s[1 + n % 2] + 1; RETURN s; END $$;
            CREATE FUNCTION add(a int[], b int[]) RETURNS int[] LANGUAGE sql AS 'SELECT array[a[1] + b[1], a[2] + b[2]]';
            CREATE AGGREGATE parities(int) (SFUNC = tally, COMBINEFUNC = add, STYPE = int[], INITCOND = '{0,0}', PARALLEL = SAFE)");
    let others = "max(nullif(name, md5('3'))), max(array[g] || id::int), sum(id), avg(id * interval '1 s'), bit_and(g), regr_count(id, g),
                  stddev(id::numeric), min(id) FILTER (WHERE g = 3), avg(g) FILTER (WHERE false)";
    for setup in ["SELECT", "SET work_mem = '64kB'", FORCE_PARALLEL] {
        db.run(setup);
        for rest in
            ["", "GROUP BY id % 300", "GROUP BY ROLLUP (g)", "WHERE g > 10 GROUP BY ROLLUP (g)"]
        {
            both_ways(&mut db, &format!("SELECT hll_agg(id), {others} FROM events {rest}"));
        }
    }
    assert!(!db.plan("SELECT hll_agg(id), parities(g) FROM events").contains(NODE));
}

#[test]
fn sums_outgrow_their_inputs_type_and_overflow_as_in_the_ordinary_plan() {
    let mut db = events();
    db.run("CREATE TABLE t AS SELECT 32767::int2 AS s, -2147483648 AS i, 9223372036854775807 AS b FROM events");
    let sums = both_ways(
        &mut db,
        "SELECT sum(s), sum(i), sum(b), avg(i)::bigint, min(b), max(-b - 1), approx_distinct(s) FROM t",
    );
    assert_eq!(
        sums,
        [
            "655340000|-42949672960000|184467440737095516140000|-2147483648|9223372036854775807|-9223372036854775808|1"
        ]
    );
    let of_bigints =
        "sum(n), avg(n), sum(-n), sum(n) FILTER (WHERE id % 9 = 0), sum(nullif(n, 0)), hll_agg(id)";
    db.run("CREATE TABLE numbers AS SELECT id, (id % 7 - 3) * (10 ^ (id % 19))::bigint AS n FROM events; ANALYZE numbers");
    for keys in ["id + 0", "ROLLUP (id % 3)"] {
        both_ways(&mut db, &format!("SELECT {of_bigints} FROM numbers GROUP BY {keys}"));
    }
    assert_eq!(db.error("SELECT sum(s + s), hll_agg(s) FROM t").code().code(), "22003");
}

#[test]
fn subtotals_tell_a_null_key_from_a_total_and_have_a_total_of_no_rows() {
    let mut db = events();
    db.run("CREATE TABLE t (id bigint, a int, flag bool) PARTITION BY LIST (flag);
            CREATE TABLE yes PARTITION OF t FOR VALUES IN (true); CREATE TABLE no PARTITION OF t FOR VALUES IN (false, NULL);
            INSERT INTO t SELECT id, nullif(g % 3, 0), nullif(id % 3, 0) = 1 FROM events; ANALYZE t");
    // A subquery among the outputs rules out parallel aggregation.
    for (setup, of_a) in [("SELECT", "(SELECT GROUPING(a))"), (FORCE_PARALLEL, "GROUPING(a)")] {
        let outputs = format!("a, flag, a + 1, GROUPING(flag, a), {of_a}, hll_agg(id), count(a)");
        db.run(setup);
        for (rest, rows) in [
            ("GROUP BY CUBE (a, flag)", 16),
            ("WHERE flag GROUP BY ROLLUP (flag, a)", 5),
            ("GROUP BY a, ROLLUP (flag) HAVING GROUPING(flag) = 1 OR a IS NULL", 6),
            ("GROUP BY GROUPING SETS (a, flag)", 6),
            ("WHERE id + 0 < 0 GROUP BY CUBE (a, flag)", 1),
            ("WHERE id + 0 < 0 GROUP BY a, ROLLUP (flag)", 0),
            ("WHERE current_user = 'nobody' GROUP BY ROLLUP (a, flag)", 1),
        ] {
            let sql = format!("SELECT {outputs} FROM t {rest}");
            let compare = if rest.contains("nobody") { both_ways_on_no_rows } else { both_ways };
            assert_eq!(compare(&mut db, &sql).len(), rows, "{rest}");
            db.get(&format!("EXPLAIN (VERBOSE) {sql}"));
        }
    }
}

#[test]
fn a_bitmap_scan_that_gives_no_columns_is_not_read_in_its_buffers() {
    let mut db = events();
    db.run("CREATE INDEX ON events (id)");
    db.run("VACUUM events");
    db.run(&format!(
        "{FORCE}; SET enable_seqscan = off; SET enable_indexscan = off; SET enable_indexonlyscan = off"
    ));
    // On pages that are all visible, such a scan makes its rows up.
    let sql = "SELECT count(*), hll_agg(1) FROM (SELECT FROM events WHERE id > 5000 OFFSET 0) e";
    assert!(both_ways(&mut db, sql)[0].starts_with("15000|"));
    let plan = db.plan(sql);
    assert!(plan.contains("Bitmap Heap Scan") && plan.contains("Source: Child Plan"), "{plan}");
}

#[test]
fn explain_names_the_source_and_lossy_pages_are_checked() {
    let mut db = events();
    db.run(&format!(
        "CREATE TABLE t AS SELECT hashint4(i) % 1000 AS k, i, date '2024-01-01' + i * interval '4 s' AS at, (i % 7)::text AS label, repeat('x', 200) FROM generate_series(1, 60000) i;
         CREATE INDEX ON t (k); CREATE INDEX ON t (label); CREATE INDEX ON t USING brin (i); DELETE FROM t WHERE i % 11 = 0; ANALYZE t;
         CREATE ROLE {0}; GRANT SELECT ON t, events TO {0}; ALTER TABLE t ENABLE ROW LEVEL SECURITY;
         CREATE POLICY some_rows ON t USING (i % 5 > 0);
         CREATE FUNCTION peek(i int) RETURNS bool STABLE PARALLEL SAFE COST 0.0001 LANGUAGE plpgsql AS $$ BEGIN ASSERT i % 5 > 0; RETURN true; END $$;
         SET ROLE {0}; SET work_mem = '64kB'; SET enable_seqscan = off; SET random_page_cost = 0; SET seq_page_cost = 0", db.name));
    for parallel in [SERIAL, FORCE_PARALLEL] {
        for (scans, condition, source, sign) in [
            ("bitmapscan", "k > 500", "Index Rows", "Index Scan"),
            ("indexscan", "k > 500", "Index Pages", "lossy="),
            ("indexscan", "label = '3'", "Index Rows", "Recheck Cond"),
            ("indexscan", "i BETWEEN 999 AND 30000 AND label <> '2'", "Index Pages", "lossy="),
        ] {
            db.run(&format!("{parallel}; RESET enable_bitmapscan; RESET enable_indexscan; SET enable_{scans} = off"));
            let sql = format!(
                "SELECT at::date, hll_agg(i), count(*) FROM t WHERE {condition} AND peek(i) GROUP BY 1"
            );
            both_ways(&mut db, &sql);
            let plan = db.analyze(&sql);
            assert!(plan.contains(&format!("Source: {source}")) && plan.contains(sign), "{plan}");
        }
    }
    db.run(&format!("RESET ALL; {SERIAL}; SET cpu_operator_cost = 0.1"));
    assert!(db.plan("SELECT hll_agg(i) FROM t").contains("Source: Table Pages"));
    let join = "SELECT label, hll_agg(name) FROM t JOIN events ON id = i GROUP BY CUBE (1)";
    both_ways(&mut db, join);
    assert!(db.plan(join).contains("Source: Child Plan"));
}
