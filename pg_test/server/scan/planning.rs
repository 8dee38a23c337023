//! When the scan is chosen, and how it behaves among the executor's other nodes.

use super::*;

const SIMPLE: &str = "SELECT hll_add_agg(hll_hash_bigint(id)) FROM events";

#[test]
fn a_sessions_first_query_gets_it() {
    let db = events();
    for aggregate in [
        "hll_add_agg(hll_hash_bigint(id))",
        "hll_agg(id)",
        "approx_distinct(id)",
        "approx_set(id)",
        "pfadd_agg(id)",
    ] {
        assert!(
            db.session().plan(&format!("SELECT {aggregate} FROM events")).contains(NODE),
            "{aggregate}"
        );
    }
    assert!(
        !db.session()
            .get(&format!("SET hll.enable_batch_scan = off; EXPLAIN {SIMPLE}"))
            .contains(NODE)
    );
}

#[test]
fn explain_shows_rows_and_flushes_also_of_workers() {
    let mut db = events();
    let plan = db.analyze(&format!("{SIMPLE} WHERE g < 3"));
    assert_eq!(
        ["Rows Scanned:", "Rows Removed by Filter:", "Flushes:"].map(|label| figure(&plan, label)),
        [20_000, 14_000, 0]
    );

    // Two passes over a long series of keys: a flush comes before any key comes again.
    db.run(
        "CREATE TABLE wide AS SELECT i AS id, i / 8 % 5000 AS g FROM generate_series(1, 80000) i;
            ALTER TABLE wide ALTER g SET (n_distinct = 5); ANALYZE wide; SET work_mem = '64kB'",
    );
    let sql = "SELECT g, hll_agg(id), approx_set(nullif(g % 2, 0)), hll_add_agg(hll_hash_integer(nullif(g % 2, 0))), count(*) FROM wide GROUP BY g";
    for setup in ["SELECT", FORCE_PARALLEL] {
        db.run(setup);
        assert_eq!(both_ways(&mut db, sql).len(), 5000);
        let plan = db.analyze(sql);
        assert!(
            figure(&plan, "Flushes:") > 5 && figure(&plan, "Rows Scanned:") == 80_000,
            "{plan}"
        );
        assert_eq!(plan.contains("Parallel Custom Scan"), setup == FORCE_PARALLEL);
    }
}

#[test]
fn scattered_groups_that_are_flushed_a_slice_at_a_time_lose_nothing() {
    let mut db = events();
    db.run("CREATE TABLE scattered AS SELECT i AS id, nullif(i % 6000, 0) AS g FROM generate_series(1, 200000) i;
            ANALYZE scattered; SET work_mem = '1MB'; SET hash_mem_multiplier = 1");
    for key in ["g", "g::text"] {
        let sql = format!(
            "SELECT {key}, hll_agg(id), approx_set(id) FILTER (WHERE id % 7 = 0), count(*) FROM scattered GROUP BY 1"
        );
        assert_eq!(both_ways(&mut db, &sql).len(), 6000);
        let plan = db.analyze(&sql);
        let emitted = figure(plan.split_once(NODE).unwrap().1, "rows=");
        assert!(emitted > 12_000 && emitted / figure(&plan, "Flushes:") < 3000, "{plan}");
    }
}

#[test]
fn it_is_chosen_for_time_buckets_but_not_when_every_row_is_a_group() {
    let mut db = events();
    db.run("CREATE TABLE timed AS SELECT id, g, id::bit(3) AS unhashable, timestamptz '2024-01-01' + id * interval '5 min' AS at FROM events;
            ANALYZE timed");
    for key in [
        "at::date",
        "date_trunc('hour', at)",
        "extract(dow FROM at)",
        "(at AT TIME ZONE 'Asia/Tokyo')::date",
        "unhashable",
    ] {
        both_ways(&mut db, &format!("SELECT {key}, hll_agg(id) FROM timed GROUP BY 1 ORDER BY 1"));
    }
    assert!(!db.plan("SELECT at, hll_agg(id) FROM timed GROUP BY 1").contains(NODE));
}

#[test]
fn other_shapes_keep_the_ordinary_plan() {
    let mut db = events();
    db.run("CREATE TABLE keyed (id int PRIMARY KEY, g int); CREATE INDEX ON events (id);
            CREATE ACCESS METHOD other TYPE TABLE HANDLER heap_tableam_handler; CREATE TABLE alien USING other AS TABLE events");
    for sql in [
        "SELECT count(*) FROM events",
        "SELECT hll_agg(id), percentile_disc(0.5) WITHIN GROUP (ORDER BY id) FROM events",
        "SELECT hll_agg(id), jsonb_agg(g) FROM events",
        "SELECT hll_agg(DISTINCT id) FROM events",
        "SELECT hll_agg(id ORDER BY g) FROM events",
        "SELECT hll_agg(id, 5 + g) FROM events",
        "SELECT hll_agg(id) FROM events GROUP BY GROUPING SETS (g, g)",
        "SELECT hll_agg(e.id) FROM events e JOIN events f USING (id)",
        "SELECT hll_agg(id) FROM events TABLESAMPLE SYSTEM (50) REPEATABLE (1)",
        "SELECT hll_agg(id) FROM events WHERE random() < 2",
        "SELECT hll_agg(id) FROM events WHERE g NOT IN (SELECT g FROM keyed)",
        "SELECT hll_agg(ctid) FROM events",
        "SELECT hll_agg(e) FROM events e",
        "SELECT g, hll_agg(g) FROM keyed GROUP BY id",
        "SELECT hll_agg(id) FROM alien",
        "SELECT hll_agg(id) FROM events WHERE id < 20",
    ] {
        let ([off, on], is_used) = off_and_on(&mut db, sql);
        assert!(!is_used && on == off, "{sql}");
    }
}

#[test]
fn it_works_under_other_nodes_and_on_odd_tables() {
    let mut db = events();
    db.run(
        "CREATE TABLE empty (LIKE events); CREATE TABLE parent AS TABLE events LIMIT 9;
            CREATE TABLE child (extra int) INHERITS (parent); INSERT INTO child TABLE events;
            CREATE MATERIALIZED VIEW kept AS TABLE events; CREATE VIEW seen AS TABLE events",
    );
    for sql in [
        "SELECT hll_agg(id), count(*) FROM empty",
        "SELECT g, hll_agg(id) FROM empty GROUP BY g",
        "SELECT hll_agg(id) FROM events WHERE current_user = 'nobody'",
    ] {
        both_ways_on_no_rows(&mut db, sql);
    }
    for sql in [
        "SELECT g, hll_agg(id), count(*) FROM parent GROUP BY g",
        "SELECT hll_agg(id) FROM kept",
        "SELECT hll_agg(id) FROM seen",
        "SELECT hll_agg(id) FROM (TABLE events UNION ALL TABLE events) u",
        "SELECT approx_distinct(1), approx_distinct('a'), count(1) FROM events",
        "SELECT g + 1, rank() OVER (ORDER BY approx_distinct(id), g) FROM events GROUP BY g HAVING approx_distinct(name) > 10",
        "SELECT g, hll_agg(id) FROM events WHERE g = 3 GROUP BY g, 1 + 1",
        "SELECT g, hll_agg(id) FROM events GROUP BY g ORDER BY g DESC LIMIT 3",
        "SELECT n, (SELECT hll_agg(id + n, 4 + n) FROM events WHERE g < n) FROM generate_series(0, 4) n",
        "SELECT * FROM generate_series(0, 4) n, LATERAL (SELECT g, hll_agg(id) FROM events WHERE g >= n GROUP BY g ORDER BY g LIMIT 2) l",
        "SELECT g, (SELECT approx_distinct(e.id) + count(*) FROM generate_series(1, 2)) FROM events e GROUP BY g",
    ] {
        both_ways(&mut db, sql);
    }
}

#[test]
fn a_parallel_scan_can_be_rescanned() {
    let mut db = events();
    db.run(&format!("{FORCE_PARALLEL}; SET enable_material = off"));
    let sql = "SELECT * FROM generate_series(1, 3) n LEFT JOIN (SELECT hll_agg(id) h, count(*) c FROM events) s ON c > n";
    both_ways(&mut db, sql);
    let plan = db.analyze(sql);
    assert!(
        plan.contains("Parallel Custom Scan") && figure(&plan, "Rows Scanned:") == 60_000,
        "{plan}"
    );
}

#[test]
fn prepared_statements_follow_parameters_schema_changes_and_pruning() {
    let mut db = events();
    db.run("CREATE TABLE parts (LIKE events) PARTITION BY LIST (g); CREATE TABLE some_parts PARTITION OF parts FOR VALUES IN (1, 2);
            CREATE TABLE rest PARTITION OF parts DEFAULT; INSERT INTO parts TABLE events; ANALYZE parts;
            SET plan_cache_mode = force_generic_plan;
            PREPARE q(int, int) AS SELECT hll_agg(id, $2), count(*) FROM parts WHERE g = $1");
    let plan = db.plan("EXECUTE q(1, 8)");
    assert!(plan.contains(NODE) && plan.contains("Subplans Removed: 1"), "{plan}");
    for change in
        ["SELECT", "ALTER TABLE parts DROP COLUMN name", "ALTER TABLE parts ALTER id TYPE int"]
    {
        db.run(change);
        for (g, log2m) in [("1", 8), ("7", 12), ("NULL", 5)] {
            let expected = both_ways(
                &mut db,
                &format!(
                    "SELECT hll_agg(id, {log2m}), count(*) FROM events WHERE g = (SELECT {g}::int)"
                ),
            );
            assert_eq!(db.rows(&format!("EXECUTE q({g}, {log2m})")), expected);
        }
    }
}

#[test]
fn errors_and_warnings_are_the_ordinary_plans() {
    let mut db = events();
    db.run("CREATE FUNCTION fail(bigint) RETURNS int STABLE LANGUAGE plpgsql AS $$ BEGIN RAISE 'no' USING COLUMN = 'c'; END $$");
    for sql in [
        "hll_agg(fail(id))",
        "hll_agg(id, 99)",
        "hll_agg(id, NULL)",
        "approx_set(id::text::json)",
        "hll_union_agg(hll_empty(g))",
    ] {
        let sql = format!("SELECT {sql} FROM events");
        let [off, on] = ["off", "on"]
            .map(|setting| db.error(&format!("SET hll.enable_batch_scan = {setting}; {sql}")));
        assert_eq!(on, off);
        // No row, no error.
        both_ways(&mut db, &format!("{sql} WHERE g < 0 AND id < 1 / (SELECT 0)"));
    }
    // One for each plan, and one for EXPLAIN ANALYZE.
    both_ways(&mut db, "SELECT hll_add_agg(hll_hash_bigint(id, 8)) FROM events");
    assert_eq!(db.warnings().len(), 3);
}

#[test]
fn table_statistics_count_every_row() {
    let mut db = events();
    let read = "SELECT seq_tup_read FROM pg_stat_xact_user_tables WHERE relname = 'events'";
    let before = db.number(&format!("BEGIN; {read}"));
    assert!(db.analyze(SIMPLE).contains(NODE));
    assert_eq!(db.number(read) - before, 20_000.0);
}

#[test]
fn it_runs_under_the_jit() {
    let mut db = events();
    db.run("SET jit = on; SET jit_above_cost = 0; SET jit_inline_above_cost = 0");
    if db.get("SELECT pg_jit_available()") == "f" {
        return say_skipped("this server has no JIT");
    }
    let sql =
        "SELECT g + 1, #hll_add_agg(hll_hash_text(name)) FROM events WHERE id % 2 = 0 GROUP BY g";
    both_ways(&mut db, sql);
    let plan = db.get(&format!("EXPLAIN ANALYZE {sql}"));
    assert!(figure(&plan, "Functions:") > 0 && plan.contains("Inlining true"), "{plan}");
}

#[test]
fn it_chains_to_another_extensions_hook_and_leaves_its_relations_alone() {
    build_neighbours();
    let mut db = events();
    db.run("CREATE TABLE claimed AS TABLE events; CREATE TABLE chunk () INHERITS (claimed)");
    for order in ["LOAD 'neighbour'; LOAD 'hll'", "LOAD 'hll'; LOAD 'neighbour'"] {
        let mut db = db.session();
        db.run(order);
        assert!(db.plan(SIMPLE).contains(NODE));
        assert_eq!(db.warnings(), ["the neighbour saw the grouping"]);
        assert!(!db.plan(&SIMPLE.replace("events", "claimed")).contains(NODE));
        assert!(db.plan(&SIMPLE.replace("events", "chunk")).contains(NODE));
    }
}
