//! `hll.count_distinct_sketches`.

use super::verbose;
use crate::harness::*;
use crate::scan::NODE;

const ON: &str = "SET hll.count_distinct_sketches = on";
const COUNT: &str = "SELECT count(DISTINCT users) FROM daily";

/// Three different sketches, which hold 200 users between them.
fn rollup() -> Db {
    let mut db = db();
    db.run(&format!(
        r#"CREATE DOMAIN sketch AS hll; CREATE DOMAIN inner_sketch AS sketch NOT NULL;
        CREATE TABLE daily AS
            SELECT day, day % 3 AS site, users, users::inner_sketch AS "Unique Users"
            FROM generate_series(1, 3000) day, LATERAL (SELECT hll_agg(day % 3 * 50 + u) FROM generate_series(1, 100) u) s(users);
        CREATE TABLE sites AS SELECT site, 'site ' || site AS name FROM generate_series(0, 3) site;
        CREATE TABLE kept (n bigint); ANALYZE; {ON}"#
    ));
    db
}

#[test]
fn the_sql_of_bi_tools_gets_the_rows_and_the_plans_of_a_merge() {
    let mut db = rollup();
    db.run("CREATE TABLE none (LIKE daily)");
    for workers in ["SET max_parallel_workers_per_gather = 0", FORCE_PARALLEL] {
        db.run(workers);
        let mut scans = 0;
        for shape in [
            r#"SELECT {"public"."daily"."users"} AS "count" FROM "public"."daily""#,
            r#"SELECT "T1"."site", {"T1"."Unique Users"} AS "CountD" FROM daily AS "T1" GROUP BY 1 ORDER BY 1 LIMIT 1001"#,
            "SELECT {users} FROM none",
            "SELECT site, {users} FROM (SELECT * FROM daily WHERE day > 9) AS virtual_table GROUP BY site ORDER BY 1",
            "SELECT name, {users}, count(DISTINCT day % 7) FROM sites LEFT JOIN daily USING (site) GROUP BY name ORDER BY name",
            "SELECT {users|site = 1}, {users|site = 9}, {CASE WHEN site < 2 THEN users END} FROM daily",
            "SELECT site > 0 FROM daily GROUP BY 1 HAVING {users} > 120",
            "SELECT site > 0, {users} FROM daily GROUP BY 1 ORDER BY {users} DESC",
            "SELECT site, day % 2, grouping(site), {users} FROM daily GROUP BY CUBE (1, 2) ORDER BY 1, 2",
            "SELECT site > 0, {users}::float8 / sum({users}) OVER (), rank() OVER (ORDER BY {users}) FROM daily GROUP BY 1 ORDER BY 1",
            "WITH c AS MATERIALIZED (SELECT {users} AS n FROM daily) SELECT n FROM c WHERE n > 9 UNION ALL SELECT {users} FROM none",
            "SELECT name, (SELECT {users} FROM daily d WHERE d.site <= s.site) FROM sites s GROUP BY 1, 2 ORDER BY 1",
            "SELECT (SELECT {d.users}) FROM daily d",
            "SELECT {users|day < (SELECT {users} FROM daily)} FROM daily",
        ] {
            let [counted, merged] = [
                "count(DISTINCT SKETCH)FILTER",
                "coalesce(cardinality(merge(SKETCH)FILTER), 0::bigint)",
            ]
            .map(|call| spell(shape, call));
            assert_eq!(db.get(&counted), db.get(&merged), "{counted}");
            let plan = verbose(&mut db, &counted);
            assert_eq!(plan, verbose(&mut db, &merged), "{counted}");
            scans += usize::from(
                plan.contains(NODE) && plan.contains("Gather") == (workers == FORCE_PARALLEL),
            );
        }
        assert!(scans >= 8, "{scans}");
    }
    assert_eq!(db.get(&format!("{COUNT}; SELECT count(DISTINCT users) FROM none")), "200\n0");
}

/// Writes each `{sketch}` or `{sketch|filter}` as `call`.
fn spell(shape: &str, call: &str) -> String {
    let Some((before, rest)) = shape.rsplit_once('{') else { return shape.into() };
    let (inside, after) = rest.split_once('}').unwrap();
    let (sketch, filter) =
        inside.split_once('|').map_or((inside, String::new()), |(sketch, filter)| {
            (sketch, format!(" FILTER (WHERE {filter})"))
        });
    spell(
        &format!("{before}{}{after}", call.replace("FILTER", &filter).replace("SKETCH", sketch)),
        call,
    )
}

#[test]
fn it_holds_in_statements_that_store_and_in_prepared_ones() {
    let mut db = rollup();
    db.run(&format!("CREATE VIEW total AS {COUNT}; PREPARE p AS {COUNT}"));
    let file = xtask::scratch::folder("copy").unwrap().join("count");
    for statement in [
        format!("INSERT INTO kept {COUNT}"),
        format!("INSERT INTO kept VALUES (0); UPDATE kept SET n = ({COUNT})"),
        format!("WITH stored AS (INSERT INTO kept {COUNT}) SELECT"),
        "INSERT INTO kept TABLE total".into(),
        format!("DROP TABLE kept; CREATE TABLE kept AS {COUNT}"),
        "DROP TABLE kept; CREATE TABLE kept AS EXECUTE p".into(),
        format!("DROP TABLE kept; EXPLAIN ANALYZE CREATE TABLE kept AS {COUNT}"),
        format!("COPY ({COUNT}) TO '{0}'; COPY kept FROM '{0}'", file.display()),
    ] {
        db.run(&format!("TRUNCATE kept; {statement}"));
        assert_eq!(db.get("TABLE kept"), "200", "{statement}");
    }
    assert_eq!(db.get(&format!("BEGIN; DECLARE c CURSOR FOR {COUNT}; FETCH c; COMMIT")), "200");
    // postgres_fdw words its cursors so too.
    db.run("BEGIN");
    assert_eq!(db.get(&format!("DECLARE c1 CURSOR FOR\n{COUNT}; FETCH c1; COMMIT")), "200");

    db.run("SET plan_cache_mode = force_generic_plan");
    let prepared = db.client.prepare(&format!("{COUNT} WHERE day > $1")).unwrap();
    for (step, count) in [(ON, 200_i64), ("RESET hll.count_distinct_sketches", 3), (ON, 200)] {
        db.run(step);
        assert_eq!(db.client.query_one(&prepared, &[&0]).unwrap().get::<_, i64>(0), count);
        assert_eq!(db.get("EXECUTE p"), count.to_string());
    }
}

#[test]
fn what_others_wrote_is_left_alone() {
    let mut db = rollup();
    db.run(&format!(
        "CREATE FUNCTION in_sql() RETURNS bigint STABLE LANGUAGE sql AS '{COUNT}';
         CREATE FUNCTION inlined() RETURNS SETOF bigint STABLE LANGUAGE sql AS '{COUNT}';
         CREATE FUNCTION folded() RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN ({COUNT}); END';
         CREATE FUNCTION executes(OUT n bigint) LANGUAGE plpgsql AS $$ BEGIN EXECUTE 'EXECUTE p' INTO n; END $$;
         CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.n := ({COUNT}); RETURN NEW; END';
         CREATE TRIGGER fill BEFORE INSERT ON kept FOR EACH ROW EXECUTE FUNCTION fill();
         CREATE VIEW plain AS {COUNT}; CREATE VIEW barrier WITH (security_barrier) AS TABLE plain; PREPARE p AS {COUNT}"
    ));
    for statement in [
        "SELECT in_sql()".into(),
        "SELECT * FROM inlined()".into(),
        "SELECT folded()".into(),
        "SELECT executes()".into(),
        "INSERT INTO kept VALUES (0) RETURNING n".into(),
        "SELECT (TABLE barrier) WHERE (TABLE plain) = 200".into(),
        format!("CREATE MATERIALIZED VIEW stored AS {COUNT}; TABLE stored"),
        "REFRESH MATERIALIZED VIEW stored; TABLE stored".into(),
    ] {
        assert_eq!(
            db.get(&format!("EXECUTE p; {statement}; EXECUTE p")),
            "200\n3\n200",
            "{statement}"
        );
    }
    db.run(&format!(
        "CREATE ROLE {0}; GRANT ALL ON daily, sites TO {0}; ALTER TABLE sites ENABLE ROW LEVEL SECURITY;
         CREATE POLICY few ON sites USING (site < ({COUNT})); SET ROLE {0}",
        db.name
    ));
    assert_eq!(db.get("SELECT max(site) FROM sites"), "2");
    assert_eq!(db.error("INSERT INTO sites VALUES (9)").code().code(), "42501");
}

#[test]
fn a_plain_view_means_the_same_when_it_is_written_to_as_when_it_is_read() {
    let mut db = rollup();
    db.run(&format!("CREATE VIEW v AS SELECT n, ({COUNT}) AS users FROM kept WHERE n <= ({COUNT}) WITH CHECK OPTION"));
    let written = "INSERT INTO v (n) VALUES (200) RETURNING users; SELECT users FROM v; DELETE FROM v WHERE users = 200 RETURNING n";
    assert_eq!(db.get(written), "200\n200\n200");
    assert_eq!(db.error("INSERT INTO v (n) VALUES (201)").code().code(), "44000");
    assert_eq!(
        db.get(&format!("SELECT count(*) FROM daily TABLESAMPLE bernoulli(({COUNT}) / 2)")),
        "3000"
    );
}

#[test]
fn a_write_to_a_barrier_view_is_refused_where_a_count_could_be_the_views_own() {
    let mut db = rollup();
    db.run(&format!(
        "CREATE VIEW barrier WITH (security_barrier) AS SELECT n, ({COUNT}) AS users FROM kept WHERE n <= ({COUNT}) * 100;
         CREATE VIEW over_barrier AS SELECT n FROM barrier WHERE n = ({COUNT});
         CREATE VIEW ruled AS SELECT n, ({COUNT}) AS users FROM kept;
         CREATE RULE instead AS ON UPDATE TO ruled DO INSTEAD UPDATE kept SET n = new.n WHERE n = old.n;
         CREATE VIEW over_rule WITH (security_barrier) AS SELECT * FROM ruled WHERE users = 200;
         INSERT INTO kept VALUES (301)"
    ));
    assert_eq!(
        db.get(&format!("INSERT INTO barrier (n) {COUNT}; DELETE FROM barrier RETURNING n")),
        "200"
    );
    for statement in [
        "DELETE FROM barrier WHERE users = 3",
        "UPDATE barrier SET n = (SELECT users UNION SELECT users)",
        "WITH gone AS (DELETE FROM over_barrier) SELECT",
        "UPDATE over_rule SET n = 7",
    ] {
        assert_eq!(db.error(statement).code().code(), "0A000", "{statement}");
    }
}

#[test]
fn it_holds_under_an_explain_that_another_extension_plans_without_its_text() {
    build_neighbours();
    let mut db = rollup();
    db.run("LOAD 'neighbour'");
    db.run(&format!("EXPLAIN ANALYZE INSERT INTO kept AS textless {COUNT}"));
    assert_eq!(db.get("TABLE kept"), "200");
}

#[test]
fn other_counts_stay_and_a_role_that_may_not_merge_gets_an_error() {
    let mut db = rollup();
    let others = "SELECT count(users), count(DISTINCT users::bytea), count(DISTINCT hll_hash_integer(site)), count(DISTINCT ARRAY[users]) FROM daily";
    assert_eq!(db.get(others), "3000|3|3|3");
    assert_eq!(db.get(&format!("SET hll.count_distinct_error = 0.1; {COUNT}")), "200");
    db.run(&format!("CREATE ROLE {0}; GRANT SELECT ON daily TO {0}; REVOKE ALL ON FUNCTION merge(hll) FROM public; SET ROLE {0}", db.name));
    assert_eq!(db.error(COUNT).message(), "permission denied for aggregate merge");
}
