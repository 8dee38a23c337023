//! Two values count as one exactly when `count(DISTINCT)` says so.

use hll_sketch::{HashFunction, Params, Size, Sketch};

use crate::harness::*;

pub const TYPES: &str = "CREATE EXTENSION citext; CREATE EXTENSION hstore; CREATE EXTENSION ltree; CREATE EXTENSION isn;
    CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE TYPE pair AS (n numeric, gone int, t text);
    ALTER TYPE pair DROP ATTRIBUTE gone; CREATE DOMAIN price AS numeric; CREATE DOMAIN prices AS price[];
    CREATE TYPE textrange AS RANGE (subtype = text)";

/// Each type, with values that are the same in spite of their looks, or differ in spite of them.
fn samples() -> Vec<(String, Vec<String>)> {
    let fixture = read("pg_test/fixtures/values.txt");
    let lines = fixture.lines().filter(|line| !line.starts_with('#') && server_knows(line));
    lines
        .map(|line| line.split_once(": ").unwrap())
        .map(|(ty, values)| (ty.into(), values.split(" ~ ").map(String::from).collect()))
        .collect()
}

fn assert_agrees(db: &mut Db, values: &str) {
    let table = format!("WITH t(x) AS (VALUES {values})");
    let counts = db.get(&format!(
        "{table} SELECT approx_distinct(x), cardinality(hll_agg(x)), count(DISTINCT x) FROM t"
    ));
    let counts: Vec<&str> = counts.split('|').collect();
    assert!(counts.iter().all(|count| *count == counts[2]), "{values}: {counts:?}");
    let disagreements = db.get(&format!(
        "{table} SELECT a.x, b.x FROM t a, t b WHERE (hll_add_value(NULL, a.x) = hll_add_value(NULL, b.x))
             <> (SELECT count(DISTINCT x) = 1 FROM (VALUES (a.x), (b.x)) v(x))"
    ));
    assert_eq!(disagreements, "");
}

#[test]
fn every_type_counts_as_distinct_does() {
    let mut db = db();
    db.run(TYPES);
    for (ty, values) in samples() {
        let rows: Vec<String> =
            values.iter().map(|value| format!("($v${value}$v$::{ty})")).collect();
        assert_agrees(&mut db, &rows.join(", "));
    }
    assert_agrees(
        &mut db,
        "(row(1, 'a'::text)), (row(1, 'a'::text)), (row(1, NULL::text)), (row(NULL::int, 'a'::text))",
    );
    assert_agrees(
        &mut db,
        "(row(row(1.0), array[2.0])), (row(row(1.00), array[2.00])), (row(row(2.0), array[1.0]))",
    );
}

#[test]
fn the_samples_cover_every_built_in_type_that_can_be_counted() {
    let listed: Vec<String> =
        samples().iter().map(|(ty, _)| format!("to_regtype('{ty}')")).collect();
    let missing = db().get(&format!(
        "SELECT typname FROM pg_type t WHERE typnamespace = 'pg_catalog'::regnamespace AND typname !~ '^pg_(?!lsn)' AND
             (typtype IN ('r', 'm') OR typtype = 'b' AND EXISTS (SELECT FROM pg_opclass WHERE opcintype = t.oid AND opcmethod = 403))
         AND (oid = ANY (array[{}])) IS NOT TRUE", listed.join(", ")));
    assert_eq!(missing, "");
}

#[test]
fn a_nondeterministic_collation_is_followed() {
    let mut db = db();
    if db.get("SELECT count(*) FROM pg_collation WHERE collname = 'und-x-icu'") == "0" {
        return say_skipped("this server has no ICU");
    }
    db.run("CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
            CREATE TYPE named AS (t text COLLATE caseless)");
    for shape in [
        "'_'::text COLLATE caseless",
        "'_'::varchar COLLATE caseless",
        "'_'::char(9) COLLATE caseless",
        "'_'::name COLLATE caseless",
        "array['_'] COLLATE caseless",
        "row('_')::named",
    ] {
        let values = ["abc", "ABC", "abd", "e\u{301}", "é"]
            .map(|text| format!("({})", shape.replace('_', text)))
            .join(", ");
        assert_agrees(&mut db, &values);
        assert_eq!(db.get(&format!("SELECT approx_distinct(x) FROM (VALUES {values}) t(x)")), "3");
    }
}

#[test]
fn values_hash_as_the_bytes_that_the_docs_give() {
    let mut db = db();
    db.run(TYPES);
    for (values, bytes) in [
        (
            &["-2::smallint", "-2", "-2::bigint", "-2.00", "-2::price", "date '1999-12-30'"][..],
            &(-2_i64).to_le_bytes()[..],
        ),
        (&["-9223372036854775808", "-9223372036854775808.0"], &i64::MIN.to_le_bytes()),
        (&["true", "1", "timestamp '2000-01-01 00:00:00.000001'"], &1_i64.to_le_bytes()),
        (
            &[
                "'glad'",
                "'glad'::varchar",
                "'glad'::char(9)",
                "'glad'::name",
                "'GLAD'::citext",
                "'glad'::mood",
                "'glad'::bytea",
            ],
            b"glad",
        ),
        (&["1.5::float4", "1.5::float8"], &1.5_f64.to_le_bytes()),
        (&["-1.50"], &[1, 0, 0, 1, 0, 0x88, 0x13]),
        (&["'NaN'::numeric"], &[12]),
        (&["interval '1 month'", "interval '720 hours'"], &2_592_000_000_000_i128.to_le_bytes()),
        (&["inet '10.0.0.0/8'", "cidr '10/8'"], &[8, 10, 0, 0, 0]),
    ] {
        let mut sketch = Sketch::new(Params::v2(Size::new(11, 5).unwrap(), HashFunction::Xxh3));
        sketch.add_bytes(bytes);
        for value in values {
            assert_eq!(
                db.get(&format!("SELECT hll_agg({value})::bytea = {}", bytea(&sketch.to_bytes()))),
                "t",
                "{value}"
            );
        }
    }
}

#[test]
fn a_type_that_is_hashed_by_its_text_ignores_the_sessions_settings() {
    let mut db = db();
    let sql = "SELECT approx_distinct(c), hll_agg(c), min(1e-7::float8 + 1)::text FROM (SELECT cube(1 + i * 1e-7) FROM generate_series(1, 100) i) s(c)";
    let by_default = db.get(&format!("CREATE EXTENSION cube; {sql}"));
    assert!(by_default.starts_with("100|"));
    // The last column shows that the session keeps its own setting.
    assert_eq!(
        db.get(&format!("SET extra_float_digits = -10; {sql}")),
        by_default.replace("|1.0000001", "|1")
    );
}

#[test]
fn text_with_no_utf8_form_is_counted() {
    let mut db = Db::create(&SHARED, "ENCODING 'WIN1252' LOCALE 'C'");
    db.run("CREATE EXTENSION hll; CREATE TABLE t AS SELECT 'a' || chr(n) AS x FROM generate_series(1, 255) n");
    let sql = "SELECT approx_distinct(x), approx_distinct(to_jsonb(x)), approx_distinct(x::name), pfcount(pfadd_agg(x)) FROM t";
    assert_eq!(db.get(sql), "255|255|255|255");
    // Text that is converted in several pieces has the hash of its whole UTF-8 form.
    assert_eq!(
        db.get(
            "SELECT hll_agg(x) = hll_agg(convert_to(x, 'UTF8')) FROM repeat(chr(128), 3000000) x"
        ),
        "t"
    );
}

#[test]
fn arrays_and_ranges_that_nest_too_deep_for_the_stack_are_an_error() {
    let mut db = db();
    db.run(
        "CREATE DOMAIN array0 AS int; CREATE DOMAIN range0 AS int;
         DO $$ BEGIN FOR n IN 1..2500 LOOP
             EXECUTE format('CREATE DOMAIN array%s AS array%s[]', n, n - 1);
         END LOOP; FOR n IN 1..600 LOOP
             EXECUTE format('CREATE TYPE range%s AS RANGE (subtype = range%s)', n, n - 1);
         END LOOP; END $$",
    );
    // A server that was built for debugging has no stack for all 600 levels in one expression.
    db.run("CREATE TABLE t AS SELECT 1 AS a, 1 AS r FROM generate_series(1, 2)");
    for first in (1..=600).step_by(100) {
        let levels = first..first + 100;
        let array =
            levels.clone().fold("a".into(), |inner: String, n| format!("ARRAY[{inner}]::array{n}"));
        let range = levels.fold("r".into(), |inner: String, n| format!("range{n}({inner}, NULL)"));
        db.run(&format!(
            "CREATE TABLE deeper AS SELECT {array} AS a, {range} AS r FROM t; DROP TABLE t; ALTER TABLE deeper RENAME TO t"
        ));
    }
    assert_eq!(
        db.get(
            "SELECT approx_distinct(a), approx_distinct(r), approx_distinct('{}'::array2500) FROM t"
        ),
        "1|1|1"
    );

    let shrink = "set_config('max_stack_depth', '100kB', true)";
    // The first is too deep as a type. In the others the stack shrinks once the type has been read.
    for query in [
        format!("{shrink}; SELECT approx_distinct('{{}}'::array2500)"),
        format!("hll_of(a), {shrink} FROM t"),
        format!("hll_of(r), {shrink} FROM t"),
    ] {
        assert_eq!(db.error(&format!("SELECT {query}")).code().code(), "54001", "{query}");
    }
}
