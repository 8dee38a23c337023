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
