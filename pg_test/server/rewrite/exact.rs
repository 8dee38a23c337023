//! Where `hll.count_distinct_error` must not change which rows or how many a user sees.

use super::verbose;
use crate::harness::*;

fn estimating() -> Db {
    let mut db = db();
    db.run(
        "CREATE TABLE t AS SELECT i AS id, i % 100 AS g FROM generate_series(1, 4900) i;
            LOAD 'hll'; SET hll.count_distinct_error = 0.26",
    );
    assert_ne!(db.get("SELECT count(DISTINCT id) FROM t"), "4900");
    db
}

#[test]
fn nothing_inside_a_security_barrier_is_estimated() {
    let mut db = estimating();
    db.run("CREATE VIEW counts AS SELECT g, count(DISTINCT id) AS n FROM t GROUP BY g;
            CREATE VIEW large WITH (security_barrier) AS SELECT g FROM t GROUP BY g HAVING count(DISTINCT id) >= 50;
            CREATE VIEW nested WITH (security_barrier) AS SELECT g FROM counts WHERE n >= 50;
            CREATE VIEW over_it AS TABLE nested");
    for view in ["large", "nested", "over_it"] {
        assert_eq!(
            db.get(&format!("SELECT count(*), (SELECT count(*) FROM {view}) FROM {view}")),
            "0|0"
        );
    }
}

#[test]
fn a_level_whose_having_counts_stays_exact() {
    let mut db = estimating();
    for having in [
        "count(*) > count(DISTINCT id)",
        "(SELECT count(DISTINCT t.id) < 49)",
        "49 > (SELECT count(DISTINCT id) FROM t u WHERE u.g = t.g)",
    ] {
        assert_eq!(db.get(&format!("SELECT g FROM t GROUP BY g HAVING {having}")), "", "{having}");
    }
    assert_eq!(
        db.get(
            "SELECT DISTINCT count(DISTINCT -id) FROM t GROUP BY g HAVING count(DISTINCT id) > 0"
        ),
        "49"
    );
    let key = "(SELECT count(DISTINCT id) FROM t)";
    assert_eq!(
        db.get(&format!("SELECT count(*) FROM t GROUP BY {key} HAVING {key} = 4900")),
        "4900"
    );
}

#[test]
fn the_groups_that_having_tests_are_made_by_exact_counts() {
    let mut db = estimating();
    let key = "(SELECT count(DISTINCT id) FROM t WHERE id <= 3000 + n)";
    for having in [format!("{key} >= 3038"), "min(n) >= 38".into()] {
        let sql = format!(
            "SELECT {key}, array_agg(n) FROM generate_series(1, 40) n GROUP BY 1 HAVING {having} ORDER BY 1"
        );
        assert_eq!(db.rows(&sql), ["3038|{38}", "3039|{39}", "3040|{40}"], "{having}");
    }
}

#[test]
fn an_estimate_is_never_more_than_the_number_of_values() {
    let mut db = estimating();
    let counts = "SELECT count(nullif(id, 7)) FILTER (WHERE id > 99) - count(DISTINCT nullif(id, 7)) FILTER (WHERE id > 99) AS n FROM t GROUP BY g";
    assert_eq!(db.get(&format!("SELECT min(n), max(n) > 0 FROM ({counts}) s")), "0|t");
    assert_eq!(db.get("SELECT count(DISTINCT id + random()) FROM t"), "4900");
}

#[test]
fn a_count_is_exact_on_both_sides_of_postgres_fdw_and_is_still_pushed_down() {
    let mut db = estimating();
    db.run(&format!(
        "ALTER DATABASE {1} SET session_preload_libraries = hll; ALTER DATABASE {1} SET hll.count_distinct_error = 0.26;
         CREATE EXTENSION postgres_fdw; CREATE TABLE kept (n bigint);
         CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{0}', dbname '{1}', application_name 'reports');
         CREATE USER MAPPING FOR CURRENT_USER SERVER here OPTIONS (user 'postgres'); CREATE FOREIGN TABLE far (id int) SERVER here OPTIONS (table_name 't')",
        SHARED.folder.display(),
        db.name
    ));
    let count = "SELECT count(DISTINCT id) FROM far";
    assert_eq!(db.get(&format!("INSERT INTO kept {count} RETURNING n; {count}")), "4900\n4900");
    assert!(verbose(&mut db, count).contains("Remote SQL: SELECT count(DISTINCT id)"));
}

#[test]
fn estimating_goes_on_after_a_failed_statement_and_inside_a_key() {
    let mut db = estimating();
    let estimate = db.get("PREPARE p AS SELECT count(DISTINCT id) / min(g + 1) FROM t; EXECUTE p");
    db.error("CREATE TABLE t AS EXECUTE p");
    db.error("CREATE TABLE kept (a, b) AS EXECUTE p");
    assert_eq!(db.get("EXECUTE p"), estimate);
    assert_eq!(db.get("SELECT (SELECT count(DISTINCT id) FROM t) FROM t GROUP BY 1"), estimate);
}

#[test]
fn the_manuals_steps_work_for_a_role_that_is_no_superuser() {
    let mut admin = db();
    admin.run(&format!("CREATE ROLE {0} LOGIN", admin.name));
    let mut config = SHARED.config(&admin.name);
    config.user(&admin.name);
    let steps = "BEGIN; SELECT hll_empty(); SET LOCAL hll.count_distinct_error = 0.01";
    assert!(
        read("README.md").contains(steps)
            && read("docs/sql.md").contains(&steps.replace("; ", ";\n"))
    );
    let mut db = Db::connect(config, &admin.name);
    db.run(steps);
    assert_eq!(db.get("SELECT count(DISTINCT i) FROM generate_series(1, 100000) i"), "99262");
}
