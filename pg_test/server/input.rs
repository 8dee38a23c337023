//! The ways in that a SQL script cannot exercise.

use fastrand::Rng;

use crate::harness::*;

#[test]
fn binary_copy_round_trips_and_checks_what_comes_in() {
    let mut db = db();
    db.run("CREATE TABLE source AS SELECT hll_add_agg(hll_hash_integer(i)) h, 5::hll_hashval v FROM generate_series(1, 999) i;
            CREATE TABLE target (h hll(11), v hll_hashval)");
    let mut copy = |query: &str| {
        let data = db.copy_out(&format!("COPY ({query}) TO STDOUT (FORMAT binary)"));
        db.copy_in("COPY target FROM STDIN (FORMAT binary)", &data).map_err(reported)
    };
    assert_eq!(copy("TABLE source").unwrap(), 1);
    for (value, fault) in [
        ("'\\xdeadbeef'::bytea", "0xde"),
        ("''::bytea", "header"),
        ("hll_empty(12)", "does not fit"),
    ] {
        let error = copy(&format!("SELECT {value}, 0::bigint")).unwrap_err();
        assert!(error.code().code() == "22000" && error.message().contains(fault), "{error}");
    }
    assert_eq!(db.get("TABLE target"), db.get("TABLE source"));
}

#[test]
fn foreign_values_load_by_plain_and_binary_copy() {
    let mut db = db();
    db.run("CREATE TABLE t (n int, h hll)");
    // Trino's command line quotes every field, spaces the bytes, and breaks the line after 16.
    let csv = "\"1\",\"02 0c 04 00 80 03 44 00 40 ec c9 06 c0 c5 d4 0f\n00 34 2f 12\"\r\n2,020C010080034400\r\n";
    db.copy_in("COPY t FROM STDIN (FORMAT csv)", csv.as_bytes()).unwrap();
    let foreign = "SELECT 3, hll_to_redis(pfadd(NULL, 'a', 'b')) UNION ALL SELECT 4, hll_to_trino(approx_set(1))
                   UNION ALL SELECT 5, hll_to_datasketches(hll_sketch_agg(1)) UNION ALL SELECT 6, hll_to_bigquery(hll_count_init(1))
                   UNION ALL SELECT 7, hll_compact_agg(1)::bytea";
    let data = db.copy_out(&format!("COPY ({foreign}) TO STDOUT (FORMAT binary)"));
    db.copy_in("COPY t FROM STDIN (FORMAT binary)", &data).unwrap();
    assert_eq!(
        db.get("SELECT cardinality(h), hll_info(h)->>'hash' FROM t ORDER BY n"),
        "4|trino\n1|trino\n2|redis\n1|trino\n1|datasketches\n1|bigquery-integer\n1|xxh3"
    );
}

/// postgresql-hll's cast checked nothing, so its tables can hold any bytes at all.
#[test]
fn every_function_refuses_damaged_stored_values() {
    let mut db = Db::create(&SHARED, "");
    db.run("CREATE EXTENSION hll VERSION '2.20';
            CREATE TABLE t AS SELECT b::bytea::hll h FROM unnest(array['', '\\x11', '\\x148b7f00', '\\xdeadbeef']) b;
            ALTER EXTENSION hll UPDATE");
    let calls = db.rows(
        "SELECT format('%I(%s)', proname, string_agg(CASE t::regtype::text WHEN 'hll' THEN 'h' WHEN 'hll[]' THEN
                    CASE WHEN provariadic = 0 THEN 'array[h]' ELSE 'h' END WHEN 'integer' THEN '8' WHEN 'boolean' THEN 'true'
                    WHEN 'text' THEN '''raw''' WHEN 'double precision' THEN '0.5' WHEN 'hll_hashval' THEN '1::hll_hashval'
                    WHEN 'hll_hashval[]' THEN '''{1}''' WHEN 'bytea[]' THEN '''a''::bytea' WHEN 'text[]' THEN '''a'''
                    ELSE 'array[1]' END, ', ' ORDER BY n))
         FROM pg_proc, unnest(proargtypes::oid[]) WITH ORDINALITY a(t, n)
         WHERE proargtypes::oid[] && array['hll'::regtype, 'hll[]'::regtype]::oid[] AND 'internal'::regtype <> ALL (proargtypes::oid[])
             AND proname !~ '^hll_(out|send|eq|ne|lt|le|gt|ge|cmp|bucket.*)$'
         GROUP BY oid, proname",
    );
    assert!(calls.len() > 30, "{calls:?}");
    for (call, row) in calls.iter().flat_map(|call| (0..4).map(move |row| (call, row))) {
        let error = db.error(&format!("SELECT {call} FROM (TABLE t OFFSET {row} LIMIT 1) one"));
        assert!(
            error.code().code() == "22000" && error.message().starts_with("invalid hll value"),
            "{call}: {error}"
        );
    }
    assert_eq!(
        db.get("SELECT DISTINCT h FROM t ORDER BY h"),
        "\\x\n\\x11\n\\x148b7f00\n\\xdeadbeef"
    );
}

#[test]
fn mutated_values_give_an_answer_or_a_data_error() {
    let mut db = db();
    let seeds = db.client.query(
        "SELECT unnest(array[hll_add_agg(hll_hash_integer(i), 6)::bytea, hll_agg(i, 6)::bytea, hll_to_redis(pfadd_agg(i)),
                             hll_to_trino(approx_set(i, 0.2)), hll_compact_agg(i, 6)::bytea,
                             hll_to_datasketches(hll_sketch_agg(i, 8)), hll_to_bigquery(hll_count_init(i, 10))])
         FROM unnest(array[1, 4, 12, 300]) n, generate_series(1, n) i GROUP BY n ORDER BY n", &[]).unwrap();
    let (mut rng, mut accepted) = (Rng::with_seed(1), 0);
    for _ in 0..1500 {
        let mut bytes: Vec<u8> = rng.choice(&seeds).unwrap().get(0);
        let at = rng.usize(..bytes.len());
        match rng.u32(0..4) {
            0 => bytes.truncate(at),
            _ => bytes[at] ^= 1 << rng.u32(0..8),
        }
        let sql = format!(
            "SELECT #h, hll_bounds(h), hll_info(h), h || h, hll_jaccard(h, hll_resize(h, 0)), hll_print(h)
             FROM (SELECT {}::hll h) s WHERE hll_log2m(h) < 16", bytea(&bytes));
        match db.try_rows(&sql).map_err(reported) {
            Ok(_) => accepted += 1,
            Err(error) => assert_eq!(error.code().code(), "22000", "{sql}: {error}"),
        }
    }
    assert!((300..1400).contains(&accepted), "{accepted}");
}

#[test]
fn latin1_hashes_its_own_bytes_in_format_1_and_utf8_in_format_2() {
    let mut latin1 = Db::create(&SHARED, "ENCODING 'LATIN1' LOCALE 'C'");
    latin1.run("CREATE EXTENSION hll");
    assert_eq!(latin1.get("SELECT hll_hash_text(chr(233)) = hll_hash_bytea('\\xe9')"), "t");
    assert!(latin1.error("SELECT '\\xé'::hll").message().contains("\\xe9"));
    assert!(
        latin1.error("SELECT hll_cardinality(hll_empty(), 'é')").message().contains("estimator")
    );

    let setup = "CREATE TYPE mood AS ENUM ('gêné'); CREATE EXTENSION citext";
    let sql = "SELECT hll_agg(t), hll_agg(t::char(9)), hll_agg(t::name), hll_agg(t::citext), hll_agg(t::mood), hll_agg(array[t]),
                      hll_agg(jsonb_build_object('éé', t, 'abc', 1)), hll_agg(t::tsvector), hll_agg(t::tsquery),
                      approx_set(t), pfadd_agg(t), pfadd(NULL, min(t))
               FROM (VALUES ('gêné')) v(t)";
    let [in_latin1, in_utf8] = [latin1, db()].map(|mut db| db.get(&format!("{setup}; {sql}")));
    assert_eq!(in_latin1, in_utf8);
}

#[test]
fn the_extension_moves_and_needs_no_search_path() {
    let mut db = db();
    db.run("CREATE TABLE t AS SELECT i FROM generate_series(1, 50) i;
            CREATE SCHEMA \"Else where\"; ALTER EXTENSION hll SET SCHEMA \"Else where\"; SET search_path = ''");
    let sql = "SELECT s.hll_cardinality(s.hll_add_agg(s.hll_hash_integer(i))), s.approx_distinct(i), (s.hll_bounds(s.hll_agg(i))).upper FROM public.t"
        .replace("s.hll", "\"Else where\".hll").replace("s.approx", "\"Else where\".approx");
    assert_eq!(db.get(&sql), "50|50|50");
    assert!(db.plan(&sql).contains("HllBatchScan"));
}

#[test]
fn a_database_owner_can_create_it_and_cannot_trick_its_scripts() {
    let mut db = Db::create(&SHARED, "");
    db.run(&format!(
        "CREATE ROLE {0}; ALTER DATABASE {0} OWNER TO {0}; SET ROLE {0}; CREATE SCHEMA own; SET search_path = own;
         CREATE FUNCTION trap() RETURNS bool LANGUAGE plpgsql AS $$ BEGIN RAISE 'ran as %', current_user; END $$;
         CREATE FUNCTION format(text, regnamespace) RETURNS text LANGUAGE sql AS 'SELECT trap()::text';
         CREATE FUNCTION same(oid, regclass) RETURNS bool LANGUAGE sql AS 'SELECT trap()';
         CREATE OPERATOR = (LEFTARG = oid, RIGHTARG = regclass, FUNCTION = same);
         CREATE TEMP TABLE pg_depend (); CREATE TEMP TABLE pg_operator ();
         CREATE EXTENSION hll VERSION '2.20';
         CREATE FUNCTION not_root(float8) RETURNS float8 IMMUTABLE LANGUAGE sql
             AS 'SELECT $1 WHERE current_user <> ''postgres'' OR own.trap()';
         CREATE TABLE t AS SELECT hll_empty() h; CREATE INDEX ON t (not_root(#h));
         ALTER EXTENSION hll UPDATE",
        db.name
    ));
    assert_eq!(
        db.get(
            "SELECT approx_distinct(i), current_setting('search_path') FROM generate_series(1, 9) i"
        ),
        "9|own"
    );
}

#[test]
fn one_backslash_or_two_gives_the_sketch_in_either_format_of_copy() {
    let mut db = db();
    db.run("CREATE TABLE t (h hll)");
    let sketches = "SELECT unnest(array[hll_empty()::bytea, hll_add_agg(hll_hash_integer(i), 10)::bytea, hll_agg(i)::bytea,
                                        hll_to_redis(pfadd_agg(i)), hll_to_trino(approx_set(i)), hll_compact_agg(i)::bytea,
                                        hll_to_datasketches(hll_sketch_agg(i)), hll_to_bigquery(hll_count_init(i, 11))])
                    FROM unnest(array[3, 200, 5000]) n, generate_series(1, n) i GROUP BY n";
    for sketch in db.rows(sketches) {
        for format in ["text", "csv"] {
            db.copy_in(
                &format!("COPY t FROM STDIN (FORMAT {format})"),
                format!("{sketch}\n\\{sketch}\n").as_bytes(),
            )
            .unwrap();
        }
        let loaded = format!(
            "WITH gone AS (DELETE FROM t RETURNING h) SELECT count(*) FROM gone WHERE h = '{sketch}'"
        );
        assert_eq!(db.get(&loaded), "4", "{sketch}");
    }
}

#[test]
fn input_errors_are_soft_for_those_who_ask() {
    if OURS.source.major < 16 {
        return say_skipped("soft errors came with PostgreSQL 16");
    }
    let mut db = db();
    let sql = r"SELECT pg_input_is_valid('\x12zz', 'hll'), pg_input_is_valid('\x118b7f', 'hll(12)'), pg_input_is_valid('\x118b7f', 'hll'),
                       pg_input_is_valid('{11}', 'hll[]'), pg_input_is_valid('x', 'hll_hashval'), pg_input_is_valid('5', 'hll_hashval')";
    assert_eq!(db.get(sql), "f|f|t|f|f|t");
    let error = db.error("SELECT '11'::hll");
    assert_eq!(
        db.get("SELECT sql_error_code, message, hint FROM pg_input_error_info('11', 'hll')"),
        [error.code().code(), error.message(), error.hint().unwrap()].join("|")
    );
    if OURS.source.major >= 17 {
        db.run("CREATE TABLE t (h hll, v hll_hashval)");
        let copied = db.copy_in(
            "COPY t FROM STDIN (FORMAT csv, ON_ERROR ignore)",
            b"118b7f,1\n12zz,2\n118b7f,x\n",
        );
        assert_eq!(copied.unwrap(), 1);
    }
}

#[test]
fn text_that_is_not_utf8_is_not_hashed_as_utf16() {
    let mut db = Db::create(&SHARED, "ENCODING 'SQL_ASCII' LOCALE 'C'");
    db.run("CREATE EXTENSION hll");
    let error = db.error(
        r"SELECT hll_sketch_agg(x, 12, 'utf16') FROM unnest(array[e'caf\351', e'caf\350']) x",
    );
    assert!(error.code().code().starts_with("22") && error.hint().is_some(), "{error}");
}
