//! The scan's own reading of TOAST gives what `pg_detoast_datum` does, which the ordinary plan uses.

use xtask::cluster::Cluster;
use xtask::shell::Run;

use super::*;

const UNIONS: &str =
    "SELECT g, md5(merge(h)::text), md5(hll_union_agg(other)::text) FROM t GROUP BY g";

/// Each row has two sketches, so the values of one column are not next to each other in TOAST. Their
/// lengths run from a few bytes in the row to several chunks, and each has values of its own.
fn sketches(db: &mut Db, storage: &str) {
    db.run(&format!(
        "CREATE TABLE t (n int, g int, h hll, other hll) {storage};
         CREATE VIEW made AS SELECT n, n % 7 AS g, s.* FROM generate_series(1, 240) n, LATERAL (
             SELECT hll_add_agg(hll_hash_integer(n * 100000 + i), 14) AS h, hll_agg(-n * 100000 - i, 13) AS other
             FROM generate_series(1, (ARRAY[3, 249, 250, 499, 700, 1500, 9000, 0, 6000])[n % 9 + 1]) i) s;
         {FORCE}; {SERIAL}"
    ));
}

fn filled() -> Db {
    let mut db = db();
    sketches(&mut db, "");
    db.run("INSERT INTO t TABLE made; ANALYZE t");
    db
}

fn toast_table(db: &mut Db) -> String {
    db.get("SELECT reltoastrelid::regclass FROM pg_class WHERE oid = 't'::regclass")
}

#[test]
fn values_in_any_order_are_read_whole_and_those_in_order_with_few_descents() {
    let mut db = filled();
    let descents =
        format!("SELECT pg_stat_get_xact_numscans('{}_index'::regclass)", toast_table(&mut db));
    let [off, on] = ["off", "on"].map(|setting| {
        db.run(&format!("BEGIN; SET LOCAL hll.enable_batch_scan = {setting}"));
        let before = db.number(&descents);
        db.run("SELECT merge(h) FROM t");
        let after = db.number(&descents);
        let locks = "SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid() AND relation::regclass::text LIKE 'pg_toast.%'";
        assert_eq!(db.get(locks), "0");
        db.run("COMMIT");
        after - before
    });
    assert!(off > 150.0 && on < off / 10.0, "{off} {on}");
    both_ways(&mut db, UNIONS);
    for rows in [
        "t WHERE n % 5 = 0",
        "t WHERE n % 23 = 0",
        "(SELECT * FROM t ORDER BY n DESC OFFSET 0) s",
        "(SELECT * FROM t ORDER BY md5(n::text) OFFSET 0) s",
        "(SELECT t.* FROM t, generate_series(1, 3) ORDER BY n OFFSET 0) s",
    ] {
        both_ways(&mut db, &UNIONS.replace("FROM t", &format!("FROM {rows}")));
    }
    db.run(&format!("{FORCE_PARALLEL}; SET parallel_leader_participation = off"));
    assert!(figure(&db.analyze(UNIONS), "Workers Launched:") > 0);
    both_ways(&mut db, UNIONS);
}

#[test]
fn partitions_and_compressed_values_are_read_even_in_one_batch() {
    let mut db = db();
    sketches(&mut db, "PARTITION BY HASH (n)");
    db.run("CREATE TABLE plain PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 0);
            CREATE TABLE packed PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 1);
            ALTER TABLE packed ALTER h SET STORAGE extended; INSERT INTO t TABLE made;
            INSERT INTO t SELECT n, 0, hll_add_agg(hll_hash_integer(n * i), 14, 5, 0, 0) FROM generate_series(1, 20) n,
                generate_series(1, 1500) i GROUP BY n; ANALYZE t");
    let compressed = "SELECT count(*) FROM packed WHERE pg_column_size(h) BETWEEN 2100 AND octet_length(hll_send(h)) - 1";
    assert!(db.number(compressed) > 0.0);
    both_ways(&mut db, UNIONS);
    both_ways(&mut db, &UNIONS.replace("FROM t", "FROM (SELECT * FROM t ORDER BY n OFFSET 0) s"));
}

#[test]
fn a_cursor_keeps_its_values_and_holds_up_no_vacuum() {
    let mut db = filled();
    db.run("CREATE INDEX ON t (n); SET enable_seqscan = off; SET enable_bitmapscan = off");
    let sql = "SELECT (SELECT md5(merge(h)::text) FROM t WHERE n > 40 * part AND n <= 40 * part + 40) FROM generate_series(0, 5) part";
    both_ways(&mut db, sql);
    let expected = db.rows(sql);
    let mut fetched = db.rows(&format!("BEGIN; DECLARE c CURSOR FOR {sql}; FETCH 2 FROM c"));
    let mut other = db.session();
    let vacuum = format!("VACUUM {}", toast_table(&mut other));
    for step in ["SET statement_timeout = '1min'", "UPDATE t SET h = hll_resize(h, 13)", &vacuum] {
        other.run(step);
    }
    fetched.extend(db.rows("FETCH ALL FROM c"));
    db.run("COMMIT");
    assert_eq!(fetched, expected);
    // The dead values now lie between live ones, and then their room is used again.
    for _ in 0..2 {
        other.run("UPDATE t SET other = hll_add_value(other, random()) WHERE n % 2 = 0 AND other IS NOT NULL");
        both_ways(&mut db, UNIONS);
        other.run("VACUUM t");
        both_ways(&mut db, UNIONS);
    }
}

#[test]
fn a_missing_or_damaged_chunk_gives_the_servers_error_and_leaves_nothing_open() {
    let mut db = filled();
    let toast = toast_table(&mut db);
    let kind = |kind: char| {
        format!("UPDATE pg_class SET relkind = '{kind}' WHERE oid = '{toast}'::regclass")
    };
    for damage in [
        "DELETE FROM toast WHERE chunk_id = victim",
        "DELETE FROM toast WHERE chunk_id = victim AND chunk_seq = 0",
        "DELETE FROM toast WHERE chunk_id = victim AND chunk_seq = 2",
        "DELETE FROM toast WHERE chunk_id = victim AND chunk_seq = 5",
        "UPDATE toast SET chunk_seq = 9 WHERE chunk_id = victim AND chunk_seq = 3",
        "INSERT INTO toast VALUES (victim, 6, 'one too many')",
        "UPDATE toast SET chunk_data = 'short' WHERE chunk_id = victim AND chunk_seq = 1",
    ] {
        let last_chunks =
            format!("SELECT chunk_id FROM {toast} GROUP BY 1 HAVING max(chunk_seq) = 5");
        let victim = db.get(&format!("{last_chunks} ORDER BY 1 OFFSET 9 LIMIT 1"));
        let damage = damage.replace("toast", &toast).replace("victim", &victim);
        db.run(&format!("{}; {damage}; {}", kind('r'), kind('t')));
        // A deleted chunk can still be read until it has been vacuumed.
        db.run(&format!("VACUUM {toast}"));
        db.run("BEGIN");
        let [off, on] = ["off", "on"].map(|setting| {
            let error =
                db.error(&format!("SAVEPOINT s; SET hll.enable_batch_scan = {setting}; {UNIONS}"));
            db.run("ROLLBACK TO s");
            (error.code().code().to_string(), error.message().to_string())
        });
        assert!(on == off && on.0 == "XX001", "{damage}: {on:?} {off:?}");
        db.run("COMMIT; TRUNCATE t; INSERT INTO t TABLE made");
    }
    // An error of ours, and a cancel. TRUNCATE would refuse a table that is still open.
    db.run("INSERT INTO t SELECT 0, 0, h, hll_resize(other, 12) FROM t WHERE n = 6");
    let endless = "SET statement_timeout = 50; SELECT merge(h) FROM generate_series(1, 100000), t";
    for (sql, code) in [(UNIONS, "22000"), (endless, "57014")] {
        db.run("BEGIN; SAVEPOINT s");
        assert_eq!(db.error(sql).code().code(), code);
        db.run("ROLLBACK TO s; SELECT merge(h) FROM t; TRUNCATE t; ROLLBACK");
    }
    db.run("BEGIN; SELECT merge(h) FROM t; COMMIT");
    assert_eq!(db.warnings(), [""; 0]);
}

#[test]
fn a_standby_reads_the_same() {
    let primary = Cluster::start_new(&OURS, &[]).unwrap();
    let mut db = Db::with_hll(&primary);
    sketches(&mut db, "");
    db.run("INSERT INTO t TABLE made; UPDATE t SET h = h || hll_hash_integer(n) WHERE n % 3 = 0; ANALYZE t");
    let mut standby = Cluster::without_data(&OURS).unwrap();
    let mut backup = primary.client_program("pg_basebackup");
    backup.args(["--checkpoint=fast", "--no-sync", "--write-recovery-conf", "--pgdata"]);
    backup.arg(standby.data()).read().unwrap();
    standby.start(&[]).unwrap();
    let mut copy = Db::open(&standby, &db.name);
    assert_eq!(copy.get(&format!("LOAD 'hll'; {FORCE}; SELECT pg_is_in_recovery()")), "t");
    assert_eq!(both_ways(&mut copy, UNIONS), both_ways(&mut db, UNIONS));
}
