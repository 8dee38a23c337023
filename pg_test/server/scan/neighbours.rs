//! The scan beside concurrent updates, foreign tables, other extensions and unusual types.

use super::*;

#[test]
fn a_row_that_is_checked_again_after_a_concurrent_update_gets_the_ordinary_value() {
    let mut db = events();
    db.run(
        "CREATE INDEX ON events (g); CREATE TABLE daily (g int, touched int, users hll, n bigint);
            SET enable_seqscan = off; SET hll.debug_force_batch_scan = on",
    );
    for value in [
        "users = users || (SELECT hll_add_agg(hll_hash_bigint(id)) FROM events e WHERE e.g = d.g)",
        "n = (SELECT approx_distinct(id) FROM events e WHERE e.g = d.g)",
        "n = (SELECT approx_distinct(id) FROM events e WHERE e.g = d.g GROUP BY ROLLUP (id % 2) ORDER BY 1 DESC LIMIT 1)",
        "n = (SELECT approx_distinct(e.id) FROM events e JOIN daily o ON o.g = e.g WHERE e.id > d.g)",
    ] {
        let update = format!("UPDATE daily d SET {value} RETURNING touched, users, n");
        let [off, on] = ["off", "on"].map(|setting| {
            db.run(&format!("SET hll.enable_batch_scan = {setting}; TRUNCATE daily; INSERT INTO daily VALUES (3, 0, hll_empty(), 0)"));
            let mut other = db.session();
            other.run("BEGIN; UPDATE daily SET touched = 1");
            let mut watcher = db.session();
            let committer = std::thread::spawn(move || {
                let waits = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'transactionid' AND datname = current_database()";
                watcher.wait_for(waits, "1");
                other.run("COMMIT");
            });
            let row = db.get(&update);
            committer.join().unwrap();
            row
        });
        assert!(
            on == off && on.starts_with("1|") && db.plan(&update).contains(NODE),
            "{value}: {on}"
        );
    }
}

#[test]
fn another_extension_can_walk_the_plan_as_citus_does() {
    build_neighbours();
    let mut db = events();
    db.run("LOAD 'neighbour'");
    for (grouping, nodes) in [("", 1), ("GROUP BY ROLLUP (g)", 2), ("GROUP BY g", 1)] {
        db.run(&format!("SELECT hll_agg(id) AS walked FROM events {grouping}"));
        let warnings = db.warnings();
        assert!(
            warnings.iter().filter(|line| *line == "the neighbour saw a list").count() >= nodes,
            "{warnings:?}"
        );
    }
}

#[test]
fn aggregates_that_keep_their_input_keep_the_ordinary_plan() {
    let mut db = events();
    db.run(FORCE);
    let mut others = vec![
        "array_agg(name)",
        "array_agg(array[g])",
        "string_agg(name, ',')",
        "string_agg(name::bytea, '')",
    ];
    others.extend((OURS.source.major >= 16).then_some("any_value(name)"));
    for other in others {
        assert!(
            !db.plan(&format!("SELECT hll_agg(id), {other} FROM events GROUP BY ROLLUP (g)"))
                .contains(NODE),
            "{other}"
        );
    }
}

#[test]
fn foreign_partitions_are_still_asked_all_at_once() {
    let mut db = events();
    db.run(&format!(
        "CREATE EXTENSION postgres_fdw; CREATE VIEW shard AS SELECT g, hll_agg(id) AS users FROM events GROUP BY g;
         CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{}', dbname '{}', async_capable 'true');
         CREATE USER MAPPING FOR CURRENT_USER SERVER here OPTIONS (user 'postgres'); CREATE TABLE daily (g int, users hll);
         CREATE FOREIGN TABLE one () INHERITS (daily) SERVER here OPTIONS (table_name 'shard');
         CREATE FOREIGN TABLE two () INHERITS (daily) SERVER here OPTIONS (table_name 'shard'); {FORCE}",
        SHARED.folder.display(),
        db.name
    ));
    for rest in ["daily", "daily GROUP BY g", "(TABLE one UNION ALL TABLE two) u"] {
        let sql = format!("SELECT merge(users) FROM {rest}");
        both_ways(&mut db, &sql);
        let [on, off] = ["on", "off"].map(|setting| {
            db.run(&format!("SET hll.enable_batch_scan = {setting}"));
            db.plan(&sql).matches("Async Foreign Scan").count()
        });
        assert!(on == off && (on == 2 || !rest.starts_with("daily")), "{sql}");
    }
}

#[test]
fn explain_names_the_fields_of_a_subquerys_record() {
    let mut db = events();
    db.run(&format!("CREATE FUNCTION f(n bigint, OUT x bigint, OUT y bigint) STABLE LANGUAGE plpgsql AS $$ BEGIN x := n % 3; y := n; END $$; {FORCE}"));
    let sql = "SELECT (q).x, approx_distinct((q).y) FROM (SELECT f(id) q FROM events OFFSET 0) s GROUP BY 1";
    let plan = db.get(&format!("EXPLAIN (VERBOSE) {sql}"));
    assert!(plan.contains(").x") && !plan.contains("f1") && db.rows(sql).len() == 3, "{plan}");
}

#[test]
fn a_type_is_refused_only_once_it_has_a_value() {
    let mut db = events();
    db.run("ALTER TABLE events ADD nothing float8");
    assert_eq!(both_ways(&mut db, "SELECT hll_count_init(nothing) FROM events"), ["NULL"]);
    let sql = "SELECT hll_count_init(CASE WHEN id > 9999 THEN 1.0::float8 END) FROM events";
    let [off, on] = ["off", "on"]
        .map(|setting| db.error(&format!("SET hll.enable_batch_scan = {setting}; {sql}")));
    assert_eq!(off, on);
}
