//! The scan sees exactly the rows that the transaction and the role may see.

use std::collections::BTreeSet;
use std::sync::mpsc::TryRecvError;

use super::*;

const COUNT: &str = "SELECT count(*), md5(hll_agg(id, 16)::text) FROM events";

fn count(db: &mut Db) -> u64 {
    figure(&format!("count {}", both_ways(db, COUNT)[0]), "count")
}

#[test]
fn own_writes_are_seen_and_others_uncommitted_ones_are_not() {
    let mut db = events();
    db.run("VACUUM events");
    let mut other = db.session();
    other.run("BEGIN; DELETE FROM events WHERE g = 1; INSERT INTO events VALUES (-1); UPDATE events SET id = -id WHERE g = 2");
    db.run("BEGIN; DELETE FROM events WHERE g = 3; SAVEPOINT s; DELETE FROM events WHERE g = 4; ROLLBACK TO s; INSERT INTO events VALUES (-2), (-3)");
    assert_eq!((count(&mut db), count(&mut other)), (18_002, 18_001));
    // A statement does not see the rows that it is writing.
    assert_eq!(db.get("INSERT INTO events (id) SELECT count(*) + 0 * approx_distinct(id) FROM events RETURNING id"), "18002");
}

#[test]
fn each_isolation_level_keeps_its_snapshot() {
    let mut db = events();
    for (level, sees_commits) in
        [("READ COMMITTED", true), ("REPEATABLE READ", false), ("SERIALIZABLE", false)]
    {
        db.run(&format!("BEGIN ISOLATION LEVEL {level}"));
        let before = count(&mut db);
        db.session().run("DELETE FROM events WHERE id IN (SELECT id FROM events LIMIT 100); UPDATE events SET id = id + 1 WHERE g = 5");
        db.session().run("VACUUM events");
        assert_eq!(before - count(&mut db), if sees_commits { 100 } else { 0 }, "{level}");
        db.run("COMMIT");
    }
}

#[test]
fn a_scan_during_concurrent_writes_agrees_with_its_snapshot() {
    let mut db = events();
    let mut writer = db.session();
    let (reading, stopped) = std::sync::mpsc::channel::<()>();
    let writing = std::thread::spawn(move || {
        for round in (0..).take_while(|_| stopped.try_recv() == Err(TryRecvError::Empty)) {
            writer.run(&format!("UPDATE events SET id = id + 20000 WHERE g = {round} % 10"));
        }
    });
    // The writer goes on until the scan has seen ten different states of the table.
    let mut states = BTreeSet::new();
    while states.len() < 10 {
        assert!(!writing.is_finished());
        db.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
        let seen = both_ways(&mut db, COUNT).remove(0);
        assert!(seen.starts_with("20000|"), "{seen}");
        states.insert(seen);
        db.run("COMMIT");
    }
    drop(reading);
    writing.join().unwrap();
}

#[test]
fn write_skew_is_detected_whether_the_read_or_the_write_comes_first() {
    for steps in
        [[COUNT, "INSERT INTO events VALUES (0)"], ["INSERT INTO events VALUES (0)", COUNT]]
    {
        let db = events();
        let mut sessions = [db.session(), db];
        assert!(sessions[0].plan(COUNT).contains(NODE));
        let mut failures = Vec::new();
        for step in ["BEGIN ISOLATION LEVEL SERIALIZABLE", steps[0], steps[1], "COMMIT"] {
            failures.extend(
                sessions
                    .iter_mut()
                    .filter_map(|session| session.try_rows(step).err())
                    .map(reported),
            );
        }
        assert_eq!(failures.iter().map(|error| error.code().code()).collect::<Vec<_>>(), ["40001"]);
    }
}

#[test]
fn row_level_security_comes_before_the_users_conditions() {
    let mut db = events();
    db.run(&format!(
        "CREATE ROLE {0}; GRANT SELECT ON events TO {0}; ALTER TABLE events ENABLE ROW LEVEL SECURITY;
         CREATE POLICY some_rows ON events USING (g::text = current_setting('app.tenant'));
         CREATE FUNCTION peek(g int) RETURNS bool STABLE COST 0.0001 LANGUAGE plpgsql AS $$ BEGIN ASSERT g = 3; RETURN true; END $$;
         SET app.tenant = 3; SET ROLE {0}", db.name));
    assert!(both_ways(&mut db, &format!("{COUNT} WHERE peek(g)"))[0].starts_with("2000|"));
}

#[test]
fn privileges_on_columns_and_functions_are_checked() {
    let mut db = events();
    let role = db.name.clone();
    db.run(&format!("CREATE ROLE {role}; GRANT SELECT (id, g) ON events TO {role}"));
    let sql = "SELECT hll_add_agg(hll_hash_bigint(id)) FROM events WHERE g < 5";
    db.run(&format!("SET ROLE {role}"));
    both_ways(&mut db, sql);
    assert_eq!(db.error("SELECT hll_agg(name) FROM events").code().code(), "42501");
    for function in ["hll_hash_bigint", "int4lt", "hll_add_agg(hll_hashval)"] {
        db.run(&format!("RESET ROLE; BEGIN; REVOKE EXECUTE ON FUNCTION {function} FROM PUBLIC; SET LOCAL ROLE {role}"));
        assert_eq!(db.error(sql).code().code(), "42501", "{function}");
        db.run("ROLLBACK");
    }
}
