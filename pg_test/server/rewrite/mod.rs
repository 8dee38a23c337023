//! Rewriting aggregates before a query is planned.

mod citus;
mod count_distinct;
mod count_sketches;
mod exact;

use xtask::cluster::Cluster;

use crate::harness::*;

fn verbose(db: &mut Db, sql: &str) -> String {
    db.get(&format!("EXPLAIN (VERBOSE, COSTS OFF) {sql}"))
}

#[test]
fn other_planner_hooks_and_pg_stat_statements_work_in_either_order() {
    build_neighbours();
    for order in ["neighbour,pg_stat_statements,hll", "hll,pg_stat_statements,neighbour"] {
        let settings = [
            &format!("shared_preload_libraries = '{order}'"),
            "pg_stat_statements.track_planning = on",
        ];
        let cluster = Cluster::start_new(&OURS, &settings).unwrap();
        let mut db = Db::with_hll(&cluster);
        db.run("CREATE EXTENSION pg_stat_statements; CREATE TABLE t AS SELECT i % 9000 AS x FROM generate_series(1, 18000) i");
        let query = "SELECT count(DISTINCT x) AS heard FROM t";
        let estimate = db.get("SELECT approx_distinct(x, 0.1) FROM t");
        assert_eq!(db.get(query), "9000");
        db.run("SET hll.count_distinct_error = 0.1");
        db.warnings();
        assert!(db.get(query) == estimate && estimate != "9000", "{order}");
        assert_eq!(
            db.warnings(),
            ["the neighbour saw the query", "the neighbour saw the grouping"]
        );
        assert_eq!(
            db.get(&format!("SELECT calls, plans FROM pg_stat_statements WHERE query = '{query}'")),
            "2|2"
        );
        assert_eq!(db.get(&format!("CREATE TABLE kept AS {query}; TABLE kept")), "9000");
    }
}
