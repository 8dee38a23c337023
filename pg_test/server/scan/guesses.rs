//! Guessing that there are few groups, and giving the right rows when there are not.

use super::*;

#[test]
fn each_row_is_read_once_whether_the_guess_is_right_or_wrong() {
    let mut db = events();
    db.run("CREATE TABLE docs AS SELECT id, id AS stale, jsonb_build_object('os', g, 'n', id) AS doc FROM events;
            ALTER TABLE docs ALTER stale SET (n_distinct = 9); ANALYZE docs");
    for setup in [SERIAL, FORCE_PARALLEL] {
        db.run(setup);
        for key in ["doc->>'os'", "doc->>'n'", "stale", "id % 3000"] {
            let sql = format!("SELECT {key}, hll_agg(id) FROM docs GROUP BY 1 HAVING count(*) > 0");
            both_ways(&mut db, &sql);
            let plan = db.analyze(&sql);
            assert!(
                !plan.contains("Seq Scan") && figure(&plan, "Rows Scanned:") == 20_000,
                "{plan}"
            );
        }
    }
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
fn subtotals_subplans_and_unions_bear_a_wrong_guess() {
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
    for query in queries {
        for groups in ["5", "99999"] {
            both_ways(&mut db, &query.replace('$', groups));
        }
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

#[test]
fn a_scan_goes_below_a_join_to_any_subquery() {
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
        "SELECT n FROM few GROUP BY ROLLUP (n)",
        "SELECT n FROM few FOR SHARE",
        "SELECT n FROM few EXCEPT SELECT tier FROM few",
        "SELECT DISTINCT n FROM few WHERE n > (SELECT min(tier) FROM few)",
    ];
    for subquery in subqueries {
        for column in ["g", "stale"] {
            let sql = format!("SELECT hll_agg(id) FROM docs JOIN ({subquery}) s ON n = {column}");
            both_ways(&mut db, &sql);
        }
    }
}

#[test]
fn keys_that_can_only_be_sorted_keep_their_order() {
    let mut db = with_stale_statistics();
    for key in ["price", "stale_price"] {
        let sql = format!(
            "SELECT {key}::numeric, hll_agg(id) FROM docs GROUP BY {key} ORDER BY docs.{key} DESC"
        );
        both_ways(&mut db, &sql);
        assert!(db.rows(&sql) == db.rows(&format!("SET hll.enable_batch_scan = off; {sql}")));
    }
}

#[test]
fn a_volatile_function_is_called_as_often_as_ever() {
    let mut db = with_stale_statistics();
    db.run(NO_EAGER_AGGREGATION);
    for (key, groups) in [("g", 10), ("stale", 20_000)] {
        for (start, rest, calls) in [
            ("SELECT nextval('calls') > 0,", "GROUP BY $", groups),
            ("SELECT", "GROUP BY $ HAVING nextval('calls') > 0", groups),
            ("SELECT nextval('calls') > 0, nextval('calls') > 0,", "GROUP BY $", 2 * groups),
            ("SELECT", "WHERE nextval('calls') > 0 GROUP BY $", 20_000),
            ("SELECT", "WHERE (SELECT nextval('calls') + g) > 0 GROUP BY $", 20_000),
            ("SELECT", "WHERE id >= (SELECT least(nextval('calls'), 1)) GROUP BY $", 1),
            (
                "WITH once AS (SELECT nextval('calls') AS n) SELECT",
                "JOIN once ON n > 0 GROUP BY $",
                1,
            ),
        ] {
            let sql = format!("{start} hll_agg(id) FROM docs {rest}").replace('$', key);
            both_ways(&mut db, &sql);
            db.run(&format!("ALTER SEQUENCE calls RESTART; {sql}"));
            assert_eq!(db.get("SELECT last_value FROM calls"), calls.to_string(), "{sql}");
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
