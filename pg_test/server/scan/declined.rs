//! The line at DEBUG1 that says why a query keeps the ordinary plan.

use super::*;

const START: &str = "batch scan not used: ";

fn reasons(db: &mut Db, setup: &str, sql: &str) -> (Vec<String>, bool) {
    db.run(&format!("BEGIN; SET LOCAL client_min_messages = debug1; {setup}"));
    let is_used = db.plan(sql).contains(NODE);
    db.run("ROLLBACK");
    let lines = db.debug_messages();
    (lines.iter().filter_map(|line| Some(line.strip_prefix(START)?.into())).collect(), is_used)
}

#[test]
fn each_reason_is_one_line_that_names_the_cause() {
    build_neighbours();
    let mut db = events();
    db.run("CREATE TABLE keyed (id int PRIMARY KEY, g int); CREATE INDEX ON events (id);
            CREATE TABLE claimed AS TABLE events; CREATE TABLE chunk () INHERITS (claimed);
            CREATE TABLE parts (LIKE events) PARTITION BY LIST (g); CREATE TABLE low PARTITION OF parts FOR VALUES IN (1);
            CREATE TABLE high PARTITION OF parts DEFAULT; LOAD 'neighbour'");
    let grouped = "hll_agg(id) FROM events GROUP BY g";
    for (setup, query, reason) in [
        ("SET LOCAL hll.enable_batch_scan = off", grouped, "hll.enable_batch_scan is off"),
        ("SET LOCAL hll.force_groupagg = on", grouped, "hll.force_groupagg is on"),
        ("SET LOCAL enable_hashagg = off", grouped, "enable_hashagg is off"),
        ("", "hll_agg(id) FROM claimed", "another extension plans"),
        ("", "hll_agg(id), array_agg(g) FROM events", "array_agg cannot be split"),
        ("", "hll_agg(id), jsonb_agg(g) FROM events", "jsonb_agg cannot be split"),
        (
            "SET LOCAL enable_partitionwise_aggregate = on",
            "hll_agg(id), array_agg(g) FROM parts GROUP BY g",
            "array_agg cannot be split",
        ),
        ("", "hll_agg(id), count(DISTINCT g) FROM events", "count has DISTINCT or ORDER BY"),
        ("", "hll_agg(id, 5 + g) FROM events", "an option of hll_agg depends on the row"),
        ("", "hll_sketch_agg(id, 12, 'morse') FROM events", "the text encoding of hll_sketch_agg"),
        (
            "",
            "hll_agg(id) FROM events GROUP BY random() > 0.5",
            "a key of GROUP BY calls a volatile function",
        ),
        (
            "",
            "hll_agg(id) FROM events GROUP BY generate_series(1, g)",
            "a key of GROUP BY calls a set-returning",
        ),
        ("", "hll_agg(ctid) FROM events", "the input of hll_agg reads a system column"),
        ("", "hll_agg((SELECT g + 1)) FROM events", "the input of hll_agg has a subquery"),
        ("", "g, hll_agg(g) FROM keyed GROUP BY id", "an output column is not in GROUP BY"),
        (
            "",
            "hll_agg(id) FROM events GROUP BY GROUPING SETS (g, g)",
            "grouping sets must all differ",
        ),
        ("", "hll_agg(id) FROM events WHERE false", "the query's conditions leave no rows"),
        (
            "",
            "hll_agg(id) FROM events WHERE 1 IN (SELECT g FROM events)",
            "a condition reads no column",
        ),
        ("", "hll_agg(id) FROM events WHERE id < 20", "an index finds so few rows"),
        (
            "",
            "hll_agg(id) FROM events WHERE random() < 2",
            "without GROUP BY it must read a table itself",
        ),
        (
            "",
            "hll_agg(id) FROM events WHERE random() < 2 GROUP BY to_timestamp(id)::date",
            "a volatile function in FROM, WHERE or a subquery",
        ),
        ("", "hll_agg(g) FROM events GROUP BY name", "it expects to leave most rows ungrouped"),
        (
            "",
            "hll_agg(n) FROM (VALUES (1), (2)) v (n) GROUP BY n",
            "the ordinary plan is expected to cost less",
        ),
    ] {
        let (lines, is_used) = reasons(&mut db, setup, &format!("SELECT {query}"));
        assert!(!is_used && lines.len() == 1 && lines[0].starts_with(reason), "{query}: {lines:?}");
    }
}

#[test]
fn subtotals_of_a_key_that_where_fixes_come_in_the_ordinary_plans_order() {
    let mut db = events();
    for (condition, order, is_dropped) in [
        ("g = 1", "", false),
        ("g = 1", "ORDER BY g, id % 7", true),
        ("g::bigint = 1", "ORDER BY g::bigint, id % 7", true),
        ("g = id % 7", "ORDER BY g, id % 7", true),
        ("g = length(name) - 31", "ORDER BY g, id % 7", false),
    ] {
        let sql = format!(
            "SELECT g, id % 7, approx_distinct(id) FROM events WHERE {condition} GROUP BY ROLLUP (1, 2) {order}"
        );
        let (lines, is_used) = reasons(&mut db, FORCE, &sql);
        assert_eq!(is_used, !is_dropped || OURS.source.major >= 18, "{sql}");
        assert!(is_used || lines[0].starts_with("the conditions fix a key"), "{lines:?}");
        let [off, on] = ["off", "on"]
            .map(|scan| db.rows(&format!("{FORCE}; SET hll.enable_batch_scan = {scan}; {sql}")));
        assert!(on == off || order.is_empty(), "{sql}");
    }
}

#[test]
fn grouping_sets_of_one_column_under_two_collations_keep_the_ordinary_plan() {
    let mut db = db();
    db.run(
        "CREATE TABLE t AS SELECT 's' || i % 2 AS s, i FROM generate_series(1, 100) i; ANALYZE t",
    );
    // The server sorts by the wrong one of the two, so its ranks depend on the order of the groups.
    let sql = r#"SELECT s, s COLLATE "POSIX", approx_distinct(i), rank() OVER (ORDER BY s COLLATE "POSIX" DESC)
                 FROM t GROUP BY CUBE (s, s COLLATE "POSIX")"#;
    db.run(FORCE);
    let ([off, on], is_used) = off_and_on(&mut db, sql);
    assert_eq!(on, off);
    assert!(
        !is_used && reasons(&mut db, "", sql).0[0].starts_with("grouping sets must all differ")
    );
}

#[test]
fn a_key_that_is_in_every_set_and_again_in_a_rollup_keeps_the_ordinary_plan() {
    let mut db = db();
    db.run("CREATE TABLE t AS SELECT i, i % 3 AS a, i % 2 = 0 AS f, 's' || i % 2 AS s FROM generate_series(1, 100) i; ANALYZE t");
    db.run(FORCE);
    // The planner makes each pair one expression, or one but for its collation.
    for (key, twin) in [
        ("f", "f = true"),
        ("a", "CASE WHEN true THEN a END"),
        ("NOT a <= 1", "a > 1"),
        ("s", "s COLLATE \"POSIX\""),
    ] {
        let sql = format!(
            "SELECT {key}, {twin}, ({twin}) IS NULL, approx_distinct(i) FROM t GROUP BY {key}, ROLLUP ({twin})"
        );
        let ([off, on], is_used) = off_and_on(&mut db, &sql);
        assert!(on == off && !is_used, "{sql}");
    }
}

#[test]
fn another_spelling_of_a_key_in_a_rollup_gives_the_ordinary_rows() {
    let mut db = db();
    db.run("CREATE TABLE t AS SELECT i, i % 3 AS a, i % 2 = 0 AS f FROM generate_series(1, 100) i; ANALYZE t;
            CREATE FUNCTION next(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT $1 + 1';
            CREATE FUNCTION show(anyelement) RETURNS text IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1; END'");
    db.run(FORCE);
    for (column, key, twin) in [("f", "f = false", "NOT f"), ("a", "next(a)", "a + 1")] {
        let from = format!("approx_distinct(i) FROM t GROUP BY {column}, ROLLUP ({key})");
        for sql in [
            format!("SELECT {column}, {twin}, {from}"),
            format!("SELECT {column}, ({twin})::text, {from}"),
            format!("SELECT {column}, {from} HAVING ({twin}) IS NULL OR count(*) = 0"),
        ] {
            let ([off, on], is_used) = off_and_on(&mut db, &sql);
            assert_eq!(on, off, "{sql}");
            assert!(is_used || reasons(&mut db, "", &sql).0[0].contains("another spelling"));
        }
        both_ways(&mut db, &format!("SELECT {column}, {key}, {from}"));
    }
    // A costly output is put off until after the sort, which WHERE then makes needless.
    let ([off, on], _) = off_and_on(
        &mut db,
        "SELECT a, show(NOT a > 1), approx_distinct(i) FROM t WHERE a = 1 GROUP BY a, ROLLUP (a <= 1) ORDER BY a LIMIT 10",
    );
    assert_eq!(on, off);
}

#[test]
fn nothing_is_said_of_a_query_that_gets_the_scan_or_has_no_sketch() {
    let mut db = events();
    assert_eq!(reasons(&mut db, "", "SELECT hll_agg(id) FROM events"), (vec![], true));
    assert_eq!(reasons(&mut db, "", "SELECT array_agg(id) FROM events"), (vec![], false));
}

#[test]
fn the_advice_on_an_expression_gets_the_scan_and_the_manual_shows_a_real_line() {
    let mut db = events();
    both_ways(
        &mut db,
        "SELECT hll_agg(place) FROM (SELECT ctid AS place, random() < 2 AS k FROM events OFFSET 0) s GROUP BY k",
    );
    let (lines, _) = reasons(&mut db, "", "SELECT hll_agg(id), array_agg(g) FROM events");
    assert!(read("docs/troubleshooting.md").contains(&format!("{START}{}", lines[0])));
}

#[test]
fn subtotals_of_a_table_with_a_virtual_column_get_the_scan_through_a_subquery() {
    if OURS.source.major < 18 {
        return;
    }
    let mut db = events();
    db.run("ALTER TABLE events ADD twice int GENERATED ALWAYS AS (g * 2) VIRTUAL");
    let over =
        |rows: &str| format!("SELECT g, approx_distinct(id) FROM {rows} GROUP BY ROLLUP (g)");
    let (lines, is_used) = reasons(&mut db, "", &over("events"));
    assert!(!is_used && lines[0].contains("an expression of a subquery"), "{lines:?}");
    both_ways(&mut db, &over("(SELECT g, id FROM events OFFSET 0) s"));
}
