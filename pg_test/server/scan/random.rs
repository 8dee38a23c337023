//! Random queries on random tables, with whatever can surround an aggregate.

use std::collections::BTreeMap;

use super::tables::{Column, make_table};
use super::*;

/// The clause for `keys`, which may add to the outputs.
fn group_by(rng: &mut Rng, mut keys: Vec<String>, outputs: &mut Vec<String>) -> String {
    let (list, first) = (keys.join(", "), keys[0].clone());
    let subtotals = match rng.u32(0..16) {
        0 | 1 => format!("ROLLUP ({list})"),
        2 => format!("CUBE ({list})"),
        3 => {
            format!("GROUPING SETS (({list}), {first}, {})", rng.choice(["()", "(i % 2)"]).unwrap())
        }
        other => {
            // Keys that are constant, or that repeat another.
            keys.extend(
                [(4, "1 + 1"), (5, &first), (6, "i % 1")]
                    .iter()
                    .filter(|key| key.0 == other)
                    .map(|key| key.1.into()),
            );
            return keys.join(", ");
        }
    };
    if rng.bool() {
        outputs.push(format!("GROUPING({})", rng.choice([list, first]).unwrap()));
    }
    subtotals
}

fn make_aggregation(rng: &mut Rng, db: &mut Db, columns: &[Column]) -> String {
    let pick = |rng: &mut Rng| rng.choice(columns).unwrap();
    let keyed: Vec<&Column> =
        (0..rng.choice([0, 0, 1, 1, 1, 2, 3]).unwrap()).map(|_| pick(rng)).collect();
    let (mut keys, mut outputs): (Vec<_>, Vec<_>) =
        keyed.iter().map(|column| column.key(rng)).unzip();
    for nth in 0..rng.u32(1..5) {
        let filter = match rng.u32(0..5) {
            0 => format!(" FILTER (WHERE {})", pick(rng).condition(rng, db)),
            _ => String::new(),
        };
        let aggregate =
            if nth == 0 || rng.bool() { Column::aggregate } else { Column::other_aggregate };
        outputs.push(aggregate(pick(rng), rng) + &filter);
    }
    let from = match rng.u32(0..16) {
        0 | 1 => {
            keys.insert(0, "label".into());
            outputs.push("label".into());
            rng.choice([
                "t JOIN small ON n = i % 9",
                "t LEFT JOIN small ON n = i",
                "t JOIN small ON n = i % 3 AND EXISTS (SELECT FROM small o WHERE o.n = i % 11)",
                "t FULL JOIN small ON n = i % 5",
                "t JOIN (SELECT n, max(label) AS label FROM small GROUP BY n) small ON n = i",
                "t LEFT JOIN (SELECT DISTINCT * FROM small ORDER BY n LIMIT 4) small ON n = i % 6",
            ])
            .unwrap()
        }
        2 => "(TABLE t UNION ALL TABLE t) t",
        3 => "(TABLE t OFFSET 0) t",
        4 => "(SELECT * FROM t WHERE i % 3 > 0 UNION ALL SELECT * FROM t WHERE i < 700) t",
        5 => "(SELECT *, i AS j FROM t UNION ALL SELECT *, i::bigint FROM t WHERE i < 700) t",
        6 => "(SELECT *, i AS j FROM t UNION ALL SELECT *, -i FROM t) t",
        _ => "t",
    };
    if from.contains("-i FROM") {
        keys.extend(["i % 5".into(), "j % 3".into()]);
    }
    let range = [
        "true",
        "true",
        "true",
        "i > 600",
        "i > 90",
        "i BETWEEN 300 AND 900",
        "i > 9999",
        "current_user = 'x'",
        "i = 100 * length(current_date::text) + 1",
        "i > (SELECT 600)",
    ];
    let mut conditions = "true".to_string();
    for nth in 0..rng.choice([0, 0, 1, 1, 2]).unwrap() {
        let join = if nth == 0 { "AND" } else { rng.choice(["AND", "OR"]).unwrap() };
        conditions += &format!(" {join} {}", pick(rng).condition(rng, db));
    }
    let mut condition = format!("{} AND ({conditions})", rng.choice(range).unwrap());
    // The planner drops a key that a condition makes constant.
    if let Some(column) = keyed.first().filter(|_| rng.u32(0..5) == 0) {
        let literal = db.get(&format!("SELECT quote_nullable({}::text)", column.sample(rng)));
        condition = format!("({condition}) AND {} = {literal}", column.name);
    }
    let grouping = match keys.is_empty() {
        true => String::new(),
        false => format!(
            "GROUP BY {}{}",
            group_by(rng, keys, &mut outputs),
            rng.choice(["", "", " HAVING count(*) > 1"]).unwrap()
        ),
    };
    let named: Vec<String> =
        outputs.iter().enumerate().map(|(nth, output)| format!("{output} AS o{nth}")).collect();
    format!(
        "SELECT {}, count(*) AS total FROM {from} WHERE {condition} {grouping}",
        named.join(", ")
    )
}

fn surround(rng: &mut Rng, sql: &str) -> String {
    match rng.u32(0..12) {
        0 => format!(
            "WITH a AS MATERIALIZED ({sql}) SELECT a.* FROM a WHERE total IN (SELECT max(total) FROM a)"
        ),
        1 => format!("SELECT * FROM ({sql}) a JOIN small ON n = total % 7"),
        2 => format!(
            "SELECT * FROM small, LATERAL ({}) a WHERE n < 3",
            sql.replacen(" WHERE true", " WHERE i % 3 = small.n", 1)
        ),
        3 => sql.replacen(
            "SELECT",
            "SELECT generate_series(1, 2), rank() OVER (ORDER BY count(*)),",
            1,
        ),
        4 => format!(
            "SELECT n, (WITH t AS (SELECT * FROM t WHERE i % 3 = small.n) SELECT CASE n WHEN 0 THEN (SELECT 0 FROM t LIMIT 1)
                        ELSE (SELECT sum(hashtext(a::text)) FROM ({sql}) a) END) FROM small WHERE n < 3"
        ),
        _ => sql.into(),
    }
}

fn make_settings(rng: &mut Rng) -> String {
    let settings = [
        &["SET work_mem = '64kB'", ""][..],
        &[FORCE_PARALLEL, SERIAL, SERIAL, SERIAL],
        // Dear rows make the planner take the scan even where there are as many groups as rows.
        &["SET cpu_tuple_cost = 1", "SET enable_sort = off", FORCE, ""],
        &[
            "SET enable_seqscan = off; SET enable_bitmapscan = off",
            "SET enable_seqscan = off; SET enable_indexscan = off",
            "",
            "",
            "",
            "",
        ],
        &["SET hll.force_groupagg = on", "", "", "", "", "", "", "", "", ""],
        &["SET timezone = 'America/Sao_Paulo'", "SET timezone = 'Asia/Kathmandu'", ""],
    ];
    settings.map(|choices| *rng.choice(choices).unwrap()).join("; ")
        + "; SET jit = off; "
        + &random_switches(rng)
}

/// The rows that the planner expects of the query's top node.
fn estimate(db: &mut Db, sql: &str) -> u64 {
    figure(&db.get(&format!("EXPLAIN {sql}")), "rows=")
}

/// What the plans whose scans read rows must have shown, and how often, before the test has done enough.
const WANTED: [(&str, u32); 12] = [
    (NODE, 400),
    ("Flushes: 1", 10),
    ("Parallel Custom Scan", 10),
    ("HllSubtotals", 10),
    ("Source: Child Plan", 10),
    ("Source: Index Rows", 5),
    ("Source: Index Pages", 5),
    ("Finalize GroupAggregate", 3),
    ("Append", 10),
    ("CTE Scan on t", 10),
    ("Subplans Removed", 3),
    ("never executed", 3),
];

#[test]
fn random_queries_on_random_tables() {
    let seed = seed();
    let (mut db, mut rng, mut seen) = (db(), Rng::with_seed(seed), BTreeMap::new());
    db.run("CREATE TABLE small AS SELECT n, nullif('label ' || n % 4, 'label 3') AS label FROM generate_series(0, 6) n; ANALYZE small");
    // Forty tables, and more if this seed has not yet exercised enough of the scan.
    for table in 0..400 {
        if table >= 40 && WANTED.iter().all(|(sign, least)| seen.get(sign) >= Some(least)) {
            return;
        }
        db.run("RESET ALL");
        let columns = make_table(&mut rng, &mut db);
        for _ in 0..20 {
            let settings = make_settings(&mut rng);
            db.run(&format!("RESET ALL; {settings}"));
            let aggregation = make_aggregation(&mut rng, &mut db, &columns);
            let sql = surround(&mut rng, &aggregation);
            // A query whose plan is the same either way is only planned.
            let [ordinary, ours] = ["off", "on"].map(|setting| {
                let explain = format!("EXPLAIN (VERBOSE) {sql}");
                db.try_rows(&format!("SET hll.enable_batch_scan = {setting}; {explain}")).ok()
            });
            let compared = if ours.is_some() && ours == ordinary { "SELECT" } else { &sql };
            let [off, on] = ["off", "on"].map(|setting| {
                db.run(&format!("SET hll.enable_batch_scan = {setting}"));
                let mut rows =
                    db.try_rows(compared).map_err(|error| reported(error).message().to_string())?;
                rows.sort();
                Ok::<_, String>(rows)
            });
            // Some keys cannot be grouped together, and the server does not guard every division.
            if let Err(refusal) = &off {
                let expected = [
                    "could not implement GROUP BY",
                    "division by zero",
                    "set-returning",
                    "set-valued",
                    "aggregate function calls cannot contain set-returning",
                ];
                // 18.0 cannot plan some grouping sets of set-returning functions, even without hll.
                let is_bug_of_18_0 = refusal.starts_with("variable not found in subplan")
                    && db.get("SHOW server_version_num") == "180000";
                assert!(
                    is_bug_of_18_0 || expected.iter().any(|start| refusal.starts_with(start)),
                    "{sql}: {refusal}"
                );
                continue;
            }
            // Planning clears dead entries from the end of an index, which can move the server's own
            // estimate once. So that is taken before and after ours.
            let [before, with_scan, after] = ["off", "on", "off"].map(|setting| {
                db.run(&format!("SET hll.enable_batch_scan = {setting}"));
                estimate(&mut db, &aggregation)
            });
            db.run("SET hll.enable_batch_scan = on");
            assert!([before, after].contains(&with_scan), "seed {seed}: {settings}; {aggregation}");
            let summary = [&off, &on].map(|result| result.as_ref().map(Vec::len));
            assert!(on == off, "seed {seed}: {settings}; {sql}\n{summary:?}\n{}", {
                db.get(&format!("EXPLAIN {sql}; SET hll.enable_batch_scan = off; EXPLAIN {sql}"))
            });
            if ours.is_some_and(|plan| plan.concat().contains(NODE)) {
                let plan = db.analyze(&sql);
                WANTED.iter().for_each(|(sign, _)| {
                    *seen.entry(sign).or_default() +=
                        u32::from(scanned_in(&plan) > 0 && plan.contains(sign))
                });
            }
        }
    }
    panic!("too little was exercised: {seen:?}");
}
