//! Crashes, cancels and a lack of memory.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use xtask::cluster::Cluster;
use xtask::command;
use xtask::shell::Run;

use crate::harness::*;

#[test]
fn every_committed_element_survives_kill_9() {
    let mut cluster = Cluster::start_new(&OURS, &[]).unwrap();
    let mut db = Db::with_hll(&cluster);
    db.run("CREATE TABLE rollup (day int PRIMARY KEY, old hll, new hll); CREATE TABLE added (element int)");
    let commits = AtomicU32::new(0);
    let acknowledged: Vec<u32> = std::thread::scope(|scope| {
        let writers = [0, 1, 2, 3].map(|writer| {
            let (mut session, commits) = (db.session(), &commits);
            scope.spawn(move || {
                let upsert = |element: &u32| {
                    let done = session.try_rows(&format!(
                        "WITH noted AS (INSERT INTO added VALUES ({element}))
                         INSERT INTO rollup AS r SELECT {element} % 3, hll_empty(14) || hll_hash_integer({element}), hll_agg({element}, 14)
                         ON CONFLICT (day) DO UPDATE SET old = r.old || excluded.old, new = r.new || excluded.new"));
                    commits.fetch_add(1, SeqCst);
                    done.is_ok()
                };
                (writer..1_000_000).step_by(4).take_while(upsert).collect::<Vec<u32>>()
            })
        });
        wait_until("some commits", || commits.load(SeqCst) > 2000);
        // The postmaster and all its children, which have process groups of their own.
        let postmaster = cluster.postmaster_id().unwrap();
        let children =
            std::fs::read_to_string(format!("/proc/{postmaster}/task/{postmaster}/children"))
                .unwrap_or_default();
        let backends = db.rows("SELECT pid FROM pg_stat_activity").join(" ");
        command!(
            "sh",
            "-c",
            format!("kill -STOP {postmaster}; kill -KILL {children} {backends}; true")
        )
        .read()
        .unwrap();
        cluster.signal("KILL").unwrap();
        writers.into_iter().flat_map(|writer| writer.join().unwrap()).collect()
    });
    // The killed processes let go of the shared memory a moment after the signal.
    wait_until("recovery", || cluster.start(&[]).is_ok());
    assert!(cluster.log().contains("automatic recovery in progress"));

    let mut db = Db::open(&cluster, &db.name);
    assert!(acknowledged.len() >= 2000);
    assert_eq!(db.get(&format!("SELECT unnest(array{acknowledged:?}) EXCEPT TABLE added")), "");
    let expected = "SELECT element % 3, hll_add_agg(hll_hash_integer(element), 14), hll_agg(element, 14) FROM added GROUP BY 1 ORDER BY 1";
    assert_eq!(db.get("TABLE rollup ORDER BY day"), db.get(expected));
}

#[test]
fn a_thousand_errors_timeouts_and_cancels_leak_nothing() {
    let mut db = db();
    build_fixture("allocated");
    db.run("CREATE FUNCTION allocated_bytes() RETURNS bigint LANGUAGE c AS 'allocated'");
    db.run("CREATE TYPE mood AS ENUM ('sad'); SET max_parallel_workers_per_gather = 0;
            CREATE TABLE t AS SELECT i, 'sad'::mood m, hll_empty(14, 5, 0, 0) || hll_hash_integer(i % 2) h FROM generate_series(1, 20) i;
            CREATE TABLE big AS SELECT i, 'sad'::mood m FROM generate_series(1, 20000) i; ANALYZE");
    let slow = "SELECT approx_distinct(row(i, m)), hll_agg(array[repeat('x', 100000 + i)]) FROM big GROUP BY i % 7";
    let failing = [
        "SELECT approx_distinct(row(i, m)), hll_union_agg(h), hll_agg(1 / (i - 20)) FROM t GROUP BY i % 7",
        "SELECT hll_union_agg(CASE WHEN i < 20 THEN h ELSE hll_empty(5) END) FROM t",
        "SELECT merge(CASE WHEN i < 20 THEN h ELSE pfadd(NULL) END) OVER (ORDER BY i ROWS 5 PRECEDING) FROM t",
    ];
    let cancel =
        format!("SELECT pg_sleep(0.001), pg_cancel_backend({})", db.get("SELECT pg_backend_pid()"));
    let (mut other, mut memory) = (db.session(), Vec::new());
    for rounds in [50, 1000] {
        for round in 0..rounds {
            db.run(&format!("SET hll.enable_batch_scan = {}", round % 2));
            assert!(failing.iter().all(|sql| db.error(sql).code().code().starts_with("22")));
            assert_eq!(
                db.error(&format!("SET LOCAL statement_timeout = 1; {slow}")).code().code(),
                "57014"
            );

            let is_done = AtomicBool::new(false);
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    while !is_done.load(SeqCst) {
                        other.run(&cancel);
                    }
                });
                assert_eq!(db.error(slow).code().code(), "57014");
                is_done.store(true, SeqCst);
            });
            // A cancel can still be on its way, and must not hit the next statement.
            wait_until("the last cancel", || db.try_rows("SELECT pg_sleep(0)").is_ok());
        }
        memory.push(db.number("SELECT allocated_bytes() / 1024"));
    }
    // One leaked sketch in each round would be 16,000 kB.
    assert!(memory[1] < memory[0] + 200.0, "{memory:?}");
}

#[test]
fn long_calls_can_be_cancelled() {
    let mut db = db();
    db.run("CREATE TABLE t AS SELECT hll_empty(24, 1, 0, 0) || hll_hash_integer(1) h, array_fill(1.5, array[3000000]) numbers");
    for call in [
        "hll_print(h) FROM t",
        "hll_overlap(array[h, h], array[h]) FROM t",
        "hll_add_values(NULL, numbers) FROM t",
        "hll_add_value(NULL, numbers) FROM t",
    ] {
        // PL/pgSQL names the statement that it was in, so an error between statements would show.
        let error = db.error(&format!(
            "SET LOCAL statement_timeout = 20; DO $$ BEGIN PERFORM {call}; END $$"
        ));
        assert!(
            error.code().code() == "57014" && error.where_().unwrap().contains(call),
            "{error:?}"
        );
    }
}

#[test]
fn a_million_groups_spill_and_finish_under_a_memory_cap() {
    let cluster = crate::memory::capped(64);
    let mut db = Db::with_hll(&cluster);
    db.run("SET enable_sort = off");
    db.run("CREATE UNLOGGED TABLE t AS SELECT i, i / 2 AS g FROM generate_series(0, 1999999) i");
    let sql = "SELECT count(*), sum(n) FROM (SELECT #hll_add_agg(hll_hash_integer(i)) n FROM t GROUP BY g) groups";
    for scan in ["off", "on"] {
        db.run(&format!("SET hll.enable_batch_scan = {scan}"));
        assert_eq!(db.plan(sql).contains("HllBatchScan"), scan == "on");
        assert_eq!(db.get(sql), "1000000|2000000");
    }
    // The cap is real, and running into it is an error like any other.
    assert_eq!(db.error(&format!("SET LOCAL work_mem = '1GB'; {sql}")).code().code(), "53200");
    let huge = "SELECT hll_union_agg(hll_empty(24, 1, 0, 0) || 1::hll_hashval) FROM generate_series(1, 9) i GROUP BY i";
    assert_eq!(db.error(&format!("SET LOCAL work_mem = '1GB'; {huge}")).code().code(), "53200");
    assert_eq!(db.get("SELECT approx_distinct(1)"), "1");
}
