//! An update that does not change a stored sketch does not write it again.

use xtask::cluster::Cluster;

use crate::harness::*;

/// Each kind of sketch of the values `i`, with the ways to add the value `$` to it.
const WAYS: [(&str, &[&str]); 4] = [
    (
        "hll_add_agg(hll_hash_integer(i), 14)",
        &[
            "t.h || hll_hash_integer($)",
            "hll_hash_integer($) || t.h",
            "hll_add(t.h, hll_hash_integer($))",
            "hll_add_hashes(t.h, ARRAY[hll_hash_integer($), hll_hash_integer(1)])",
            "hll_union(t.h, hll_empty(14) || hll_hash_integer($))",
            "(hll_empty(14) || hll_hash_integer($)) || t.h",
        ],
    ),
    (
        "hll_agg(i, 14)",
        &[
            "hll_add_value(t.h, $)",
            "hll_add_values(t.h, ARRAY[$, 1])",
            "t.h || hll_of($, 14)",
            "merge_hll(ARRAY[t.h, hll_of($, 14)])",
            "merge_hll(ARRAY[NULL, hll_of($, 15), t.h])",
            "hll_add_value(merge_hll(ARRAY[t.h, t.h]), $)",
        ],
    ),
    ("hll_compact_agg(i, 14)", &["hll_add_value(t.h, $)", "hll_add_values(t.h, ARRAY[$, 1])"]),
    (
        "pfadd_agg(i)",
        &[
            "pfadd(t.h, $::text)",
            "pfmerge(t.h, pfadd(NULL, $::text))",
            "pfmerge(pfadd(NULL, $::text), t.h)",
        ],
    ),
];

/// Which values the TOAST table of `table` holds.
fn stored(db: &mut Db, table: &str) -> String {
    let toast = db.get(&format!(
        "SELECT reltoastrelid::regclass FROM pg_class WHERE oid = '{table}'::regclass"
    ));
    db.get(&format!("SELECT array_agg(DISTINCT chunk_id) FROM {toast}"))
}

fn of_values(aggregate: &str, last: u32) -> String {
    format!("(SELECT {aggregate} FROM generate_series(1, {last}) i)")
}

fn one_sketch(db: &mut Db) {
    db.run(&format!(
        "CREATE TABLE t (id int PRIMARY KEY, h hll); INSERT INTO t SELECT 1, {}",
        of_values(WAYS[1].0, 5000)
    ));
}

#[test]
fn every_way_to_add_keeps_the_stored_value_until_it_changes() {
    let mut db = db();
    db.run("CREATE DOMAIN checked AS hll CHECK (hll_log2m(VALUE) = 14)");
    for (aggregate, ways) in WAYS {
        let sized = if aggregate.starts_with("pfadd") { "hll(14, 6)" } else { "hll(14)" };
        for (ty, way) in
            ["hll", sized, "checked"].iter().flat_map(|ty| ways.iter().map(move |way| (ty, way)))
        {
            db.run(&format!(
                "DROP TABLE IF EXISTS t; CREATE TABLE t (id int PRIMARY KEY, h {ty}); INSERT INTO t SELECT 1, {}",
                of_values(aggregate, 5000)
            ));
            let (before, known) = (stored(&mut db, "t"), way.replace('$', "77"));
            let mut statements = vec![
                format!("UPDATE t SET h = {known}"),
                format!("INSERT INTO t SELECT 1, NULL ON CONFLICT (id) DO UPDATE SET h = {known}"),
                format!("WITH changed AS (UPDATE t SET h = {known}) SELECT"),
            ];
            if OURS.source.major >= 15 {
                statements.push(format!("MERGE INTO t USING (SELECT 1) s ON true WHEN MATCHED THEN UPDATE SET h = {known}"));
            }
            for statement in statements {
                db.run(&statement);
                assert!(before != "NULL" && stored(&mut db, "t") == before, "{ty}: {statement}");
            }
            (5001..=5010).for_each(|new| {
                db.run(&format!("UPDATE t SET h = {}", way.replace('$', &new.to_string())))
            });
            assert_ne!(stored(&mut db, "t"), before);
            assert_eq!(
                db.get(&format!("SELECT h = {} FROM t", of_values(aggregate, 5010))),
                "t",
                "{way}"
            );
        }
    }
}

#[test]
fn a_result_with_other_bytes_is_written_and_nulls_stay_as_they_were() {
    let mut db = db();
    db.run("CREATE TABLE t AS SELECT hll_add_agg(hll_hash_integer(i), 14) AS h FROM generate_series(1, 2000) i;
            SELECT hll_set_max_sparse(0); UPDATE t SET h = h || hll_hash_integer(1)");
    assert_eq!(db.get("SELECT hll_type(h) FROM t"), "4");
    assert_eq!(
        db.get("UPDATE t SET h = merge_hll(ARRAY[h, hll_empty(12)]) RETURNING hll_log2m(h)"),
        "12"
    );
    db.run("UPDATE t SET h = NULL");
    assert_eq!(db.get("UPDATE t SET h = merge_hll(ARRAY[h, h]) RETURNING h"), "NULL");
    assert_eq!(db.get("UPDATE t SET h = pfmerge(h) RETURNING pfcount(h)"), "0");
}

#[test]
fn an_operator_over_merge_hll_works_and_a_foreign_table_is_left_alone() {
    let mut db = db();
    one_sketch(&mut db);
    db.run(&format!(
        "CREATE OPERATOR ||| (RIGHTARG = hll[], FUNCTION = merge_hll); CREATE EXTENSION postgres_fdw;
         CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{}', dbname '{}', extensions 'hll');
         CREATE USER MAPPING FOR CURRENT_USER SERVER here OPTIONS (user 'postgres');
         CREATE TABLE parent (LIKE t) PARTITION BY LIST (id); CREATE TABLE near PARTITION OF parent DEFAULT",
        SHARED.folder.display(),
        db.name
    ));
    assert_eq!(db.get("UPDATE t SET h = ||| ARRAY[h, hll_of(2, 12)] RETURNING hll_log2m(h)"), "12");
    let is_rewritten = |db: &mut Db, table: &str| {
        let plan =
            db.rows(&format!("EXPLAIN VERBOSE UPDATE {table} SET h = merge_hll(ARRAY[h, h])"));
        plan.concat().contains("NULLIF")
    };
    assert!(is_rewritten(&mut db, "parent"));
    db.run("CREATE FOREIGN TABLE far PARTITION OF parent FOR VALUES IN (1) SERVER here OPTIONS (table_name 't')");
    assert!(!is_rewritten(&mut db, "parent") && !is_rewritten(&mut db, "far"));
}

#[test]
fn triggers_see_and_keep_the_value() {
    let mut db = db();
    one_sketch(&mut db);
    db.run("CREATE TABLE log (h hll);
            CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN NEW.h := hll_add_value(NEW.h, 5); INSERT INTO log VALUES (NEW.h); RETURN NEW; END $$;
            CREATE TRIGGER early BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION note();
            CREATE CONSTRAINT TRIGGER late AFTER UPDATE ON t INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()");
    let (before, sketch) = (stored(&mut db, "t"), db.get("SELECT h FROM t"));
    db.run("UPDATE t SET h = hll_add_value(h, 7)");
    assert_eq!(stored(&mut db, "t"), before);
    db.run("BEGIN; UPDATE t SET h = hll_add_value(h, 7); DELETE FROM t; COMMIT; TRUNCATE t");
    assert_eq!(db.rows("TABLE log"), vec![sketch; 4]);
}

#[test]
fn a_value_that_leaves_its_row_outlives_the_table() {
    let mut db = db();
    one_sketch(&mut db);
    let sketch = db.get("SELECT h FROM t");
    db.run("CREATE TABLE copies AS SELECT 1 AS id, hll_add_value(h, 7) AS h FROM t;
            CREATE TABLE parts (LIKE t) PARTITION BY LIST (id);
            CREATE TABLE first PARTITION OF parts FOR VALUES IN (1); CREATE TABLE rest PARTITION OF parts DEFAULT;
            INSERT INTO parts SELECT id, h || hll_of(7, 14) FROM t;
            UPDATE parts SET id = 2, h = merge_hll(ARRAY[h, hll_of(7, 14)]); DROP TABLE first;
            INSERT INTO copies VALUES (2, hll_of(7, 14)); UPDATE copies c SET h = c.h || t.h FROM t WHERE c.id = 2");
    db.run(
        "DO $$ DECLARE kept hll; BEGIN
                UPDATE t SET h = hll_add_value(h, 7) RETURNING hll_add_value(h, 8) INTO kept;
                kept := hll_add_value(kept, 9); COMMIT; DROP TABLE t; COMMIT;
                INSERT INTO copies VALUES (3, hll_add_value(kept, 10));
            END $$",
    );
    assert_eq!(db.rows("SELECT h FROM copies UNION ALL SELECT h FROM parts"), vec![sketch; 4]);
}

#[test]
fn a_functions_variable_outlives_the_table_that_its_sketch_came_from() {
    let mut db = db();
    db.run("CREATE TABLE results (h hll); INSERT INTO results VALUES (NULL)");
    for (aggregate, ways) in WAYS {
        let sketch = of_values(aggregate, 5000);
        let expected = db.get(&format!("SELECT {sketch}"));
        let others: &[&str] = if aggregate.starts_with("hll_agg") {
            &["hll_reduce(t.h)", "t.h::hll(14)"]
        } else {
            &[]
        };
        for way in ways.iter().chain(others).map(|way| way.replace('$', "77")) {
            db.run(&format!(
                "CREATE OR REPLACE FUNCTION drain() RETURNS hll LANGUAGE plpgsql AS $$
                 DECLARE t record; by_query hll; by_assignment hll; by_delete hll; BEGIN
                     CREATE TEMP TABLE staged AS SELECT {sketch} AS h;
                     BEGIN UPDATE staged SET h = h WHERE 1 / (hll_log2m(h) - 14) = 0;
                     EXCEPTION WHEN division_by_zero THEN END;
                     SELECT {of_table} INTO by_query FROM staged;
                     FOR t IN TABLE staged LOOP by_assignment := {way}; END LOOP;
                     DELETE FROM staged RETURNING {of_table} INTO by_delete;
                     DROP TABLE staged;
                     RETURN by_query || by_assignment || by_delete;
                 END $$",
                of_table = way.replace("t.h", "h")
            ));
            for statement in ["SELECT drain()", "UPDATE results SET h = drain() RETURNING h"] {
                assert_eq!(db.get(statement), expected, "{way}");
            }
        }
    }
}

#[test]
fn a_partition_keeps_its_value_from_a_sessions_first_statement_and_through_a_function() {
    let mut db = db();
    db.run(&format!(
        "CREATE TABLE t (id int PRIMARY KEY, h hll) PARTITION BY LIST (id); CREATE TABLE part PARTITION OF t DEFAULT;
         INSERT INTO t SELECT 1, {};
         CREATE FUNCTION visit(h hll) RETURNS hll LANGUAGE plpgsql AS $$ BEGIN RETURN hll_add_value(h, 7); END $$",
        of_values(WAYS[1].0, 5000)
    ));
    let before = stored(&mut db, "part");
    for statement in [
        "UPDATE t SET h = hll_add_value(h, 7)",
        "INSERT INTO t VALUES (1) ON CONFLICT (id) DO UPDATE SET h = hll_add_value(t.h, 7)",
        "LOAD 'hll'; UPDATE t SET h = visit(h)",
    ] {
        db.session().run(statement);
        assert_eq!(stored(&mut db, "part"), before, "{statement}");
    }
}

#[test]
fn an_update_that_waits_for_another_adds_to_that_ones_sketch() {
    let mut db = db();
    one_sketch(&mut db);
    for (round, way) in (0..).zip(WAYS[1].1) {
        let (mut waiting, last) = (db.session(), 5100 + 100 * round);
        db.run(&format!("BEGIN; UPDATE t SET h = h || {}", of_values(WAYS[1].0, last)));
        let pid = waiting.get("LOAD 'hll'; SELECT pg_backend_pid()");
        let update = std::thread::spawn(move || {
            waiting.run(&format!("UPDATE t SET h = {}", way.replace('$', "77")))
        });
        db.wait_for(&format!("SELECT cardinality(pg_blocking_pids({pid}))"), "1");
        let before = stored(&mut db, "t");
        db.run("COMMIT");
        update.join().unwrap();
        db.run("VACUUM t");
        assert_eq!(stored(&mut db, "t"), before);
        assert_eq!(db.get(&format!("SELECT h = {} FROM t", of_values(WAYS[1].0, last))), "t");
    }
}

#[test]
fn a_subscriber_follows_updates_that_keep_the_value_and_ones_that_change_it() {
    let cluster = Cluster::start_new(&OURS, &["wal_level = logical"]).unwrap();
    let [mut publisher, mut subscriber] = [(); 2].map(|()| Db::with_hll(&cluster));
    one_sketch(&mut publisher);
    publisher.run("ALTER TABLE t ADD version int; CREATE PUBLICATION everything FOR TABLE t");
    publisher.run("SELECT pg_create_logical_replication_slot('everything', 'pgoutput')");
    subscriber.run("CREATE TABLE t (id int PRIMARY KEY, h hll, version int)");
    subscriber.run(&format!(
        "CREATE SUBSCRIPTION everything CONNECTION 'host={} port=5432 user=postgres dbname={}'
         PUBLICATION everything WITH (create_slot = false)",
        cluster.folder.display(),
        publisher.name
    ));
    subscriber.wait_for("SELECT srsubstate FROM pg_subscription_rel", "r");
    for (version, value) in [77, 6001, 6001, 78, 6002, 79].into_iter().enumerate() {
        let identity = if version < 3 { "DEFAULT" } else { "FULL" };
        publisher.run(&format!("ALTER TABLE t REPLICA IDENTITY {identity}"));
        let row = publisher.get(&format!(
            "UPDATE t SET h = hll_add_value(h, {value}), version = {version} RETURNING *"
        ));
        subscriber.wait_for("TABLE t", &row);
    }
}

#[test]
fn either_remedy_of_the_manual_sends_a_kept_sketch_into_a_row_filter() {
    if OURS.source.major < 15 {
        return say_skipped("row filters came with PostgreSQL 15");
    }
    let cluster = Cluster::start_new(&OURS, &["wal_level = logical"]).unwrap();
    let [mut publisher, mut subscriber] = [(); 2].map(|()| Db::with_hll(&cluster));
    let table = "CREATE TABLE t (id int, live bool, h hll, PRIMARY KEY (id, live))";
    publisher.run(&format!(
        "{table}; INSERT INTO t SELECT generate_series(1, 3), false, {}; CREATE PUBLICATION live FOR TABLE t WHERE (live)",
        of_values(WAYS[1].0, 5000)
    ));
    publisher.run("SELECT pg_create_logical_replication_slot('live', 'pgoutput')");
    subscriber.run(table);
    subscriber.run(&format!(
        "CREATE SUBSCRIPTION live CONNECTION 'host={} port=5432 user=postgres dbname={}'
         PUBLICATION live WITH (create_slot = false, copy_data = false)",
        cluster.folder.display(),
        publisher.name
    ));
    publisher.run(
        "UPDATE t SET live = true, h = hll_add_value(h, 7) WHERE id = 1;
         UPDATE t SET live = true, h = hll_add_value(h, 7)::text::hll WHERE id = 2;
         ALTER TABLE t REPLICA IDENTITY FULL; UPDATE t SET live = true, h = hll_add_value(h, 7) WHERE id = 3",
    );
    let sketch = publisher.get("SELECT h FROM t WHERE id = 1");
    subscriber.wait_for("SELECT h FROM t ORDER BY id", &format!("NULL\n{sketch}\n{sketch}"));
}
