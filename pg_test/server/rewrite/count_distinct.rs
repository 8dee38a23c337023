//! `hll.count_distinct_error`.

use super::verbose;
use crate::harness::*;
use crate::scan::NODE;

const COUNT: &str = "SELECT count(DISTINCT x) FROM t";
const EXACT: &str = "5000";

/// A session that estimates, and its estimate of `COUNT`.
fn estimating() -> (Db, String) {
    let mut db = db();
    db.run("CREATE TABLE t AS SELECT i % 5000 AS x, i % 3 AS g, md5((i % 700)::text) AS name FROM generate_series(1, 20000) i;
            ANALYZE t; SET hll.count_distinct_error = 0.1");
    let estimate = db.get("SELECT approx_distinct(x, 0.1) FROM t");
    assert_ne!(estimate, EXACT);
    (db, estimate)
}

#[test]
fn a_count_anywhere_in_a_query_is_answered_as_approx_distinct() {
    let (mut db, _) = estimating();
    db.run("CREATE VIEW counted AS SELECT g, count(DISTINCT x) AS n FROM t GROUP BY g");
    for query in [
        "SELECT <x> FROM t",
        "SELECT <x> FROM t WHERE false",
        "SELECT g, <x>, <name>, sum(x), count(x) FROM t GROUP BY ROLLUP (g) ORDER BY g",
        "SELECT <x> FILTER (WHERE g = 1), <(g, name)>, <array[x, g]>, <nullif(x, x)> FROM t",
        "SELECT name FROM t GROUP BY name HAVING count(*) > 19 ORDER BY <x * g>, name",
        "WITH c AS MATERIALIZED (SELECT <x> AS n FROM t) SELECT n, (SELECT <name> FROM t WHERE x < n) FROM c",
        "SELECT <x> FROM t UNION ALL SELECT n FROM (SELECT <name> FROM t) s(n)",
        "SELECT g, rank() OVER (ORDER BY <x * g>), (SELECT <t.name> + 1) FROM t GROUP BY g ORDER BY g",
    ] {
        // Each `<value>` becomes a count, with whatever FILTER follows it.
        let spell = |count: &dyn Fn(&str, &str) -> String| {
            let query = query.replace(" > ", " gt ").replace(" < ", " lt ");
            let (start, counts) = query.split_once('<').unwrap();
            let counts = counts.split('<').map(|rest| {
                let (value, rest) = rest.split_once('>').unwrap();
                let (filter, rest) = rest.split_at(if rest.starts_with(" FILTER") {
                    rest.find(')').unwrap() + 1
                } else {
                    0
                });
                count(value, filter) + rest
            });
            (start.to_string() + &counts.collect::<String>())
                .replace(" gt ", " > ")
                .replace(" lt ", " < ")
        };
        let written = spell(&|value, filter| format!("count(DISTINCT {value}){filter}"));
        let meant = spell(&|value, filter| {
            format!("least(approx_distinct({value}, 0.1){filter}, count({value}){filter})")
        });
        assert_eq!(db.get(&written), db.get(&meant), "{written}");
        assert!(!verbose(&mut db, &written).contains("DISTINCT"), "{written}");
    }
    assert_eq!(
        db.get("TABLE counted ORDER BY g"),
        db.get("SELECT g, least(approx_distinct(x, 0.1), count(x)) FROM t GROUP BY g ORDER BY g")
    );
    assert!(db.get("SELECT pg_get_viewdef('counted')").contains("count(DISTINCT"));

    db.run(FORCE_PARALLEL);
    let plan = verbose(&mut db, COUNT);
    assert!(
        ["Gather", NODE, "approx_distinct(x, '0.1'"].iter().all(|part| plan.contains(part)),
        "{plan}"
    );
}

#[test]
fn every_way_of_showing_rows_estimates() {
    let (mut db, estimate) = estimating();
    assert_eq!(db.get(COUNT), estimate);
    assert_eq!(db.client.query_one(COUNT, &[]).unwrap().get::<_, i64>(0).to_string(), estimate);
    assert_eq!(db.get(&format!("BEGIN; DECLARE c CURSOR FOR {COUNT}; FETCH c; COMMIT")), estimate);
    assert_eq!(
        db.copy_out(&format!("COPY ({COUNT}) TO STDOUT")),
        format!("{estimate}\n").as_bytes()
    );
}

#[test]
fn an_estimate_is_never_stored() {
    let (mut db, estimate) = estimating();
    db.run(&format!("CREATE VIEW counted AS {COUNT}; PREPARE p AS {COUNT}"));
    assert_eq!(db.get("EXECUTE p"), estimate);
    let table = "CREATE TABLE kept AS SELECT 0::bigint AS count";
    let mut statements = vec![
        format!("CREATE TABLE kept AS {COUNT}"),
        "CREATE TABLE kept AS EXECUTE p".into(),
        "SELECT * INTO kept FROM counted".into(),
        format!("CREATE MATERIALIZED VIEW kept AS {COUNT}"),
        "CREATE MATERIALIZED VIEW kept AS TABLE counted WITH NO DATA; REFRESH MATERIALIZED VIEW kept".into(),
        format!("EXPLAIN ANALYZE CREATE TABLE kept AS {COUNT}"),
        format!("{table} WITH NO DATA; INSERT INTO kept {COUNT}"),
        format!("{table} WITH NO DATA; WITH i AS (INSERT INTO kept {COUNT}) SELECT"),
        format!("{table}; UPDATE kept SET count = (TABLE counted)"),
        format!("{table} UNION VALUES ({EXACT}); DELETE FROM kept WHERE count <> ({COUNT})"),
        format!("{table}; DO $$ DECLARE n bigint; BEGIN {COUNT} INTO n; UPDATE kept SET count = n; END $$"),
    ];
    if OURS.source.major >= 15 {
        statements.push(format!("{table}; MERGE INTO kept USING counted c ON true WHEN MATCHED THEN UPDATE SET count = c.count"));
    }
    for statement in statements {
        db.run(&format!("BEGIN; {statement}"));
        assert_eq!(db.get("TABLE kept; ROLLBACK"), EXACT, "{statement}");
    }
    assert_eq!(db.get("EXECUTE p"), estimate);
}

#[test]
fn functions_and_triggers_stay_exact() {
    let body =
        if OURS.source.major >= 14 { format!("RETURN ({COUNT})") } else { format!("AS '{COUNT}'") };
    let (mut db, estimate) = estimating();
    db.run(&format!(
        "CREATE FUNCTION in_sql() RETURNS bigint LANGUAGE sql AS '{COUNT}';
         CREATE FUNCTION inlined() RETURNS SETOF bigint LANGUAGE sql STABLE AS '{COUNT}';
         CREATE FUNCTION folded() RETURNS bigint LANGUAGE sql IMMUTABLE {body};
         CREATE FUNCTION in_plpgsql() RETURNS bigint LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN ({COUNT}); END';
         CREATE FUNCTION run(query text, OUT n bigint) LANGUAGE plpgsql AS 'BEGIN EXECUTE query INTO n; END';
         CREATE TABLE kept (n bigint);
         CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN {COUNT} INTO NEW.n; RETURN NEW; END';
         CREATE TRIGGER fill BEFORE INSERT ON kept FOR EACH ROW EXECUTE FUNCTION fill();
         PREPARE p AS {COUNT}"
    ));
    assert_eq!(db.get("EXECUTE p"), estimate);
    for call in [
        "in_sql()",
        "(SELECT * FROM inlined())",
        "folded()",
        "in_plpgsql()",
        &format!("run('{COUNT}')"),
        "run('EXECUTE p')",
    ] {
        assert_eq!(
            db.get(&format!("SELECT {call}, ({COUNT})")),
            format!("{EXACT}|{estimate}"),
            "{call}"
        );
    }
    assert_eq!(db.get("INSERT INTO kept VALUES (0) RETURNING n"), EXACT);
}

#[test]
fn it_stays_exact_without_the_function_or_the_right_to_run_it() {
    let (mut db, estimate) = estimating();
    let role = format!("{}_reader", db.name);
    db.run(&format!(
        "CREATE ROLE {role}; GRANT SELECT ON t TO {role}; SET search_path = pg_catalog"
    ));
    db.run("PREPARE p AS SELECT count(DISTINCT x) FROM public.t; RESET search_path");
    assert_eq!(db.get(&format!("SET ROLE {role}; EXECUTE p; RESET ROLE")), estimate);
    db.run("REVOKE EXECUTE ON FUNCTION approx_distinct(anycompatible, float8) FROM PUBLIC");
    assert_eq!(
        db.get(&format!("EXECUTE p; SET ROLE {role}; EXECUTE p; RESET ROLE")),
        format!("{estimate}\n{EXACT}")
    );

    db.run("DROP EXTENSION hll");
    assert_eq!(db.get("EXECUTE p"), EXACT);
    db.run("CREATE EXTENSION hll VERSION '2.20'");
    assert_eq!(db.get(COUNT), EXACT);
    db.run("ALTER EXTENSION hll UPDATE");
    assert_eq!(db.get("EXECUTE p"), estimate);
}

#[test]
fn it_stays_exact_for_a_type_whose_hash_is_not_true_to_its_equality() {
    let (mut db, _) = estimating();
    db.run("CREATE EXTENSION cube; CREATE TYPE pair AS (n int, c cube)");
    for value in ["cube(x)", "array[cube(x)]", "(x, cube(x))", "(x, cube(x))::pair", "hll_of(x)"] {
        let query = format!("SELECT count(DISTINCT {value}) FROM t");
        assert!(!verbose(&mut db, &query).contains("approx_distinct"), "{value}");
    }
    assert_eq!(db.get("SELECT count(DISTINCT cube(x)) FROM t"), EXACT);
}

#[test]
fn prepared_statements_follow_the_setting() {
    let (mut db, estimate) = estimating();
    let (prepared, finer) =
        (db.client.prepare(COUNT).unwrap(), db.get("SELECT approx_distinct(x, 0.03) FROM t"));
    db.run(&format!("PREPARE p AS {COUNT}"));
    for (change, expected) in [
        ("SELECT", &estimate[..]),
        ("SET hll.count_distinct_error = 0.03", &finer),
        ("BEGIN; SET LOCAL hll.count_distinct_error = 0", EXACT),
        ("COMMIT", &finer),
        ("RESET hll.count_distinct_error", EXACT),
    ] {
        db.run(change);
        assert_eq!(db.get("EXECUTE p"), expected, "{change}");
        assert_eq!(
            db.client.query_one(&prepared, &[]).unwrap().get::<_, i64>(0).to_string(),
            expected,
            "{change}"
        );
    }
}

#[test]
fn it_acts_from_a_sessions_first_query_once_preloaded_and_refuses_what_no_sketch_can_give() {
    let (mut db, estimate) = estimating();
    for value in ["-0.1", "0.0001", "0.3", "5"] {
        let error = db.error(&format!("SET hll.count_distinct_error = {value}"));
        assert!(
            error.code().code() == "22023"
                && error.message().contains(value)
                && error.hint().is_some(),
            "{error}"
        );
    }
    db.run(&format!("ALTER DATABASE {0} SET hll.count_distinct_error = 0.1", db.name));
    assert_eq!(db.session().get(COUNT), EXACT);
    db.run(&format!("ALTER DATABASE {0} SET session_preload_libraries = hll", db.name));
    assert_eq!(db.session().get(COUNT), estimate);
}

#[test]
fn a_row_type_that_doubles_at_each_level_is_looked_at_once_for_each() {
    let mut db = db();
    db.run(
        "DO $$ BEGIN FOR n IN 0..60 LOOP EXECUTE format('CREATE TYPE v%s AS ()', n); END LOOP;
         FOR n IN 0..59 LOOP
             EXECUTE format('ALTER TYPE v%s ADD ATTRIBUTE a v%s, ADD ATTRIBUTE b v%2$s', n, n + 1);
         END LOOP; END $$; LOAD 'hll'; SET hll.count_distinct_error = 0.01",
    );
    assert!(verbose(&mut db, "SELECT count(DISTINCT NULL::v0)").contains("approx_distinct"));
}
