//! Updating databases that differ from a clean one.

use crate::golden::surface;
use crate::harness::*;

const UPDATE: &str = "ALTER EXTENSION hll UPDATE";
/// One register is set, which 3.0.0 counted as 0.9997.
const LONE_REGISTER: &str = r"'\x138b4027c3'::hll";

fn at_version(version: &str, setup: &str) -> Db {
    let mut db = Db::create(&SHARED, "");
    db.run(&format!("CREATE EXTENSION hll VERSION '{version}'; {setup}"));
    db
}

fn invalid_indexes(db: &mut Db) -> String {
    db.get("SELECT string_agg(indexrelid::regclass::text, ' ' ORDER BY indexrelid) FROM pg_index WHERE NOT indisvalid")
}

fn assert_valid_indexes_are_sound(db: &mut Db) {
    db.run("CREATE EXTENSION IF NOT EXISTS amcheck;
            SELECT bt_index_check(indexrelid, true) FROM pg_index WHERE indisvalid AND indrelid = 't'::regclass");
}

#[test]
fn a_database_of_3_0_0_keeps_every_kind_of_stored_value() {
    let mut db =
        at_version("3.0.0", "CREATE TABLE t (n serial, h hll, counted numeric, query text)");
    // These lines of the golden file were written by 3.0.0.
    for line in read("pg_test/golden/values.tsv").lines().take(25) {
        let [stored, count, query] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        db.run(&format!("INSERT INTO t VALUES (DEFAULT, '{stored}', {count}, $q${query}$q$)"));
    }
    db.run(&format!(
        "INSERT INTO t VALUES (DEFAULT, {LONE_REGISTER}, 1, $q$SELECT {LONE_REGISTER}$q$);
         CREATE INDEX ON t (h) WHERE n < 5; CREATE INDEX ON t ((#h)); CREATE INDEX ON t (hll_cardinality(h, 'improved'));
         CREATE INDEX ON t (cardinality(h)); CREATE VIEW total AS SELECT merge(h) FROM t GROUP BY n"
    ));
    assert_eq!(db.get("SELECT count(DISTINCT get_byte(h::bytea, 0)) FROM t"), "9");
    // Under the old catalog the digits are the old ones, which its indexes hold.
    assert_eq!(db.get(&format!("SELECT round((#{LONE_REGISTER})::numeric, 4)")), "0.9997");
    let stored = db.get("TABLE t ORDER BY n");

    db.run(UPDATE);
    assert_eq!((db.warnings(), invalid_indexes(&mut db)), (vec![], "NULL".into()));
    assert_eq!(surface(&mut db), surface(&mut self::db()));
    assert_eq!(db.get("TABLE t ORDER BY n"), stored);
    assert_eq!(
        db.get("SELECT n FROM t WHERE round((#h)::numeric, 6) IS DISTINCT FROM counted"),
        ""
    );
    assert_eq!(db.get("TABLE total EXCEPT SELECT h FROM t"), "");
    for row in db.rows("SELECT h, query FROM t") {
        let (stored, query) = row.split_once('|').unwrap();
        assert_eq!(db.get(query), stored);
    }
    assert_valid_indexes_are_sound(&mut db);
}

#[test]
fn a_database_of_3_1_0_or_3_2_0_works_before_and_after_the_update() {
    ["3.1.0", "3.2.0"].into_iter().for_each(works_before_and_after_the_update);
}

fn works_before_and_after_the_update(version: &str) {
    let mut db = at_version(version, "CREATE TABLE t (n serial, h hll, counted numeric)");
    // These lines of the golden file were written by 3.0.0 and 3.1.0.
    for line in read("pg_test/golden/values.tsv").lines().take(45) {
        let [stored, count, _] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
        db.run(&format!("INSERT INTO t VALUES (DEFAULT, '{stored}', {count})"));
    }
    db.run("CREATE INDEX ON t ((#h)); CREATE VIEW sliding AS
                SELECT n, approx_distinct(n / 3) OVER w, hll_agg(n, 4, 3) OVER w FROM t WINDOW w AS (ORDER BY n ROWS 19 PRECEDING)");
    let everything = "TABLE t ORDER BY n; TABLE sliding; SELECT n FROM t WHERE round((#h)::numeric, 6) IS DISTINCT FROM counted";
    let before = db.rows(everything);
    assert_eq!(before.len(), 90);

    db.run(UPDATE);
    assert_eq!((db.warnings(), invalid_indexes(&mut db)), (vec![], "NULL".into()));
    assert_eq!(surface(&mut db), surface(&mut self::db()));
    assert_eq!(db.rows(everything), before);
    assert_valid_indexes_are_sound(&mut db);
}

#[test]
fn an_index_is_suspect_if_its_function_can_reach_a_count_by_any_type_or_operator() {
    let mut db = at_version(
        "2.20",
        &format!(
            "CREATE DOMAIN sketch AS hll; CREATE TABLE t AS SELECT {LONE_REGISTER}::sketch h, 1 AS n; CREATE TABLE other AS TABLE t;
             CREATE OPERATOR @@ (RIGHTARG = hll, FUNCTION = hll_cardinality)"
        ),
    );
    let bodies = [
        ("public.sketch", "h", "RETURN OPERATOR(public.#) s"),
        ("public.t", "t", "RETURN OPERATOR(public.#) s.h"),
        ("public.sketch[]", "array[h]", "RETURN OPERATOR(public.#) s[1]"),
        ("anyelement", "h", "RETURN OPERATOR(public.#) s"),
        ("public.sketch", "h", "RETURN OPERATOR(public.@@) s"),
        ("int", "n", "RETURN (SELECT OPERATOR(public.#) h FROM public.other)"),
        (
            "public.sketch",
            "h",
            "EXECUTE 'SELECT public.hll_' || 'cardinality($1)' INTO n USING s; RETURN n",
        ),
        ("int", "n", "RETURN s # 3"),
    ];
    for (nth, (ty, argument, body)) in bodies.iter().enumerate() {
        db.run(&format!(
            "CREATE FUNCTION f{nth}(s {ty}) RETURNS float8 IMMUTABLE LANGUAGE plpgsql AS $$ DECLARE n float8; BEGIN {body}; END $$;
             CREATE INDEX i{nth} ON t (f{nth}({argument}))"
        ));
    }
    db.run(UPDATE);
    assert_eq!(invalid_indexes(&mut db), "i0 i1 i2 i3 i4 i5 i6");
}

#[test]
fn an_index_on_the_old_cast_from_bytea_is_named_and_its_remedy_works() {
    let index = "CREATE INDEX counted ON t ((#(b::hll)))";
    let mut db =
        at_version("2.20", &format!("CREATE TABLE t AS SELECT '\\x118b7f'::bytea b; {index}"));
    db.run(UPDATE);
    let [warning] = &db.warnings()[..] else { panic!("it did not warn once") };
    assert!(warning.contains("index public.counted: it casts bytea"), "{warning}");
    db.run(&format!("DROP INDEX counted; {index}; SET enable_seqscan = off"));
    assert!(db.plan("SELECT FROM t WHERE #(b::hll) = 0").contains("counted"));
}

#[test]
fn the_hint_about_changed_digits_fits_the_version_that_is_left() {
    for (version, words) in [("2.20", "postgresql-hll's digits"), ("3.0.0", "one or two registers")]
    {
        let mut db = at_version(
            version,
            &format!("CREATE MATERIALIZED VIEW kept AS SELECT #{LONE_REGISTER} AS n"),
        );
        db.run(UPDATE);
        let [hint] = &db.hints()[..] else { panic!("it did not warn once") };
        assert!(hint.contains(words), "{hint}");
    }
}

#[test]
fn a_step_refuses_a_version_that_it_does_not_know() {
    let step = "CREATE FUNCTION step(text) RETURNS bool AS '$libdir/hll', 'hll_update_find_clashes' LANGUAGE C STRICT";
    assert!(
        db().error(&format!("{step}; SELECT step('9.9')")).message().contains("version \"9.9\"")
    );
}

#[test]
fn postgresql_hlls_current_release_updates() {
    let mut db =
        at_version("2.20", "UPDATE pg_extension SET extversion = '2.21' WHERE extname = 'hll'");
    db.run(UPDATE);
    assert_eq!(surface(&mut db), surface(&mut self::db()));
}

#[test]
fn indexes_that_need_the_users_search_path_are_left_for_the_user_to_rebuild() {
    for version in ["2.20", "3.0.0"] {
        let setup = format!(
            "CREATE EXTENSION citext; CREATE TABLE t AS SELECT {LONE_REGISTER} h, 'LIVE'::citext state;
             CREATE FUNCTION is_live(s citext) RETURNS bool IMMUTABLE LANGUAGE sql AS $$ SELECT s OPERATOR(public.=) 'live' $$;
             CREATE FUNCTION count_of(h hll) RETURNS float8 IMMUTABLE LANGUAGE sql AS $$ SELECT OPERATOR(public.#) h $$;
             CREATE FUNCTION inner_count(h hll) RETURNS float8 IMMUTABLE LANGUAGE sql AS $$ SELECT public.hll_cardinality(h) $$;
             CREATE FUNCTION outer_count(h hll) RETURNS float8 IMMUTABLE LANGUAGE sql AS $$ SELECT public.inner_count(h) $$;
             CREATE FUNCTION pinned(h hll) RETURNS float8 IMMUTABLE LANGUAGE sql SET search_path = public AS $$ SELECT #h $$;
             CREATE FUNCTION size_of(h hll) RETURNS int IMMUTABLE LANGUAGE sql AS $$ SELECT public.hll_log2m(h) $$;
             CREATE INDEX partial ON t (hll_cardinality(h)) WHERE is_live(state);
             CREATE INDEX sized ON t (size_of(h), (#h)); CREATE INDEX hidden ON t (count_of(h));
             CREATE INDEX nested ON t (outer_count(h)); CREATE INDEX rebuilt ON t (pinned(h));
             CREATE INDEX unrelated ON t (size_of(h))"
        );
        // PostgreSQL 17 began to insist on the qualified names, when it builds an index.
        let setup = match OURS.source.major {
            ..17 => setup.replace("OPERATOR(public.=)", "=").replace("public.hll", "hll"),
            _ => setup,
        };
        let mut db = at_version(version, &setup).session();
        db.run(UPDATE);
        assert_eq!(invalid_indexes(&mut db), "partial sized hidden nested");
        let query = "SET enable_seqscan = off; SELECT count(*) FROM t WHERE hll_cardinality(h) = 1 AND is_live(state) AND outer_count(h) = 1";
        assert_eq!(db.get(query), "1");
        assert_valid_indexes_are_sound(&mut db);

        let [warning] = &db.warnings()[..] else { panic!("{version} did not warn once") };
        db.run(warning.split_once("until you run: ").unwrap().1);
        assert_eq!((invalid_indexes(&mut db), db.get(query)), ("NULL".into(), "1".into()));
        assert_valid_indexes_are_sound(&mut db);
    }
}

#[test]
fn an_invalid_index_is_skipped_and_one_that_cannot_be_rebuilt_does_not_stop_the_update() {
    let mut db =
        at_version("2.20", "CREATE TABLE t AS SELECT hll_empty() h FROM generate_series(1, 2)");
    db.error("CREATE UNIQUE INDEX CONCURRENTLY failed ON t ((#h))");
    db.run(UPDATE);
    assert_eq!((db.warnings(), invalid_indexes(&mut db)), (vec![], "failed".into()));

    let mut db = at_version(
        "3.0.0",
        &format!(
            "CREATE TABLE t AS SELECT unnest(array[{LONE_REGISTER}, hll_agg(1)]) h; CREATE UNIQUE INDEX tied ON t ((#h))"
        ),
    );
    db.run(UPDATE);
    assert!(db.warnings()[0].ends_with("REINDEX INDEX public.tied;"));
    assert_eq!(db.get("SELECT count(*) FROM t WHERE #h = 1"), "2");
}

#[test]
fn one_error_names_every_clash_before_anything_changes() {
    let mut db = at_version(
        "2.20",
        "CREATE FUNCTION less(hll, hll) RETURNS bool LANGUAGE internal AS 'bytealt';
         CREATE FUNCTION order_of(hll, hll) RETURNS int LANGUAGE internal AS 'byteacmp';
         CREATE OPERATOR < (LEFTARG = hll, RIGHTARG = hll, FUNCTION = less);
         CREATE OPERATOR CLASS mine DEFAULT FOR TYPE hll USING btree AS OPERATOR 1 <, OPERATOR 3 =, FUNCTION 1 order_of(hll, hll);
         CREATE FUNCTION cardinality(hll) RETURNS float8 LANGUAGE sql AS 'SELECT #$1';
         CREATE AGGREGATE merge(hll) (SFUNC = hll_union, STYPE = hll);
         CREATE FUNCTION hll_of(anyelement) RETURNS hll LANGUAGE sql AS 'SELECT hll_empty() || hll_hash_any($1)';
         CREATE FUNCTION merge(int, int) RETURNS int LANGUAGE sql AS 'SELECT 1'",
    );
    let error = db.error(UPDATE);
    assert_eq!((error.code().code(), error.hint().is_some()), ("42710", true));
    for clash in [
        "operator public.<(",
        "class public.mine",
        "cardinality(public.hll): rename",
        "merge(public.hll)",
        "hll_of(",
    ] {
        assert!(error.message().contains(clash), "{clash}: {error}");
    }
    assert!(!error.message().contains("integer"), "{error}");
    db.run("DROP OPERATOR CLASS mine USING btree; DROP OPERATOR < (hll, hll); DROP AGGREGATE merge(hll);
            ALTER FUNCTION cardinality(hll) RENAME TO old_cardinality; DROP FUNCTION hll_of");
    db.run(UPDATE);
    assert_eq!(db.warnings(), [""; 0]);
}

#[test]
fn a_function_of_the_users_with_any_new_signature_is_named() {
    let signatures = "SELECT format('%I(%s)', proname, oidvectortypes(proargtypes)) FROM pg_proc
                      WHERE pronamespace = 'public'::regnamespace";
    let mut db = at_version("2.20", "");
    let old = db.rows(signatures);
    let new: Vec<String> =
        self::db().rows(signatures).into_iter().filter(|one| !old.contains(one)).collect();
    for signature in &new {
        db.run(&format!("CREATE FUNCTION {signature} RETURNS bool LANGUAGE internal AS 'booleq'"));
    }
    assert_eq!(db.error(UPDATE).message().matches("rename or drop it").count(), new.len());
}

#[test]
fn one_warning_names_what_will_go_wrong_later_and_its_remedies_work() {
    for version in ["2.20", "3.0.0"] {
        let mut db = at_version(
            "2.20",
            &format!(
                "CREATE FUNCTION step(hll, anyelement) RETURNS hll LANGUAGE sql AS 'SELECT $1 || hll_hash_any($2)';
                 CREATE AGGREGATE hll_agg(anyelement) (SFUNC = step, STYPE = hll);
                 CREATE CAST (hll AS bytea) WITH FUNCTION hll_send AS ASSIGNMENT;
                 CREATE TABLE t (h hll); UPDATE pg_attribute SET atttypmod = 11971 WHERE attrelid = 't'::regclass AND attnum = 1;
                 {UPDATE} TO '{version}'"
            ),
        );
        assert_eq!(db.get("SELECT format_type('hll'::regtype, 11971)"), "hll(11,5,4294967296,1)");
        db.run(UPDATE);
        let [warning] = &db.warnings()[..] else { panic!("{version} did not warn once") };
        let cast = "ALTER EXTENSION hll ADD CAST (public.hll AS bytea)";
        for part in ["hll_agg(anyelement): rename or drop it", cast, "column h of table public.t"] {
            assert!(warning.contains(part), "{part}: {warning}");
        }
        db.run(&format!("{cast}; ALTER AGGREGATE hll_agg(anyelement) RENAME TO mine; ALTER TABLE t ALTER h TYPE hll"));
        let mut restored = dump_and_restore(&SHARED, &db.name, &SHARED, "plain");
        assert_eq!(restored.get("SELECT length(hll_agg(1)::bytea)"), "7");
    }
}

#[test]
fn a_database_without_plpgsql_is_told_so() {
    let mut db = Db::create(&SHARED, "");
    db.run("DROP EXTENSION plpgsql");
    assert_eq!(
        db.error("CREATE EXTENSION hll").message(),
        r#"required extension "plpgsql" is not installed"#
    );
    assert_eq!(db.get("CREATE EXTENSION hll CASCADE; SELECT approx_distinct(1)"), "1");
}
