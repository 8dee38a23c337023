//! The recipes in the docs that need more than one session, or psql itself.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use xtask::scratch;
use xtask::shell::Run;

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
        let writers = [1, 2, 3].map(|seed| {
            let (mut db, mut rng) = (db.session(), fastrand::Rng::with_seed(seed));
            scope.spawn(move || {
                for _ in 0..150 {
                    let rows = format!("SELECT date '2024-01-01' - {}, {} + n, n FROM generate_series(1, 3) n", rng.u32(0..4), rng.u32(0..9999));
                    let (pause, end) = (rng.choice([0.0, 0.0, 0.002, 0.02]).unwrap(), rng.choice(["COMMIT", "COMMIT", "ROLLBACK"]).unwrap());
                    db.run(&format!("BEGIN; INSERT INTO sales (day, user_id, amount) {rows}; SELECT pg_sleep({pause}); {end}"));
                }
            })
        });
        let jobs = [(); 2].map(|()| {
            let (mut db, is_over) = (db.session(), &is_over);
            scope.spawn(move || {
                let mut marks = std::collections::HashSet::new();
                while !is_over.load(Relaxed) {
                    db.run("SELECT catch_up()");
                    marks.insert(db.get("SELECT last_id FROM progress"));
                    assert_eq!(db.get(DIFFERENCES), "0");
                }
                marks.len()
            })
        });
        let results = writers.map(|writer| writer.join());
        is_over.store(true, Relaxed);
        assert!(results.iter().all(Result::is_ok));
        assert!(
            jobs.into_iter().all(|job| job.join().unwrap() > 3),
            "the rollup moved while writers ran"
        );
    });
    db.run("SELECT catch_up()");
    assert_eq!(
        db.get("SELECT sum(amount) FROM daily_sales"),
        db.get("SELECT sum(amount) FROM sales")
    );
}

/// Runs the `psql` block of the page that names `file`, with that file holding `content`.
fn load(file: &str, content: &str) -> Result<String, String> {
    let page = read("docs/other-systems.md");
    let mut blocks =
        page.split("```psql\n").skip(1).map(|block| block.split_once("```").unwrap().0);
    let (mut db, folder) = (db(), scratch::folder("load").unwrap());
    for (name, text) in
        [("recipe.sql", blocks.find(|block| block.contains(file)).unwrap()), (file, content)]
    {
        fs::write(folder.join(name), text).unwrap();
        scratch::give_to_server(&folder.join(name)).unwrap();
    }
    let mut psql = SHARED.client_program("psql");
    psql.args(["--no-psqlrc", "--set=ON_ERROR_STOP=1", "--file=recipe.sql", &db.name])
        .current_dir(&folder);
    psql.read().map_err(|error| error.to_string())?;
    Ok(db.get("SELECT count(*), count(users), cardinality(merge(users)), hll_info(merge(users))->>'hash' FROM daily"))
}

#[test]
fn the_recipes_for_csv_files_load_them() {
    let spark = "day,users\n2024-05-01,AgEHDAMIAQgr8vsG\n2024-05-02,\n";
    assert_eq!(load("daily.csv", spark).unwrap(), "2|1|1|datasketches");
    let druid = "day,users\n2024-05-01T00:00:00.000Z,\"\"\"AgEHDAMIAQAr8vsG\"\"\"\n";
    assert_eq!(load("druid.csv", druid).unwrap(), "1|1|1|datasketches-utf16");
}

#[test]
fn the_recipe_for_json_lines_loads_untidy_files_and_names_what_it_cannot() {
    let row = r#"{"day": "2024-05-01", "users": "CHAQARgCIAiCBwsQARgPIBQyA5ajLg==", "note": "a \"b\", \\c"}"#;
    let untidy = format!(
        "\u{feff}{row}\r\n  \r\n\r\n{{\"day\": \"2024-05-02\", \"users\": \"\"}}\r\n{{\"day\": \"2024-05-03\"}}\r\n"
    );
    assert!(load("daily.json", &untidy).unwrap().starts_with("3|1|1|bigquery"));
    for (content, cause) in [
        (row.replace("users", "Users"), "another letter case"),
        (format!("[{row}]"), "one JSON array"),
        (format!("[\n{row},\n{row}\n]"), "one JSON array"),
    ] {
        let error = load("daily.json", &content).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}
