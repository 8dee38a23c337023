//! Aggregating below a join, and in the branches of UNION ALL.

use std::collections::BTreeMap;

use super::*;

/// Facts and two small tables, with NULL and repeated keys on every side.
fn star() -> Db {
    let mut db = db();
    db.run("CREATE TABLE facts AS
                SELECT i AS id, nullif(i % 13, 12) AS k, (i % 5)::text AS kind, (i % 4 * 1.0)::numeric(3, 1) AS price,
                       CASE WHEN i % 97 > 0 THEN timestamptz '2024-10-30' + i * interval '97 s' END AS at,
                       CASE WHEN i % 13 = 11 THEN 'none' ELSE (i % 3)::text END AS digits
                FROM generate_series(1, 6000) i;
            CREATE TABLE parted (LIKE facts) PARTITION BY RANGE (id);
            CREATE TABLE early PARTITION OF parted FOR VALUES FROM (MINVALUE) TO (2500) PARTITION BY LIST (kind);
            CREATE TABLE early_ones PARTITION OF early FOR VALUES IN ('1'); CREATE TABLE early_rest PARTITION OF early DEFAULT;
            CREATE TABLE late (digits text, at timestamptz, price numeric(3, 1), kind text, k int, id int);
            ALTER TABLE parted ATTACH PARTITION late DEFAULT; INSERT INTO parted TABLE facts;
            CREATE TABLE small AS SELECT nullif(n % 9, 8)::bigint AS k, nullif('tier ' || n % 4, 'tier 3') AS tier, n FROM generate_series(0, 11) n;
            CREATE TABLE kinds AS SELECT n::text AS kind, n % 2 AS side FROM generate_series(1, 4) n;
            CREATE INDEX ON small (k); CREATE UNIQUE INDEX ON kinds (kind); CREATE INDEX ON facts USING brin (id); CREATE INDEX ON parted (id);
            CREATE TABLE stale WITH (autovacuum_enabled = off) AS SELECT * FROM facts WHERE k = 1 AND kind = '1' AND id < 900;
            ANALYZE; INSERT INTO stale TABLE facts;
            SET max_parallel_workers_per_gather = 0");
    db
}

fn random_query(rng: &mut Rng) -> String {
    let mut pick = |choices: &[&'static str]| *rng.choice(choices).unwrap();
    let facts = pick(&[
        "facts f",
        "facts f",
        "parted f",
        "parted f",
        "stale f",
        "(SELECT f.* FROM parted f JOIN parted USING (id, kind)) f",
        "(TABLE facts UNION ALL SELECT id, id, kind, price, at, kind FROM parted) f",
        "(SELECT *, at AS ended FROM facts UNION ALL SELECT *, at + interval '9 hours' FROM parted) f",
        "(TABLE facts UNION ALL SELECT * FROM parted WHERE kind <> '2' AND id > 99) f",
        "(SELECT * FROM facts WHERE id < 4000 UNION ALL SELECT -id, 3, 'x', NULL, at - interval '1 day', '7' FROM facts) f",
        "(TABLE facts UNION ALL SELECT id::bigint, k::int2, kind::varchar, price, at::date, 'x' FROM parted WHERE id > 99) f",
    ]);
    let on = pick(&[
        "s.k = f.k",
        "s.k = f.k",
        "s.k = f.k AND s.n < 7",
        "s.k < f.k",
        "s.k = f.k + 1",
        "s.k IS NOT DISTINCT FROM f.k",
        "s.k = f.k AND s.n > f.price",
    ]);
    let (join, filter) = match pick(&[
        "JOIN",
        "JOIN",
        "LEFT JOIN",
        "LEFT JOIN",
        "RIGHT JOIN",
        "FULL JOIN",
        "EXISTS",
        "NOT EXISTS",
        "",
    ]) {
        "" => (String::new(), "true".to_string()),
        "FULL JOIN" => ("FULL JOIN small s ON s.k = f.k".into(), "true".into()),
        test if test.ends_with("EXISTS") => {
            (String::new(), format!("{test} (SELECT FROM small s WHERE {on})"))
        }
        join => (
            format!("{join} small s ON {on}"),
            pick(&["true", "true", "tier > 'tier 0'", "s.n IS NULL"]).into(),
        ),
    };
    let second = pick(&["", "", "JOIN kinds USING (kind)", "LEFT JOIN kinds USING (kind)"]);
    let mut keys = vec![pick(&[
        "at::date",
        "to_char(at, 'IW')",
        "extract(hour FROM at)",
        "date_trunc('day', at), at::date",
        "kind",
        "price",
        "id % 3",
        "f.k",
        "upper(kind)",
        "at > '2024-11-01'",
        "length(digits) / 2",
        "kind = '1'",
    ])];
    if !join.is_empty() {
        keys.push(pick(&["tier", "coalesce(tier, kind)", "at::date + s.n", "1 + 1"]));
    }
    if facts.contains("ended") {
        keys.push(pick(&["ended", "ended::date"]));
    }
    let keys = keys.join(", ");
    let (outputs, grouping) = match pick(&["", "plain", "plain", "plain", "rollup"]) {
        "" => (String::new(), String::new()),
        "plain" => (format!("{keys},"), format!("GROUP BY {keys}")),
        _ => (format!("{keys},"), format!("GROUP BY ROLLUP ({keys})")),
    };
    let aggregates = pick(&[
        "hll_agg(id), count(*)",
        "count(*)",
        "hll_add_agg(hll_hash_text(id::text)), sum(id), avg(id), min(at), max(kind)",
        "approx_distinct(digits) FILTER (WHERE id % 2 = 0), sum(price), count(f.k)",
        "merge(hll_of(id % 9)), sum(id * 2)",
    ]);
    // The last three prune partitions when the executor starts, and while it runs.
    let range = pick(&[
        "true",
        "true",
        "true",
        "id > 3000",
        "id < 0",
        "id > 600 * length(current_date::text) / 2",
        "id < (SELECT 2000) AND kind = left(current_setting('server_version'), 1)",
        "id < 2000 AND kind > (SELECT '1')",
    ]);
    let query = |facts: &str| {
        format!(
            "SELECT {outputs} {aggregates} FROM {facts} {join} {second} WHERE {filter} AND {range} {grouping}"
        )
    };
    match pick(&["", "", "", "", "", "CTE"]) {
        "" => query(facts),
        // The first outer row reads only part of the CTE, which the next must not find there.
        _ => format!(
            "SELECT (WITH c AS (SELECT * FROM {facts} WHERE id % 3 = o) SELECT CASE o WHEN 0 THEN (SELECT 0 FROM c LIMIT 1)
                     ELSE (SELECT sum(hashtext(r::text)) FROM ({}) r) END) FROM generate_series(0, 2) o",
            query("c f")
        ),
    }
}

fn has_gather_in_loop(plan: &str) -> bool {
    plan.split_once("Nested Loop").is_some_and(|(_, inside)| inside.contains("Gather"))
}

#[test]
fn random_joins_and_unions_give_the_ordinary_rows() {
    let (mut db, mut rng, mut seen) = (star(), Rng::with_seed(seed()), BTreeMap::new());
    let below_join = [
        "Hash Join",
        "Hash Left Join",
        "Semi Join",
        "Anti Join",
        "Nested Loop",
        "Append",
        "Gather",
        "HllSubtotals",
    ];
    let anywhere = ["CTE Scan", "Subplans Removed", "never executed", "on stale", "Subquery Scan"];
    // A comparison counts only if the scan read rows. Each sign must be seen forced and unforced.
    for round in 0..40_000 {
        let is_missing = |sign, is_forced| seen.get(&(sign, is_forced)) < Some(&2);
        let missing = [false, true].map(|is_forced| {
            let signs = below_join.into_iter().chain(anywhere);
            signs.filter(|&sign| is_missing(sign, is_forced)).collect::<Vec<_>>()
        });
        let is_searching = round >= 1500;
        if is_searching && missing.iter().all(Vec::is_empty) {
            return;
        }
        let settings = [
            &[SERIAL, SERIAL, SERIAL, FORCE_PARALLEL][..],
            &["", "", "SET enable_hashjoin = off; SET enable_mergejoin = off"],
            &["", "SET work_mem = '64kB'"],
            &["", "SET timezone = 'America/New_York'"],
            &["", "", "", "", "", FORCE],
        ];
        let settings = settings.map(|choices| *rng.choice(choices).unwrap()).join("; ")
            + "; "
            + &random_switches(&mut rng);
        db.run(&format!("RESET ALL; SET jit = off; {settings}"));
        let sql = random_query(&mut rng);
        let planned = db.plan(&sql);
        // In the search for the last signs, only a plan that may show one is worth running.
        let may_show = |sign: &&str| planned.contains(sign) || *sign == "never executed";
        let is_wanted = missing[usize::from(settings.contains(FORCE))].iter().any(may_show);
        if !planned.contains(NODE) || (is_searching && !is_wanted) {
            continue;
        }
        // A Gather inside a nested loop would start its workers thousands of times, in either plan.
        let ordinary =
            db.get(&format!("SET hll.enable_batch_scan = off; EXPLAIN (COSTS OFF) {sql}"));
        if [planned, ordinary].iter().any(|plan| has_gather_in_loop(plan)) {
            db.run("SET max_parallel_workers = 0");
        }
        let ([mut off, on], _) = off_and_on(&mut db, &sql);
        // Release 18.0 can itself lose a group when it hashes grouping sets, so it has to sort them.
        if OURS.source.conda_release.as_deref() == Some("18.0") && sql.contains("ROLLUP") {
            off = db.rows(&format!(
                "BEGIN; SET LOCAL hll.enable_batch_scan = off; SET LOCAL enable_hashagg = off;
                 SET LOCAL enable_sort = on; {sql}; COMMIT"
            ));
            off.sort();
        }
        let plan = db
            .get(&format!("EXPLAIN (ANALYZE, VERBOSE, COSTS OFF, TIMING OFF) {sql}"))
            .replace("public.", "");
        assert!(on == off, "{settings}; {sql}\n{plan}");
        let signs = below_join.into_iter().filter(|_| is_below_join(&plan)).chain(anywhere);
        for sign in signs.filter(|sign| scanned_in(&plan) > 0 && plan.contains(sign)) {
            *seen.entry((sign, settings.contains(FORCE))).or_insert(0) += 1;
        }
    }
    panic!("too little was exercised: {seen:?}");
}

#[test]
fn no_error_comes_from_a_row_that_the_join_drops() {
    let mut db = star();
    db.run(NO_EAGER_AGGREGATION);
    db.run(&format!(
        "{FORCE}; UPDATE facts SET at = '294276-12-31 23:59:59+00', id = 2147483647 WHERE k = 11; ANALYZE facts;
         ALTER TABLE facts ADD span interval, ADD cash money, ADD mixed text COLLATE \"C\", ADD other text COLLATE \"POSIX\";
         UPDATE facts SET span = '2147483647 days', cash = 9e16, mixed = 'a', other = 'b' WHERE k = 11;
         CREATE FUNCTION peek(k int) RETURNS int STABLE LANGUAGE plpgsql AS $$ BEGIN ASSERT k < 11; RETURN k; END $$"
    ));
    for (key, aggregate, is_pushed) in [
        ("digits::int", "hll_agg(id)", true),
        ("peek(f.k)", "hll_agg(id)", true),
        ("id + 1 > 0", "count(*)", true),
        ("(at AT TIME ZONE 'Asia/Tokyo')::date", "hll_agg(id)", true),
        ("extract(epoch FROM at)::int / 3600", "hll_agg(id)", true),
        ("tier", "hll_agg(digits::int)", false),
        ("tier", "hll_agg(peek(f.k))", false),
        ("tier", "sum(id + 1)", false),
        ("tier", "sum(span)", false),
        ("tier", "sum(cash)", false),
        ("tier", "count(*) FILTER (WHERE mixed = other)", false),
        ("tier", "count(*) FILTER (WHERE mixed < other)", false),
        ("mixed < other", "count(*)", true),
        (
            "tier",
            "max(at), min(price), sum(id::bigint) FILTER (WHERE kind IN ('1', '2') AND price > 1)",
            true,
        ),
        ("tier", "count(*) FILTER (WHERE 1 / (f.k - 11) = 0)", false),
        ("tier", "hll_union_agg(hll_empty(f.k / 11 + 4))", false),
    ] {
        let sql =
            format!("SELECT {key}, {aggregate} FROM facts f JOIN small s USING (k) GROUP BY 1");
        both_ways(&mut db, &sql);
        assert_eq!(is_below_join(&db.plan(&sql)), is_pushed, "{sql}");
    }
    let no_rows = "SELECT hll_agg(id, 99) FROM facts f JOIN small s ON s.k = f.k AND s.n + 0 < 0";
    both_ways_on_no_rows(&mut db, no_rows);
}

#[test]
fn states_and_join_keys_that_are_too_many_for_a_row_wait_for_the_join() {
    let mut db = db();
    // Only a hash join that spills has to store such a row.
    db.run(&format!(
        "CREATE TABLE facts AS SELECT i % 200 AS a, 1 AS b, 1 AS c, 1 AS d, i AS id FROM generate_series(1, 10000) i;
         CREATE TABLE other AS SELECT i AS a, 1 AS b, 1 AS c, 1 AS d FROM generate_series(1, 4000) i; ANALYZE facts, other;
         {SERIAL}; {FORCE}; SET jit = off; SET work_mem = 64; SET hash_mem_multiplier = 1;
         SET enable_mergejoin = off; SET enable_nestloop = off"
    ));
    let counts: String =
        (1..=1661).map(|n| format!(", count(*) FILTER (WHERE id > {n})")).collect();
    let sql = format!(
        "SELECT ARRAY[approx_distinct(id){counts}] FROM facts JOIN other USING (a, b, c, d)"
    );
    let ([off, on], _) = off_and_on(&mut db, &sql);
    assert!(on == off && !is_below_join(&db.plan(&sql)));
}

#[test]
fn a_unit_with_a_stray_space_fails_only_for_a_row_that_reaches_it() {
    let mut db = star();
    db.run(&format!(
        "{NO_EAGER_AGGREGATION}; {FORCE}; CREATE TABLE nobody AS SELECT -1 AS k; ANALYZE nobody"
    ));
    for key in ["date_trunc('day ', at)", "date_part(' hour', at)"] {
        both_ways(
            &mut db,
            &format!("SELECT CASE WHEN id < 0 THEN {key} END, hll_agg(id) FROM facts GROUP BY 1"),
        );
        both_ways(
            &mut db,
            &format!("SELECT {key}, hll_agg(id) FROM facts JOIN nobody USING (k) GROUP BY 1"),
        );
    }
}

#[test]
fn a_leakproof_function_that_can_fail_waits_for_the_join() {
    let mut db = star();
    db.run(NO_EAGER_AGGREGATION);
    let create = "CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)";
    if db.try_rows(create).is_err() {
        return say_skipped("this server has no ICU");
    }
    db.run(&format!("ALTER TABLE facts ADD t text COLLATE caseless; UPDATE facts SET t = 'abc' WHERE k = 11; ANALYZE facts; {FORCE}"));
    assert_eq!(db.error("SELECT starts_with(t, 'a') FROM facts").code().code(), "0A000");
    for (key, aggregate) in
        [("tier", "hll_agg(id) FILTER (WHERE starts_with(t, 'a'))"), ("t ^@ 'a'", "hll_agg(id)")]
    {
        both_ways(
            &mut db,
            &format!("SELECT {key}, {aggregate} FROM facts JOIN small USING (k) GROUP BY 1"),
        );
    }
}

#[test]
fn row_level_security_applies_below_a_join_and_inside_a_branch() {
    let mut db = star();
    db.run(&format!(
        "{FORCE}; CREATE ROLE {0}; GRANT SELECT ON facts, small TO {0}; ALTER TABLE facts ENABLE ROW LEVEL SECURITY;
         CREATE POLICY odd ON facts USING (id % 2 = 1); ALTER TABLE small ENABLE ROW LEVEL SECURITY;
         CREATE POLICY few ON small USING (n = 1);
         CREATE FUNCTION peek(id int) RETURNS bool STABLE COST 0.0001 LANGUAGE plpgsql AS $$ BEGIN ASSERT id % 2 = 1; RETURN true; END $$;
         SET ROLE {0}; SET enable_nestloop = off",
        db.name
    ));
    let joined = "SELECT count(*) FROM facts JOIN small USING (k) WHERE peek(id)";
    assert_eq!(both_ways(&mut db, joined), ["231"]);
    assert!(is_below_join(&db.plan(joined)));
    let united =
        "SELECT count(*) FROM (TABLE facts UNION ALL SELECT * FROM facts WHERE peek(id)) u";
    assert_eq!(both_ways(&mut db, united), ["6000"]);
}

#[test]
fn the_planner_aggregates_below_a_small_join_and_not_below_a_large_or_volatile_one() {
    let mut db = star();
    db.run(
        "CREATE FUNCTION same(k bigint, coin float8 DEFAULT random()) RETURNS bigint
            IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN k; END'",
    );
    for (rest, is_pushed) in [
        (", LATERAL (SELECT same(k, 0) AS n OFFSET 0) s GROUP BY n", true),
        (", LATERAL (SELECT same(k) AS n OFFSET 0) s GROUP BY n", false),
        ("JOIN small s USING (k) GROUP BY tier", true),
        ("WHERE k IN (SELECT k FROM small WHERE tier > 'tier 0')", true),
        ("JOIN parted p USING (id) GROUP BY p.kind", false),
        ("JOIN small s ON s.k = f.k AND random() < s.n + f.k + 1 GROUP BY tier", false),
    ] {
        let sql = format!("SELECT hll_agg(f.id) FROM facts f {rest}");
        let ([off, on], _) = off_and_on(&mut db, &sql);
        assert!(on == off && is_below_join(&db.plan(&sql)) == is_pushed, "{}", db.plan(&sql));
    }
}

#[test]
fn a_branch_that_was_planned_apart_keeps_its_plan() {
    let mut db = star();
    let sql = "SELECT day, hll_agg(id) FROM (SELECT at::date AS day, id FROM facts WHERE kind = '1' UNION ALL
               SELECT at::date, -id FROM parted UNION ALL SELECT NULL, n FROM small) u GROUP BY 1";
    for setup in [SERIAL, FORCE_PARALLEL] {
        db.run(setup);
        both_ways(&mut db, sql);
        let plan = db.get(&format!("EXPLAIN (ANALYZE, VERBOSE) {sql}"));
        let sources = ["Source: Table Pages", "Source: Child Plan", "Seq Scan on public.facts"];
        assert_eq!(sources.map(|source| plan.matches(source).count()), [4, 1, 1], "{plan}");
    }
}

#[test]
fn a_union_of_different_types_is_the_child_of_one_scan() {
    let mut db = star();
    let [ints, bigs, numbers] = ["id", "-id::bigint", "id / 2.0"]
        .map(|id| format!("SELECT kind, {id} AS id FROM facts WHERE k > 2"));
    for setup in [SERIAL, FORCE_PARALLEL] {
        db.run(&format!("{setup}; {FORCE}"));
        for union in [
            format!("{ints} UNION ALL {bigs}"),
            format!("{bigs} UNION ALL {ints} UNION ALL SELECT 'x', id FROM parted"),
            format!("{ints} UNION ALL {bigs} UNION ALL {numbers}"),
            format!("{ints} UNION {bigs} UNION ALL {ints}"),
            format!("{bigs} EXCEPT ALL {ints}"),
            format!("{ints} UNION ALL ({bigs} ORDER BY 2 LIMIT 5)"),
            format!("{ints} UNION ALL {bigs} ORDER BY 2, 1 LIMIT 5000"),
        ] {
            let sql = format!("SELECT kind, count(*), hll_agg(id) FROM ({union}) u GROUP BY 1");
            both_ways(&mut db, &sql);
            let plan = db.plan(&sql);
            assert!(plan.matches(NODE).count() == 1 && plan.contains("Child Plan"), "{plan}");
        }
    }
}
