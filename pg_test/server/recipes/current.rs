//! The job, the view and the trigger that keep a rollup current.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::harness::*;
use crate::script;

/// The view must always say what the raw rows do.
const DIFFERENCES: &str = "SELECT count(*) FROM (SELECT day, hll_agg(user_id, 14), sum(amount) FROM sales GROUP BY day) raw(day, users, amount)
                           FULL JOIN live_sales v USING (day) WHERE (raw.users, raw.amount) IS DISTINCT FROM (v.users, v.amount)";

fn with_rollup() -> Db {
    let mut db = db();
    script::run(&mut db, &script::examples("docs/current-rollups.md"));
    db
}

#[test]
fn the_job_waits_for_a_slow_writer_and_blocks_nobody() {
    let mut db = with_rollup();
    let [mut slow, mut job] = [db.session(), db.session()];
    let sale =
        |day: &str| format!("INSERT INTO sales (day, user_id, amount) VALUES ('{day}', 77, 5)");
    slow.run(&format!("BEGIN; {}", sale("2020-01-01")));
    db.run(&format!("SET lock_timeout = '20s'; {}", sale("2024-01-01")));
    // Writers go on while a job's transaction is open.
    job.run("SET lock_timeout = '20s'; SELECT catch_up(); BEGIN; SELECT catch_up()");
    db.run(&sale("2024-01-02"));
    job.run("COMMIT");
    assert_eq!(db.get("SELECT count(*) FROM sales, progress WHERE id > last_id"), "4");
    slow.run("COMMIT");
    job.run("SELECT catch_up()");
    assert_eq!(db.get("SELECT amount FROM daily_sales WHERE day = '2020-01-01'"), "5");
    assert_eq!(db.get(DIFFERENCES), "0");
    assert!(
        job.error("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT catch_up()")
            .message()
            .contains("READ COMMITTED")
    );
}

#[test]
fn concurrent_writers_and_jobs_lose_and_repeat_no_row() {
    let (mut db, is_over) = (with_rollup(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        for seed in 1..=3 {
            let (mut db, mut rng, is_over) =
                (db.session(), fastrand::Rng::with_seed(seed), &is_over);
            scope.spawn(move || {
                while !is_over.load(Relaxed) {
                    let rows = format!("SELECT date '2024-01-01' - {}, {} + n, n FROM generate_series(1, 3) n", rng.u32(0..4), rng.u32(0..9999));
                    let (pause, end) = (rng.choice([0.0, 0.0, 0.002, 0.02]).unwrap(), rng.choice(["COMMIT", "COMMIT", "ROLLBACK"]).unwrap());
                    db.run(&format!("BEGIN; INSERT INTO sales (day, user_id, amount) {rows}; SELECT pg_sleep({pause}); {end}"));
                }
            });
        }
        // The writers go on until each job has seen the rollup move, and take in 450 transactions.
        let jobs = [(); 2].map(|()| {
            let mut db = db.session();
            scope.spawn(move || {
                let mut marks = std::collections::BTreeSet::new();
                wait_until("the rollup to move while writers run", || {
                    db.run("SELECT catch_up()");
                    marks.insert(db.number("SELECT last_id FROM progress") as u64);
                    assert_eq!(db.get(DIFFERENCES), "0");
                    marks.len() > 3 && marks.last() > Some(&(3 * 450))
                });
            })
        });
        let results = jobs.map(|job| job.join());
        is_over.store(true, Relaxed);
        assert!(results.iter().all(Result::is_ok));
    });
    db.run("SELECT catch_up()");
    assert_eq!(
        db.get("SELECT sum(amount) FROM daily_sales"),
        db.get("SELECT sum(amount) FROM sales")
    );
}

#[test]
fn the_view_obeys_row_level_security_and_reads_only_the_new_rows() {
    let mut db = with_rollup();
    db.run("INSERT INTO sales (day, user_id, amount) SELECT '2024-02-01', i, 1 FROM generate_series(1, 50000) i");
    db.run("SELECT catch_up(); DELETE FROM sales WHERE id < 1000; ANALYZE");
    db.run("INSERT INTO sales (day, user_id, amount) VALUES ('2024-02-01', 0, 1), ('2023-12-31', 0, 1)");
    let plan = db.plan("TABLE live_sales");
    assert!(plan.contains("sales_pkey") && !plan.contains("Seq Scan on sales"), "{plan}");
    db.run(&format!(
        "CREATE ROLE {0}; GRANT SELECT ON ALL TABLES IN SCHEMA public TO {0};
         ALTER TABLE sales ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON sales USING (day < '2024-01-01');
         ALTER TABLE daily_sales ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON daily_sales USING (day < '2024-01-01'); SET ROLE {0}",
        db.name
    ));
    assert_eq!(db.get("SELECT day, cardinality(users), amount FROM live_sales"), "2023-12-31|2|2");
}

#[test]
fn writers_of_two_days_in_opposite_order_take_turns_under_the_trigger() {
    let mut first = with_rollup();
    let (mut second, mut watcher) = (first.session(), first.session());
    let visit =
        |day: u32, user: u32| format!("INSERT INTO visits VALUES ('2024-01-0{day}', {user})");
    first.run(&format!("BEGIN; {}", visit(1, 1)));
    std::thread::scope(|scope| {
        scope.spawn(|| second.run(&format!("BEGIN; {}; {}; COMMIT", visit(2, 2), visit(1, 2))));
        watcher.wait_for("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'", "1");
        first.run(&format!("{}; COMMIT", visit(2, 1)));
    });
    assert_eq!(first.get("SELECT cardinality(users) FROM daily WHERE day >= '2024-01-01'"), "2\n2");
}
