//! Guessing that there are few groups, and retreating when there are not.

use super::*;

#[test]
fn a_wrong_guess_runs_the_ordinary_plan_and_a_right_one_reads_each_row_once() {
    let mut db = events();
    db.run("CREATE TABLE docs AS SELECT id, id AS stale, jsonb_build_object('os', g, 'n', id) AS doc FROM events;
            ALTER TABLE docs ALTER stale SET (n_distinct = 9); ANALYZE docs");
    for setup in [SERIAL, FORCE_PARALLEL] {
        db.run(setup);
        for (key, retreats) in
            [("doc->>'os'", false), ("doc->>'n'", true), ("stale", true), ("id % 3000", false)]
        {
            let sql = format!("SELECT {key}, hll_agg(id) FROM docs GROUP BY 1 HAVING count(*) > 0");
            both_ways(&mut db, &sql);
            let plan = db.get(&format!("EXPLAIN (ANALYZE, VERBOSE) {sql}"));
            assert_eq!(plan.contains("Seq Scan"), retreats, "{plan}");
            assert_eq!(figure(&plan, "Rows Scanned:"), if retreats { 0 } else { 20_000 }, "{plan}");
        }
    }
    // A rescan keeps the first choice, whichever that was.
    for groups in ["5, 30000, 7", "30000, 5, 7"] {
        let lateral = "LATERAL (SELECT hll_agg(id) h FROM docs GROUP BY id % n) l";
        both_ways(
            &mut db,
            &format!(
                "SELECT n, count(*), merge(h) FROM unnest(array[{groups}]) n, {lateral} GROUP BY n"
            ),
        );
    }
}

#[test]
fn subtotals_subplans_and_unions_retreat_too() {
    let mut db = events();
    db.run("CREATE TABLE narrow AS SELECT id::int, g FROM events;
            CREATE TABLE parts (LIKE events) PARTITION BY LIST (g); CREATE TABLE low PARTITION OF parts FOR VALUES IN (0, 1, 2);
            CREATE TABLE high PARTITION OF parts DEFAULT; INSERT INTO parts TABLE events; ANALYZE;
            SET enable_partitionwise_aggregate = on");
    let queries = [
        "SELECT id % $, GROUPING(id % $), hll_agg(id) FROM events GROUP BY ROLLUP (1)",
        "SELECT id % $, (SELECT 7), hll_agg(id) FROM events WHERE g >= (SELECT min(n) FROM (VALUES (0), (1)) v (n)) GROUP BY 1",
        "SELECT id % $, hll_agg(id) FROM events WHERE g NOT IN (SELECT n FROM generate_series(9, 20) n) GROUP BY 1
         HAVING count(*) > (SELECT count(*) FROM generate_series(1, (max(id) % 2)::int) n WHERE n > 5)",
        "WITH few AS MATERIALIZED (SELECT generate_series(0, 9) AS g) SELECT id % $, hll_agg(id) FROM events JOIN few USING (g) GROUP BY 1",
        "WITH kept AS MATERIALIZED (TABLE events) SELECT id % $, hll_agg(id) FROM kept GROUP BY 1",
        "SELECT id % $, hll_agg(id) FROM parts GROUP BY 1, g",
        "SELECT id % $, hll_agg(id) FROM generate_series(1, 20000) id GROUP BY 1",
        "SELECT id % $, hll_agg(n) FROM events, unnest(array[g]) WITH ORDINALITY u (n, place) GROUP BY 1",
        "SELECT id % $, hll_agg(id) FROM (SELECT id FROM events WHERE g > 1 UNION ALL SELECT -id FROM events WHERE g < 3) u GROUP BY 1",
        "SELECT id % $, hll_agg(id) FROM (SELECT id FROM events UNION ALL SELECT -id FROM narrow WHERE g < 3) u GROUP BY 1",
        "SELECT id % $, hll_agg(id) FROM (SELECT id FROM parts WHERE g > 1 UNION ALL SELECT -id FROM parts WHERE g < length(current_date::text)) u GROUP BY 1",
        "SELECT id % $, hll_agg(id) FROM (SELECT id FROM parts WHERE g NOT IN (SELECT g + 9 FROM narrow WHERE id < 9) OFFSET 0) u GROUP BY 1",
    ];
    for (query, (groups, retreats)) in
        queries.iter().flat_map(|query| [("5", false), ("99999", true)].map(|case| (query, case)))
    {
        let sql = query.replace('$', groups);
        both_ways(&mut db, &sql);
        let plan = db.get(&format!("EXPLAIN (ANALYZE, VERBOSE) {sql}"));
        assert!(plan.contains("HllFallback"), "{plan}");
        assert_eq!(plan.contains("never executed"), retreats, "{plan}");
    }
}

/// `events` and a copy whose statistics say that its unique column `stale` has nine values.
fn with_stale_statistics() -> Db {
    let mut db = events();
    db.run("CREATE TABLE docs AS SELECT id, g, id AS stale, g::money AS price, id::money AS stale_price FROM events;
            ALTER TABLE docs ALTER stale SET (n_distinct = 9), ALTER stale_price SET (n_distinct = 9);
            CREATE TABLE few AS SELECT n::bigint, n % 3 AS tier FROM generate_series(0, 8) n; CREATE INDEX ON few (n);
            CREATE SEQUENCE calls; ANALYZE");
    db
}

/// Checks that `sql` gives the ordinary plan's rows, and returns whether it ran that plan.
fn retreats(db: &mut Db, sql: &str) -> bool {
    both_ways(db, sql);
    let plan = db.get(&format!("EXPLAIN (ANALYZE, VERBOSE) {sql}"));
    assert!(plan.contains("HllFallback"), "{plan}");
    figure(&plan, "Rows Scanned:") == 0
}

#[test]
fn a_scan_below_a_join_retreats_without_group_by_and_beside_any_plain_subquery() {
    let mut db = with_stale_statistics();
    let subqueries = [
        "TABLE few",
        "SELECT n, max(tier) FROM few GROUP BY n HAVING count(*) > 0",
        "SELECT DISTINCT n FROM few",
        "TABLE few ORDER BY n DESC LIMIT 7",
        "SELECT n, rank() OVER (PARTITION BY tier ORDER BY n) FROM few",
        "SELECT n FROM few UNION SELECT n + 1 FROM few",
        "SELECT generate_series(0::bigint, 8) AS n",
        "SELECT a.n FROM few a JOIN few b USING (tier) GROUP BY 1",
    ];
    for subquery in subqueries {
        for (column, is_stale) in [("g", false), ("stale", true)] {
            let sql = format!("SELECT hll_agg(id) FROM docs JOIN ({subquery}) s ON n = {column}");
            assert_eq!(retreats(&mut db, &sql), is_stale, "{sql}");
        }
    }
}

#[test]
fn keys_that_can_only_be_sorted_retreat_and_keep_their_order() {
    let mut db = with_stale_statistics();
    for (key, is_stale) in [("price", false), ("stale_price", true)] {
        let sql = format!(
            "SELECT {key}::numeric, hll_agg(id) FROM docs GROUP BY {key} ORDER BY docs.{key} DESC"
        );
        assert_eq!(retreats(&mut db, &sql), is_stale, "{sql}");
        assert!(db.rows(&sql) == db.rows(&format!("SET hll.enable_batch_scan = off; {sql}")));
    }
}

#[test]
fn a_volatile_function_outside_the_input_is_called_as_often_as_ever() {
    let mut db = with_stale_statistics();
    for (key, groups) in [("g", 10), ("stale", 20_000)] {
        for (start, rest, calls) in [
            ("SELECT nextval('calls') > 0,", "GROUP BY $", groups),
            ("SELECT", "GROUP BY $ HAVING nextval('calls') > 0", groups),
            ("SELECT", "WHERE id >= (SELECT least(nextval('calls'), 1)) GROUP BY $", 1),
            (
                "WITH once AS (SELECT nextval('calls') AS n) SELECT",
                "JOIN once ON n > 0 GROUP BY $",
                1,
            ),
        ] {
            let sql = format!("{start} hll_agg(id) FROM docs {rest}").replace('$', key);
            assert_eq!(retreats(&mut db, &sql), key == "stale", "{sql}");
            db.run(&format!("ALTER SEQUENCE calls RESTART; {sql}"));
            assert_eq!(db.get("SELECT last_value FROM calls"), calls.to_string(), "{sql}");
        }
    }
}

#[test]
fn where_there_is_no_cheap_retreat_a_scan_has_no_keys() {
    let mut db = with_stale_statistics();
    db.run("CREATE FUNCTION numbers() RETURNS SETOF int STABLE LANGUAGE plpgsql AS 'BEGIN RETURN QUERY SELECT g FROM events; END'");
    for rest in [
        "FROM numbers() id GROUP BY id",
        "FROM (SELECT * FROM numbers() id OFFSET 0) s GROUP BY id",
        "FROM (TABLE events ORDER BY name OFFSET 0) s GROUP BY g",
        "FROM events WHERE random() < 2 GROUP BY g",
        "FROM events WHERE (SELECT nextval('calls') + g) > 0 GROUP BY g",
        "FROM (SELECT * FROM events WHERE (SELECT nextval('calls') + g) > 0 OFFSET 0) s GROUP BY g",
        ", nextval('calls'), nextval('calls') FROM events GROUP BY g",
        "FROM events JOIN (SELECT n FROM few GROUP BY ROLLUP (n)) s ON n = g",
        "FROM events JOIN (SELECT n FROM few FOR SHARE) s ON n = g",
        "FROM events JOIN (SELECT DISTINCT n FROM few WHERE n > (SELECT min(tier) FROM few)) s ON n = g",
    ] {
        let plan = db.plan(&format!("SELECT hll_agg(id) {rest}"));
        assert!(!plan.contains(NODE), "{rest}\n{plan}");
    }
    // The trial below a join does not read the join's other side.
    db.run("ALTER FUNCTION numbers ROWS 10");
    assert!(retreats(&mut db, "SELECT hll_agg(id) FROM docs JOIN numbers() n ON n = stale"));
    // Without keys there is no guess.
    both_ways(&mut db, "SELECT hll_agg(id), random() < 2, random() < 2 FROM events");
}

#[test]
fn a_parallel_child_plan_has_no_trial_and_so_needs_statistics_on_an_expression() {
    let mut db = with_stale_statistics();
    db.run(&format!(
        "CREATE INDEX ON docs (id); {FORCE_PARALLEL}; SET min_parallel_index_scan_size = 0;
                     SET cpu_operator_cost = 1; SET enable_seqscan = off"
    ));
    for (setup, is_parallel) in
        [("", false), ("CREATE STATISTICS sevenths ON (id % 7) FROM docs; ANALYZE docs", true)]
    {
        db.run(setup);
        for rest in ["(id + tier) FROM docs JOIN few ON n = g", "(g) FROM docs"] {
            let plan = db.plan(&format!("SELECT hll_agg{rest} WHERE id > 900 GROUP BY id % 7"));
            let is_gathered =
                plan.split_once("Gather").is_some_and(|(_, below)| below.contains(NODE));
            assert_eq!(is_gathered, is_parallel, "{plan}");
        }
    }
}

#[test]
fn planning_reads_no_page_and_tells_nothing_of_hidden_rows() {
    let mut db = events();
    db.run(&format!(
        "CREATE TABLE docs AS SELECT id, CASE WHEN g = 0 THEN jsonb_build_object('acme', jsonb_build_object('deal', id % 380)) END AS j FROM events;
         ANALYZE docs; CREATE ROLE {0}; GRANT SELECT ON docs TO {0}; ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
         CREATE POLICY own ON docs USING (j IS NULL); SET ROLE {0}; BEGIN",
        db.name
    ));
    let fetched = "SELECT pg_stat_get_xact_blocks_fetched('docs'::regclass)";
    let before = db.get(fetched);
    let [hidden, absent] = ["acme", "none"].map(|key| {
        db.get(&format!("EXPLAIN SELECT hll_agg(id) FROM docs GROUP BY j #>> '{{{key},deal}}'"))
            .replace(key, "")
    });
    assert!(hidden == absent && hidden.contains(NODE), "{hidden}\n{absent}");
    let fields: Vec<String> = (0..10).map(|n| format!("j->>'{n}'")).collect();
    db.plan(&format!("SELECT hll_agg(id) FROM docs GROUP BY CUBE ({})", fields.join(", ")));
    assert_eq!(db.get(fetched), before);
}

#[test]
fn a_few_rows_by_index_keep_the_ordinary_plan_also_from_partitions() {
    let mut db = events();
    db.run("CREATE TABLE parts (id bigint, j jsonb) PARTITION BY HASH (id); CREATE INDEX ON parts (id)");
    for part in 0..10 {
        db.run(&format!("CREATE TABLE part{part} PARTITION OF parts FOR VALUES WITH (MODULUS 10, REMAINDER {part})"));
    }
    db.run("INSERT INTO parts SELECT id, jsonb_build_object('os', g) FROM events; ANALYZE parts");
    let sql = |last: u32| {
        format!("SELECT j->>'os', hll_agg(id) FROM parts WHERE id <= {last} GROUP BY 1")
    };
    assert!(!db.plan(&sql(100)).contains(NODE) && db.plan(&sql(9000)).contains(NODE));
}

#[test]
fn only_a_superuser_can_force_the_scan_and_then_any_aggregate_gets_it() {
    let mut db = events();
    db.run(&format!("LOAD 'hll'; CREATE ROLE {0}; SET ROLE {0}", db.name));
    assert_eq!(db.error(FORCE).code().code(), "42501");
    db.run(&format!("RESET ROLE; {FORCE}"));
    assert_eq!(both_ways(&mut db, "SELECT count(*) FROM events GROUP BY id").len(), 20_000);
    assert!(!db.get("SHOW ALL").contains("debug_force_batch_scan"));
}
