//! Expressions that the scan evaluates less often than the server would, or by itself.

use super::*;

#[test]
fn time_buckets_follow_the_server_through_changes_of_the_clocks() {
    let mut db = events();
    // Around: a skipped midnight, a repeated one, a skipped day, a half-hour change, the end of
    // local mean time, a year with no listed changes, and the two that follow each other at once.
    db.run("CREATE TABLE times AS
                SELECT start::timestamptz + step * interval '599.999999 s' + nudge * interval '1 us' AS at
                FROM unnest(array['2018-11-03', '2019-02-15', '2024-11-02', '2011-12-28', '2024-04-05', '1883-11-17',
                                  '2199-03-08', '2024-04-09', '1999-12-30', '0044-03-15 BC']) start,
                     generate_series(0, 450) step, LATERAL unnest(array[step, step - 1]) nudge
                UNION ALL VALUES ('infinity'::timestamptz), ('-infinity'), (NULL), ('294275-01-01');
            CREATE TABLE t AS SELECT at, at::timestamp AS plain FROM (TABLE times UNION ALL (TABLE times ORDER BY md5(at::text))) s");
    let zones = [
        "America/New_York",
        "America/Sao_Paulo",
        "America/Havana",
        "Pacific/Apia",
        "Australia/Lord_Howe",
        "Asia/Kathmandu",
        "UTC",
        "<+0307>-3:07",
        "AAA0BBB,J100/1,J100/2:30",
    ];
    for zone in zones {
        db.run(&format!("SET timezone = '{zone}'"));
        let mut buckets = vec![
            "at::date".to_string(),
            "plain::date".into(),
            "at::timestamp::date".into(),
            "date_bin('95 min', at, '2001-02-03 00:10')".into(),
            "date_bin('1 day', plain, '2100-01-01')".into(),
            "date_trunc('day', at) + extract(hour FROM at)::float8 * interval '0'".into(),
            format!("date_trunc('day', at, '{zone}')"),
            format!("date_trunc('hour', at AT TIME ZONE '{zone}')"),
            "(at AT TIME ZONE 'Europe/London')::date".into(),
            "(at AT TIME ZONE 'MSK')::date".into(),
        ];
        buckets.retain(|bucket| server_knows(bucket));
        for unit in ["second", "minute", "HOURS", "day", "week", "month", "year"] {
            buckets.extend(
                [
                    "date_trunc('_', at)",
                    "date_trunc('_', plain)",
                    "extract('_' FROM at)",
                    "date_part('_', plain)",
                ]
                .map(|form| form.replace("'_'", &format!("'{unit}'"))),
            );
        }
        // A sum over every row, so that a single wrong one shows.
        let sums: Vec<String> = buckets
            .iter()
            .map(|bucket| format!("sum(hashtext(({bucket})::text)::bigint)"))
            .collect();
        both_ways(&mut db, &format!("SELECT hll_agg(1), {} FROM t", sums.join(", ")));
    }
}

#[test]
fn an_expression_is_evaluated_once_for_each_input_until_they_stop_repeating() {
    let mut db = events();
    db.run("CREATE FUNCTION noisy(anyelement) RETURNS int STABLE LANGUAGE plpgsql AS $$ BEGIN RAISE WARNING ''; RETURN 1; END $$;
            CREATE TABLE t AS SELECT id, g::text AS label, timestamptz '2024-01-01' + id * interval '1 min' AS at FROM events; ANALYZE t");
    for (argument, calls) in
        [("label", 10), ("date_trunc('hour', at)", 334), ("id % 7", 7), ("1", 1), ("id", 20_000)]
    {
        db.run(&format!("SELECT hll_agg(noisy({argument})), sum(noisy({argument})) FROM t"));
        assert_eq!(db.warnings().len(), calls, "{argument}");
    }
}

#[test]
fn an_error_waits_for_a_row_that_gets_that_far() {
    let mut db = events();
    db.run("CREATE TABLE t AS SELECT id, g, CASE WHEN g = 0 THEN 'none' ELSE g::text END AS label, now() AS at FROM events; ANALYZE t");
    for sql in [
        "SELECT hll_agg(label::int) FROM t WHERE g > 0",
        "SELECT hll_agg(id) FROM t WHERE g > 0 AND label::int > 3",
        "SELECT hll_agg(label::int) FILTER (WHERE label <> 'none'), count(*) FROM t",
        "SELECT hll_agg(id) FILTER (WHERE g > 0 AND 9 / g > 1) FROM t",
        "SELECT hll_agg(CASE WHEN g > 0 THEN id / g END), sum(CASE g WHEN 0 THEN 0 ELSE label::int END) FROM t",
        "SELECT hll_agg(CASE WHEN g = 0 THEN 0 WHEN 9 / g > 3 THEN 1 WHEN g > 99 THEN 1 / (SELECT 0) END) FROM t",
        "SELECT hll_agg(CASE WHEN g < 0 THEN date_trunc('dow', at) END) FROM t",
        "SELECT label::int % 2, hll_agg(id) FROM t WHERE label LIKE '_' GROUP BY 1",
    ] {
        both_ways(&mut db, sql);
    }
    assert_eq!(db.error("SELECT hll_agg(label::int) FROM t WHERE g < 5").code().code(), "22P02");
}

#[test]
fn casts_to_text_print_as_the_server_does() {
    let mut db = events();
    db.run("CREATE TABLE t AS SELECT nullif(name, md5('7'))::uuid AS u, hashint8extended(id, 1) >> g * 7 AS n, (id - 9)::int2 AS s FROM events;
            INSERT INTO t VALUES (NULL, -9223372036854775808, -32768), (NULL, 9223372036854775807, NULL)");
    let sums = ["u", "n", "s"].map(|column| {
        format!("hll_agg({column}::text, 20), min({column}::varchar), max({column}::text)")
    });
    both_ways(&mut db, &format!("SELECT {} FROM t", sums.join(", ")));
}

#[test]
fn nullif_compares_by_its_own_operator_and_keeps_a_value_beside_a_null() {
    let mut db = events();
    db.run("CREATE TABLE t AS SELECT id, nullif(g, 3) AS g, nullif(id % 4, 1) * 1.00 AS n FROM events; ANALYZE t");
    let nested = (1..40).fold("id".to_string(), |inner, n| format!("nullif({inner}, {n})"));
    let values =
        ["nullif(id % 7, g)", "nullif(g, id % 7)", "nullif(n, g)", "nullif(5, g)", &nested];
    let sums =
        values.map(|value| format!("sum({value} * id), count({value}) FILTER (WHERE id % 3 > 0)"));
    both_ways(&mut db, &format!("SELECT hll_agg(1), {} FROM t", sums.join(", ")));
}

#[test]
fn text_equals_a_constant_however_it_is_stored() {
    let mut db = events();
    // Batches with only short headers, and others with long, compressed and out-of-line values.
    db.run("CREATE TABLE t AS SELECT id, (array['', 'a', 'b', 'ab', NULL, repeat('x', 126), repeat('x', 125) || 'y'])[1 + id % 7] AS label FROM events;
            INSERT INTO t SELECT id, repeat('x', (array[1, 126, 127, 9000, 900000])[1 + id % 5]) FROM events LIMIT 50;
            CREATE TABLE plain (id bigint, label varchar); ALTER TABLE plain ALTER label SET STORAGE PLAIN;
            INSERT INTO plain SELECT id, label || '' FROM t WHERE length(label) < 200");
    let constants =
        ["''", "'a'", "'ab'", "repeat('x', 126)", "repeat('x', 127)", "repeat('x', 9000)"];
    let sums = constants.map(|constant| {
        format!(
            "sum(id) FILTER (WHERE label = {constant}), sum(id) FILTER (WHERE {constant} <> label)"
        )
    });
    for table in ["t", "plain"] {
        both_ways(&mut db, &format!("SELECT hll_agg(id), {} FROM {table}", sums.join(", ")));
    }
}

#[test]
fn a_nondeterministic_collation_joins_groups_and_filters_rows() {
    let mut db = events();
    if db.get("SELECT count(*) FROM pg_collation WHERE collname = 'und-x-icu'") == "0" {
        return say_skipped("this server has no ICU");
    }
    db.run("CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
            CREATE TABLE t AS SELECT id, (array['a', 'A', 'b', 'B', 'c'])[1 + g % 5] COLLATE caseless AS label FROM events; ANALYZE t");
    for (grouping, rows) in [("label", 2), ("ROLLUP (label)", 3)] {
        let sql = format!(
            "SELECT count(*), hll_agg(id), approx_distinct(label) FROM t WHERE label IN ('a', 'B') AND (label = 'A' OR label = 'b') GROUP BY {grouping}"
        );
        assert_eq!(both_ways(&mut db, &sql).len(), rows);
    }
}

#[test]
fn columns_behind_many_others_are_found() {
    let mut db = events();
    let columns = (0..150).map(|n| {
        format!("nullif(id % {}, 0)::{} AS c{n}", 2 + n % 7 * 1000, ["int2", "text", "int8"][n % 3])
    });
    db.run(&format!(
        "CREATE TABLE t AS SELECT {} FROM events LIMIT 3000; ALTER TABLE t ADD last int DEFAULT 5;
                     INSERT INTO t (c70, last) VALUES ('x', NULL), (NULL, 6)",
        columns.collect::<Vec<_>>().join(", ")
    ));
    let sketches =
        [0, 7, 8, 63, 64, 70, 72, 127, 128, 149].map(|n| format!("hll_agg(c{n}), count(c{n})"));
    both_ways(
        &mut db,
        &format!("SELECT {}, sum(last) FROM t WHERE c3 IS NULL OR c65 > 2", sketches.join(", ")),
    );
}

#[test]
fn a_function_that_looks_at_its_arguments_type_or_header_sees_what_the_server_would_pass() {
    let mut db = events();
    db.run(
        "CREATE DOMAIN tags AS int[]; ALTER TABLE events ADD a tags DEFAULT '{1}'; CREATE SCHEMA mine;
         CREATE FUNCTION is_plain(anyarray, anyarray) RETURNS bool STABLE LANGUAGE plpgsql
             AS $$ BEGIN RETURN pg_typeof($1) = 'int[]'::regtype; END $$;
         CREATE OPERATOR mine.= (FUNCTION = is_plain, LEFTARG = anyarray, RIGHTARG = anyarray);
         SET search_path = mine, pg_catalog, public",
    );
    db.run(FORCE);
    let sizes = "sum(pg_column_size(g::text)), max(pg_column_size(name::uuid::text))";
    let typed = "sum(CASE a WHEN '{2}'::int[] THEN 1 ELSE 0 END)";
    assert_eq!(
        both_ways(&mut db, &format!("SELECT {sizes}, {typed} FROM events")),
        ["100000|40|20000"]
    );
}

#[test]
fn a_case_that_tests_another_case_is_not_multiplied_out() {
    let mut db = events();
    let arms: String = (0..10).map(|nth| format!("WHEN {nth} THEN {} ", (nth + 1) % 10)).collect();
    let nested = (0..14).fold("e.g".to_string(), |inner, _| format!("CASE {inner} {arms} END"));
    db.run(&format!(
        "{FORCE}; CREATE TABLE one AS SELECT 1 AS g; ANALYZE one; SET statement_timeout = '1min'"
    ));
    both_ways(
        &mut db,
        &format!("SELECT approx_distinct({nested}) FROM events e JOIN one USING (g)"),
    );
}

#[test]
fn json_queries_see_the_rows_in_the_ordinary_plans_order() {
    if OURS.source.major < 17 {
        return;
    }
    let mut db = db();
    // For a NULL document the server repeats the ON EMPTY or ON ERROR of the document before it.
    db.run(&format!(
        r#"{SERIAL}; CREATE TABLE one AS SELECT 'none' AS word;
           CREATE TABLE t AS SELECT i, (CASE WHEN i = 2 THEN '{{}}' WHEN i < 4 THEN '{{"a": 1}}' END)::jsonb AS doc
           FROM generate_series(1, 50000) i; ANALYZE one, t"#
    ));
    for forcing in ["", FORCE] {
        db.run(forcing);
        for call in [
            "json_value(doc, '$.a' DEFAULT 'none' ON EMPTY)",
            "json_value(doc, 'strict $.a' DEFAULT 'none' ON ERROR)",
            "json_query(doc, '$.a' EMPTY ARRAY ON EMPTY)::text",
            "json_exists(doc, 'strict $.a')::text",
        ] {
            for query in [
                format!("approx_distinct(i) FROM t WHERE {call} IS NULL"),
                format!("{call}, count(*), approx_distinct(i) FROM t GROUP BY 1"),
                format!("v, approx_distinct(i) FROM t, unnest(ARRAY[{call}]) v GROUP BY 1"),
                format!(
                    "v, approx_distinct(i) FROM t, LATERAL (SELECT {call} OFFSET 0) s (v) GROUP BY 1"
                ),
                format!(
                    "v, approx_distinct(i) FROM t, LATERAL (SELECT {call} UNION ALL SELECT '') s (v) GROUP BY 1"
                ),
                format!("count({call}), approx_distinct(i) FROM t"),
                format!(
                    "word, approx_distinct(i) FROM t LEFT JOIN one ON {call} <= word GROUP BY 1"
                ),
            ] {
                let ([off, on], _) = off_and_on(&mut db, &format!("SELECT {query}"));
                assert_eq!(on, off, "{query}");
            }
        }
    }
    // The server's own scan can check such a condition.
    both_ways(&mut db, "SELECT approx_distinct(i) FROM t WHERE json_exists(doc, '$.a')");
}
