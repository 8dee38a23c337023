//! Streaming and logical replication.

use xtask::cluster::Cluster;
use xtask::shell::Run;

use crate::harness::*;

const ROLLUP: &str = "CREATE TABLE rollup (n int PRIMARY KEY, old hll(12), new hll(12), redis hll, hash hll_hashval, compact hll(12))";

fn fill(db: &mut Db, sizes: &str) {
    db.run(&format!(
        "INSERT INTO rollup SELECT n, hll_add_agg(hll_hash_integer(i), 12), hll_agg(i, 12), pfadd_agg(i), hll_hash_integer(n), hll_compact_agg(i, 12)
         FROM unnest(array[{sizes}]) n, generate_series(1, n) i GROUP BY n"));
}

#[test]
fn a_standby_answers_the_same_with_and_without_the_batch_scan() {
    let primary = Cluster::start_new(&OURS, &[]).unwrap();
    let mut standby = Cluster::without_data(&OURS).unwrap();
    primary
        .client_program("pg_basebackup")
        .args(["--no-sync", "--checkpoint=fast", "--write-recovery-conf", "--pgdata"])
        .arg(standby.data())
        .read()
        .unwrap();
    standby.start(&[]).unwrap();

    let mut db = Db::with_hll(&primary);
    db.run(&format!("{ROLLUP}; CREATE TABLE events AS SELECT i FROM generate_series(1, 20000) i"));
    fill(&mut db, "1, 700, 30000");
    db.run("VACUUM events");
    db.run("DELETE FROM events WHERE i % 3 = 0");
    let mut open = db.session();
    open.run("BEGIN; DELETE FROM events WHERE i < 5000; INSERT INTO events VALUES (-1)");
    db.run("CREATE TABLE flushed ()");
    let position = db.get("SELECT pg_current_wal_lsn()");
    Db::open(&standby, "postgres")
        .wait_for(&format!("SELECT pg_last_wal_replay_lsn() >= '{position}'"), "t");

    let mut replica = Db::open(&standby, &db.name);
    for sql in [
        "SELECT hll_union_agg(old), #merge(new), pfcount(merge(redis)) FROM rollup",
        "SELECT hll_agg(i), count(*) FROM events",
    ] {
        assert_eq!(crate::scan::both_ways(&mut replica, sql).join("\n"), db.get(sql));
    }
}

#[test]
fn logical_replication_carries_every_format_in_text_and_in_binary() {
    let cluster =
        Cluster::start_new(&OURS, &["wal_level = logical", "wal_retrieve_retry_interval = 50"])
            .unwrap();
    let mut source = Db::with_hll(&cluster);
    source.run(&format!("{ROLLUP}; CREATE PUBLICATION everything FOR TABLE rollup"));
    fill(&mut source, "1, 700, 30000");
    let formats = ["", ", binary = true"].into_iter().filter(|option| server_knows(option));
    let mut targets = Vec::from_iter(formats.map(|format| {
        let mut target = Db::with_hll(&cluster);
        target.run(ROLLUP);
        // A subscription cannot make its own slot in the cluster that it is in.
        source.run(&format!("SELECT pg_create_logical_replication_slot('{}', 'pgoutput')", target.name));
        target.run(&format!(
            "CREATE SUBSCRIPTION {} CONNECTION 'host={} dbname={} user=postgres' PUBLICATION everything WITH (create_slot = false{format})",
            target.name, cluster.folder.display(), source.name));
        target.wait_for("SELECT srsubstate IN ('s', 'r') FROM pg_subscription_rel", "t");
        target
    }));
    fill(&mut source, "2, 800, 40000");
    // Without a key, the subscriber finds each row by comparing its sketches.
    let keyless = "ALTER TABLE rollup DROP CONSTRAINT rollup_pkey, REPLICA IDENTITY FULL";
    targets[0].run(keyless);
    source.run(keyless);
    source.run("UPDATE rollup SET old = old || hll_hash_integer(0), new = hll_add_value(new, 0)");
    for mut target in targets {
        target.wait_for("TABLE rollup ORDER BY n", &source.get("TABLE rollup ORDER BY n"));
    }
}
