//! The scan stays near `work_mem`, and adds no work where it cannot help.

use super::*;
use crate::memory::capped;

fn temporary_blocks(db: &mut Db, sql: &str) -> u64 {
    figure(
        &db.get(&format!("EXPLAIN (ANALYZE, BUFFERS, FORMAT YAML) {sql}")),
        "Temp Written Blocks:",
    )
}

#[test]
fn large_keys_and_large_values_are_not_held() {
    let cluster = capped(60);
    let mut db = Db::with_hll(&cluster);
    db.run("CREATE TABLE texts AS SELECT n, repeat(md5(n::text), 16000) AS t FROM generate_series(0, 119) n;
            CREATE TABLE t AS SELECT i, t FROM generate_series(1, 600) i JOIN texts ON n = i % 120;
            ALTER TABLE t ALTER t SET (n_distinct = 120); ANALYZE t;
            CREATE TABLE small AS SELECT i FROM generate_series(1, 600) i; ANALYZE small; SET enable_sort = off");
    let by_text = "SELECT length(t), hll_agg(i) FROM t GROUP BY t";
    assert_eq!(both_ways(&mut db, by_text).len(), 120);
    assert_eq!(temporary_blocks(&mut db, by_text), 0);
    // Each is 300 MB for a batch of rows, from values in TOAST or from nothing.
    both_ways(&mut db, "SELECT hll_agg(t || i), max(t || i) FROM t");
    both_ways(
        &mut db,
        "SELECT hll_agg(repeat('x', CASE WHEN i > 200 THEN 1000000 ELSE 1 END + i)) FROM small",
    );
}

#[test]
fn unions_of_large_sketches_in_many_groups_spill_no_more_than_the_ordinary_plan() {
    let mut db = events();
    db.run(
        "CREATE TABLE daily AS SELECT day, g, h || hll_hash_integer(day + g) AS h
            FROM generate_series(1, 10) day, generate_series(1, 300) g,
                 (SELECT hll_add_agg(hll_hash_bigint(id), 14) h FROM events) s ORDER BY day;
            ALTER TABLE daily ALTER g SET (n_distinct = 5); ANALYZE daily;
            SET work_mem = '2MB'; SET hash_mem_multiplier = 1",
    );
    let sql = "SELECT g, #hll_union_agg(h) FROM daily GROUP BY 1";
    // With wrong statistics the scan is taken, and soon passes its rows on as they are.
    both_ways(&mut db, sql);
    assert!(temporary_blocks(&mut db, sql) < 800);
    db.run("ALTER TABLE daily ALTER g RESET (n_distinct); ANALYZE daily");
    assert!(!db.plan(sql).contains(NODE));
}

#[test]
fn one_group_after_many_does_not_grow_with_its_rows() {
    let cluster = capped(20);
    let mut db = Db::with_hll(&cluster);
    db.run("CREATE UNLOGGED TABLE t AS SELECT generate_series(1, 1000000) i; ALTER TABLE t ALTER i SET (n_distinct = 5); ANALYZE t");
    let sql = "SELECT count(h) FROM unnest(array[20000, 1]) groups,
               LATERAL (SELECT array[hll_agg(i), hll_agg(-i), hll_agg(i + 1)] h FROM t WHERE i < 50000 OR groups = 1 GROUP BY i % groups) l";
    let mut db = db.session();
    db.run("SET work_mem = '64kB'");
    assert_eq!(rows_scanned(&mut db, sql), 2_000_000);
    assert_eq!(db.get(sql), "20001");
}

#[test]
fn rows_that_share_no_groups_are_passed_on_until_they_do() {
    let mut db = events();
    db.run("CREATE TABLE t AS SELECT i, CASE WHEN i < 9000 THEN i ELSE 0 END::text AS g FROM generate_series(1, 200000) i;
            ALTER TABLE t ALTER g SET (n_distinct = 5); ANALYZE t; SET work_mem = '64kB'");
    let sql = "SELECT g, hll_agg(i), merge(hll_of(i % 3)), count(*), avg(i), sum(i::numeric), max(g) FROM t GROUP BY g";
    assert_eq!(both_ways(&mut db, sql).len(), 9000);
    let emitted = figure(db.analyze(sql).split_once(NODE).unwrap().1, "rows=");
    assert!((9001..50_000).contains(&emitted), "{emitted}");
}

#[test]
fn expanded_arrays_are_freed_after_each_row() {
    let cluster = capped(40);
    let mut db = Db::with_hll(&cluster);
    db.run("CREATE UNLOGGED TABLE t AS SELECT i, array[i, 2, 3] AS tags FROM generate_series(1, 200000) i; ANALYZE t");
    both_ways(&mut db, "SELECT approx_distinct(i) FROM t WHERE cardinality(tags || i) > 3");
}

#[test]
fn slow_rows_can_be_cancelled() {
    let mut db = events();
    for sql in [
        "SELECT hll_agg(md5(repeat(name, 100000))) FROM events",
        "SELECT hll_agg(id) FROM events WHERE md5(repeat(name, 300000)) > ''",
        "SELECT hll_agg(a.id), sum(a.id::numeric) FROM events a, events b GROUP BY ROLLUP (a.g)",
    ] {
        assert!(db.plan(sql).contains(NODE), "{sql}");
        assert_eq!(
            db.error(&format!("SET LOCAL statement_timeout = 50; {sql}")).code().code(),
            "57014"
        );
    }
}

#[test]
fn groups_that_start_small_and_grow_do_not_all_stay_in_memory() {
    let mut db = events();
    db.run("CREATE TABLE large AS SELECT hll_agg(id, 15) AS h FROM events;
            CREATE TABLE daily AS SELECT day, site, CASE WHEN day <= 20 THEN hll_of(day, 15) END AS h
            FROM generate_series(1, 21) day, generate_series(1, 4000) site ORDER BY day; ANALYZE daily; SET work_mem = '1MB'");
    let sketch = "coalesce(h, (TABLE large))";
    db.run(&format!("SET hash_mem_multiplier = 2; SET enable_sort = off; {FORCE}"));
    for keys in ["site", "ROLLUP (site)"] {
        let plan = db.analyze(&format!(
            "SELECT site, cardinality(merge({sketch})) FROM daily GROUP BY {keys}"
        ));
        // All the groups at once would take 130 MB.
        assert!(scanned_in(&plan) == 84_000 && figure(&plan, "Memory Usage:") < 64_000, "{plan}");
    }
}

#[test]
fn many_expressions_share_one_limit_on_what_they_remember() {
    let cluster = capped(40);
    let mut db = Db::with_hll(&cluster);
    db.run("CREATE TABLE t AS SELECT i, md5((i / 5 % 6000)::text) AS page, timestamp '2024-01-01' + i / 2 * interval '1 min' AS at
            FROM generate_series(1, 40000) i; ANALYZE t");
    for form in ["repeat(page, 4) || $", "to_char(at, 'YYYY-MM-DD HH24:MI') || repeat('$', 100)"] {
        let counts: Vec<String> = (0..100)
            .map(|nth| format!("approx_distinct({})", form.replace('$', &nth.to_string())))
            .collect();
        both_ways(&mut db, &format!("SELECT {} FROM t", counts.join(", ")));
    }
}

#[test]
fn a_case_of_thousands_of_arms_starts_and_can_be_cancelled() {
    let cluster = capped(200);
    let mut db = Db::with_hll(&cluster);
    db.run("CREATE TABLE t AS SELECT i, 'r' || i % 6000 AS page FROM generate_series(1, 100000) i; ANALYZE t");
    let sql = |arms: u32, condition: &str| {
        let arms: String =
            (0..arms).map(|nth| format!("WHEN page LIKE 'r{nth}' THEN {} ", nth % 2)).collect();
        format!("SELECT CASE {arms} END, approx_distinct(i) FROM t WHERE {condition} GROUP BY 1")
    };
    // Comparing each arm with every other would take minutes, and a step for each would pass the cap.
    db.run("SET statement_timeout = '1min'");
    let any_of: Vec<String> = (1..9000).map(|nth| format!("i = {}", -nth)).collect();
    for (arms, condition) in [
        (16_000, "i < 50".into()),
        (500, "i < 50".into()),
        (60, format!("i < 50 AND (i > 9 OR {})", any_of.join(" OR "))),
    ] {
        assert_eq!(both_ways(&mut db, &sql(arms, &condition)).len(), 2);
    }
    assert_eq!(
        db.error(&format!("SET statement_timeout = 50; {}", sql(8000, "true"))).code().code(),
        "57014"
    );
}

#[test]
fn planning_takes_memory_in_step_with_the_branches_of_a_union() {
    let cluster = capped(100);
    let mut db = Db::with_hll(&cluster);
    db.run("CREATE TABLE t AS SELECT i % 20 AS k, i AS small, i::bigint AS u FROM generate_series(1, 2000) i; ANALYZE t");
    // Branches of mixed types are planned apart, and those of one type are children of an Append.
    // The server's own work on branches without a condition is not linear.
    for (first, condition, branches) in
        [("small", "WHERE k > 2", 800), ("u", "WHERE k > 2", 800), ("u", "", 200)]
    {
        let branch = |nth| {
            format!(
                "SELECT k, {} AS u, {nth} AS c FROM t {condition}",
                if nth == 1 { first } else { "u" }
            )
        };
        let union = (0..branches).map(branch).collect::<Vec<_>>().join(" UNION ALL ");
        let sql = format!("SELECT k, approx_distinct(u), max(c) FROM ({union}) z GROUP BY 1");
        assert!(db.plan(&sql).contains(NODE));
        if OURS.source.major >= 17 {
            let [off, on] = ["off", "on"].map(|setting| {
                figure(
                    &db.get(&format!(
                        "SET hll.enable_batch_scan = {setting}; EXPLAIN (MEMORY) {sql}"
                    )),
                    "used=",
                )
            });
            assert!(on < 2 * off, "{on} kB against {off}");
        }
    }
}
