//! Aggregating below a join, and in the branches of UNION ALL.

use std::collections::BTreeMap;

use fastrand::Rng;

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
            CREATE TABLE early PARTITION OF parted FOR VALUES FROM (MINVALUE) TO (2500);
            CREATE TABLE late (digits text, at timestamptz, price numeric(3, 1), kind text, k int, id int);
            ALTER TABLE parted ATTACH PARTITION late DEFAULT; INSERT INTO parted TABLE facts;
            CREATE TABLE small AS SELECT nullif(n % 9, 8)::bigint AS k, nullif('tier ' || n % 4, 'tier 3') AS tier, n FROM generate_series(0, 11) n;
            CREATE TABLE kinds AS SELECT n::text AS kind, n % 2 AS side FROM generate_series(1, 4) n;
            CREATE INDEX ON small (k); CREATE UNIQUE INDEX ON kinds (kind); CREATE INDEX ON facts USING brin (id); ANALYZE;
            SET max_parallel_workers_per_gather = 0");
    db
}

fn is_below_join(plan: &str) -> bool {
    let join = ["Join", "Nested Loop"].iter().filter_map(|word| plan.find(word)).min();
    join.zip(plan.find(NODE)).is_some_and(|(join, scan)| join < scan)
}

fn random_query(rng: &mut Rng) -> String {
    let mut pick = |choices: &[&'static str]| *rng.choice(choices).unwrap();
    let facts = pick(&[
        "facts f",
        "facts f",
        "parted f",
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
    let range = pick(&["true", "true", "id > 3000", "id < 0"]);
    format!(
        "SELECT {outputs} {aggregates} FROM {facts} {join} {second} WHERE {filter} AND {range} {grouping}"
    )
}

#[test]
fn random_joins_and_unions_give_the_ordinary_rows() {
    let (mut db, mut rng, mut seen) =
        (star(), Rng::with_seed(seed()), BTreeMap::<&str, u32>::new());
    let signs = [
        "Hash Join",
        "Hash Left Join",
        "Semi Join",
        "Anti Join",
        "Nested Loop",
        "Append",
        "Gather",
        "HllSubtotals",
    ];
    for _ in 0..500 {
        let settings = [
            &[SERIAL, SERIAL, SERIAL, FORCE_PARALLEL][..],
            &["", "", "SET enable_hashjoin = off; SET enable_mergejoin = off"],
            &["", "SET work_mem = '64kB'"],
            &["", "SET timezone = 'America/New_York'"],
        ];
        db.run(&format!(
            "RESET ALL; {}",
            settings.map(|choices| *rng.choice(choices).unwrap()).join("; ")
        ));
        let sql = random_query(&mut rng);
        db.run(FORCE);
        let ([off, on], _) = off_and_on(&mut db, &sql);
        let plan = db.get(&format!("EXPLAIN (VERBOSE, COSTS OFF) {sql}"));
        assert!(on == off, "{sql}\n{plan}");
        for sign in signs.into_iter().filter(|sign| is_below_join(&plan) && plan.contains(sign)) {
            *seen.entry(sign).or_default() += 1;
        }
    }
    assert!(signs.iter().all(|sign| seen.get(sign) >= Some(&2)), "{seen:?}");
}

#[test]
fn no_error_comes_from_a_row_that_the_join_drops() {
    let mut db = star();
    db.run(&format!(
        "{FORCE}; UPDATE facts SET at = '294276-12-31 23:59:59+00', id = 2147483647 WHERE k = 11; ANALYZE facts;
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
        ("tier", "count(*) FILTER (WHERE 1 / (f.k - 11) = 0)", false),
        ("tier", "hll_union_agg(hll_empty(f.k / 11 + 4))", false),
    ] {
        let sql =
            format!("SELECT {key}, {aggregate} FROM facts f JOIN small s USING (k) GROUP BY 1");
        both_ways(&mut db, &sql);
        assert_eq!(is_below_join(&db.plan(&sql)), is_pushed, "{sql}");
    }
    both_ways(
        &mut db,
        "SELECT hll_agg(id, 99) FROM facts f JOIN small s ON s.k = f.k AND s.n + 0 < 0",
    );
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
    for (rest, is_pushed) in [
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
fn each_branch_of_a_union_reads_its_own_pages() {
    let mut db = star();
    let sql = "SELECT day, hll_agg(id) FROM (SELECT at::date AS day, id FROM facts WHERE kind = '1' UNION ALL
               SELECT at::date, -id FROM parted WHERE kind > '1' UNION ALL SELECT NULL, n FROM small) u GROUP BY 1";
    for setup in [SERIAL, FORCE_PARALLEL] {
        db.run(setup);
        both_ways(&mut db, sql);
        let plan = db.get(&format!("EXPLAIN (ANALYZE, VERBOSE) {sql}"));
        assert_eq!(plan.matches("Source: Table Pages").count(), 4, "{plan}");
    }
}

#[test]
fn branches_of_different_types_read_their_own_pages_if_the_union_only_appends_them() {
    let mut db = star();
    let [ints, bigs, numbers] = ["id", "-id::bigint", "id / 2.0"]
        .map(|id| format!("SELECT kind, {id} AS id FROM facts WHERE k > 2"));
    for setup in [SERIAL, FORCE_PARALLEL] {
        db.run(setup);
        for (union, scans) in [
            (format!("{ints} UNION ALL {bigs}"), 2),
            (format!("{bigs} UNION ALL {ints} UNION ALL SELECT 'x', id FROM parted"), 4),
            (format!("{ints} UNION ALL {bigs} UNION ALL {numbers}"), 0),
            (format!("{ints} UNION {bigs} UNION ALL {ints}"), 0),
            (format!("{bigs} EXCEPT ALL {ints}"), 0),
            (format!("{ints} UNION ALL ({bigs} ORDER BY 2 LIMIT 5)"), 0),
            (format!("{ints} UNION ALL {bigs} ORDER BY 2, 1 LIMIT 5000"), 0),
        ] {
            let sql = format!("SELECT kind, count(*), hll_agg(id) FROM ({union}) u GROUP BY 1");
            let ([off, on], _) = off_and_on(&mut db, &sql);
            let plan = db.get(&format!("EXPLAIN (ANALYZE, VERBOSE) {sql}"));
            assert!(on == off && plan.matches("Source: Table Pages").count() == scans, "{plan}");
        }
    }
}
