//! The batch scan under `pg_plan_advice`.

use super::db_since_19;
use crate::harness::*;
use crate::scan::{NODE, both_ways};

const ALONE: &str = "SELECT kind, hll_agg(id) FROM facts WHERE id > 50 GROUP BY kind";
const JOINED: &str =
    "SELECT name, hll_agg(id) FROM facts JOIN kinds USING (kind) WHERE id > 50 GROUP BY name";

fn advised() -> Option<Db> {
    let mut db = db_since_19()?;
    db.run("CREATE TABLE facts AS SELECT i AS id, i % 7 AS kind FROM generate_series(1, 20000) i; CREATE INDEX by_id ON facts (id);
            CREATE TABLE kinds AS SELECT kind, 'kind ' || kind % 3 AS name FROM generate_series(0, 6) kind;
            CREATE TABLE parted (LIKE facts) PARTITION BY HASH (id);
            CREATE TABLE even PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
            CREATE TABLE odd PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1); INSERT INTO parted TABLE facts;
            ANALYZE; LOAD 'pg_plan_advice'; SET pg_plan_advice.feedback_warnings = on");
    Some(db)
}

#[test]
fn the_scan_obeys_each_kind_of_advice_and_the_advice_finds_it_obeyed() {
    let Some(mut db) = advised() else { return };
    db.run("SET hll.debug_force_batch_scan = on");
    for (query, advice, shown, absent) in [
        (ALONE, "SEQ_SCAN(facts)", "Seq Scan on facts", "Index"),
        (ALONE, "INDEX_SCAN(facts by_id)", "Index Scan using by_id", "Table Pages"),
        (ALONE, "BITMAP_HEAP_SCAN(facts)", "Bitmap Heap Scan", "Table Pages"),
        (ALONE, "NO_GATHER(facts)", "Table Pages", "Gather"),
        (ALONE, "GATHER(facts)", "Gather", "Gather Merge"),
        (JOINED, "NO_GATHER(facts kinds)", "Table Pages", "Gather"),
        (JOINED, "NO_GATHER(kinds)", NODE, "Parallel Hash"),
        (
            JOINED,
            "JOIN_ORDER(facts kinds) NESTED_LOOP_MATERIALIZE(kinds)",
            "Nested Loop",
            "Hash Join",
        ),
        (JOINED, "JOIN_ORDER(kinds facts) HASH_JOIN(facts)", "Hash Join", "Table Pages"),
        (JOINED, "MERGE_JOIN_PLAIN(kinds)", "Merge Join", "Hash Join"),
        (
            JOINED,
            "INDEX_SCAN(facts by_id) JOIN_ORDER(facts kinds)",
            "Index Scan using by_id",
            "Table Pages",
        ),
        (JOINED, "GATHER((facts kinds))", "Gather", "Gather Merge"),
    ] {
        db.run(&format!("{FORCE_PARALLEL}; SET pg_plan_advice.advice = '{advice}'"));
        let plan = db.plan(query);
        let (nodes, feedback) = plan.split_once("Supplied Plan Advice").unwrap();
        assert!(nodes.contains(shown) && !nodes.contains(absent), "{plan}");
        assert!(feedback.contains("matched") && !feedback.contains("failed"), "{plan}");
        both_ways(&mut db, query);
    }
}

#[test]
fn the_advice_that_a_plan_gives_is_obeyed_when_it_is_given_back() {
    let Some(mut db) = advised() else { return };
    let queries = [ALONE, JOINED].map(|query| {
        [
            query.into(),
            query.replace("facts", "parted facts"),
            query.replace("GROUP BY ", "GROUP BY ROLLUP (") + ")",
        ]
    });
    for (query, workers) in queries.concat().iter().flat_map(|query| {
        ["SET max_parallel_workers_per_gather = 0", FORCE_PARALLEL].map(|workers| (query, workers))
    }) {
        db.run(&format!("{workers}; RESET pg_plan_advice.advice"));
        let explained = db.get(&format!("EXPLAIN (COSTS OFF, PLAN_ADVICE) {query}"));
        let (plan, advice) = explained.split_once("\nGenerated Plan Advice:").unwrap();
        assert!(plan.contains(NODE), "{plan}");
        db.run(&format!("SET pg_plan_advice.advice = '{advice}'"));
        let again = db.plan(query);
        assert!(again.starts_with(plan) && !again.contains("failed"), "{explained}\n{again}");
        assert_eq!(db.warnings(), [""; 0]);
    }
}
