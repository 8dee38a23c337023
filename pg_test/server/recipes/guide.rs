//! The guide to a dashboard for many tenants.

use crate::harness::*;
use crate::script;

/// The blocks of the guide, with a role that is this database's own.
fn blocks(db: &Db) -> Vec<String> {
    script::blocks("docs/dashboard.md", "sql")
        .iter()
        .map(|block| block.replace("dashboard", &db.name))
        .collect()
}

fn block(db: &Db, words: &str) -> String {
    blocks(db).into_iter().find(|block| block.contains(words)).unwrap()
}

/// The guide's tables, job and policies, without its sample events.
fn without_events() -> Db {
    let mut db = db();
    for words in
        ["TABLE tenants", "CREATE DOMAIN", "TABLE hourly", "FUNCTION roll_up", "CREATE POLICY"]
    {
        let block = block(&db, words);
        script::run(&mut db, &block);
    }
    db
}

#[test]
fn the_guide_gives_its_results_and_a_bi_tool_can_log_in() {
    let mut db = db();
    let guide = blocks(&db).concat();
    script::run(&mut db, &guide);
    let mut config = SHARED.config(&db.name);
    config.user(&db.name);
    let mut tool = Db::connect(config, &db.name);
    let count = "SELECT count(DISTINCT users) FROM daily WHERE day >= '2024-02-01'";
    assert_eq!(
        tool.get(&format!("BEGIN; SET LOCAL app.tenant_id = 2; {count}; COMMIT; {count}")),
        "200\n0"
    );
}

#[test]
fn a_zone_that_would_stop_every_tenants_job_is_refused() {
    let error = without_events().error("INSERT INTO tenants VALUES (3, 'Asia/Nowhere')");
    assert_eq!(error.message(), "time zone \"Asia/Nowhere\" not recognized");
}

#[test]
fn each_tier_holds_its_own_events_in_any_zone_and_across_changes_of_the_clocks() {
    let mut db = without_events();
    db.run("SET timezone = 'Pacific/Apia'; INSERT INTO tenants VALUES (3, 'Asia/Kathmandu'), (4, 'Australia/Lord_Howe'), (5, 'America/St_Johns');
            INSERT INTO events SELECT tenant_id, start + i * interval '7 min', i, 'view'
            FROM tenants, unnest('{2024-03-09 0:00Z, 2024-04-05 0:00Z, 2024-10-04 0:00Z, 2024-10-31 0:00Z}'::timestamptz[]) start, generate_series(1, 900) i;
            SELECT roll_up('-infinity', '2024-10-05 12:34Z'); SELECT roll_up('2024-10-05 09:00Z')");
    for (tier, key) in [
        ("hourly", "date_trunc('hour', at, zone)"),
        ("daily", "(at AT TIME ZONE zone)::date"),
        ("monthly", "date_trunc('month', at AT TIME ZONE zone)::date"),
    ] {
        let direct = format!(
            "SELECT tenant_id, {key}, step, hll_agg(user_id, 14) FROM events JOIN tenants USING (tenant_id) GROUP BY 1, 2, 3"
        );
        assert_eq!(
            db.get(&format!("TABLE {tier} ORDER BY 1, 2")),
            db.get(&format!("{direct} ORDER BY 1, 2")),
            "{tier}"
        );
    }
}

#[test]
fn with_rows_missing_the_charts_show_zeros() {
    let mut db = without_events();
    db.run("INSERT INTO events VALUES (1, '2024-01-11 12:00Z', 7, 'view'); SELECT roll_up('-infinity')");
    let [chart, funnel, unpaid] =
        ["calendar", "funnel(", "step = 'pay'"].map(|words| block(&db, words));
    assert_eq!(db.get(&chart), "2024-01-09|0|0\n2024-01-10|0|0\n2024-01-11|1|1");
    assert_eq!(db.get(&funnel), "view|1\nsearch|0\ncart|0\naddress|0\npay|0\nrefer|0");
    assert_eq!(db.get(&unpaid), "0");
}

#[test]
fn no_event_is_deleted_before_it_is_in_the_rollups() {
    let mut db = without_events();
    let (mut late, expiry) = (db.session(), block(&db, "DELETE FROM events"));
    let (rolling_up, deleting) = expiry.split_at(expiry.find("DELETE").unwrap());
    db.run("INSERT INTO events VALUES (1, '2024-01-02', 1, 'view')");
    db.run(rolling_up);
    late.run("INSERT INTO events VALUES (1, '2024-01-02', 2, 'view')");
    assert_eq!(db.get(deleting), "1");
    assert_eq!(db.get("SELECT user_id FROM events"), "2");
    // The job fails, and whoever pasted the block goes on.
    db.run("ALTER TABLE monthly ADD CHECK (cardinality(users) < 2)");
    let failures = expiry.split(";\n").take(5).filter(|statement| db.try_rows(statement).is_err());
    assert_eq!(failures.count(), 3);
    assert_eq!(db.get("SELECT user_id FROM events"), "2");
}

#[test]
fn a_job_that_starts_while_the_size_is_changed_waits_and_adds_at_the_new_size() {
    let mut db = without_events();
    db.run("INSERT INTO events VALUES (1, '2024-01-02', 1, 'view')");
    let (mut job, resizing) = (db.session(), block(&db, "hll_resize(users, 12)"));
    let (locking, rest) = resizing.split_at(resizing.find("ALTER DOMAIN").unwrap());
    let pid = job.get("SELECT pg_backend_pid()");
    db.run(locking);
    let job = std::thread::spawn(move || job.run("SELECT roll_up('-infinity')"));
    db.wait_for(&format!("SELECT cardinality(pg_blocking_pids({pid}))"), "1");
    db.run(&rest[..rest.find("COMMIT").unwrap() + "COMMIT".len()]);
    job.join().unwrap();
    assert_eq!(db.get("SELECT hll_log2m(users), cardinality(users) FROM daily"), "12|1");
}

#[test]
fn the_domain_refuses_every_other_kind_of_sketch() {
    let mut db = without_events();
    for other in [
        "hll_of(1)",
        "hll_of(1, 14, 6)",
        "hll_compact_of(1, 14)",
        "hll_empty(14)",
        "hll_resize(approx_set(1), 14, 5)",
    ] {
        assert_eq!(
            db.error(&format!("SELECT {other}::user_sketch")).code().code(),
            "23514",
            "{other}"
        );
    }
}
