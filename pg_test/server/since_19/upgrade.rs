//! From PostgreSQL 18.

use xtask::cluster::Cluster;
use xtask::shell::Run;

use super::db_since_19;
use crate::golden::surface;
use crate::harness::*;

const ROLLUPS: &str = "CREATE TABLE daily AS
        SELECT n, unnest(ARRAY[hll_add_agg(hll_hash_integer(i)), hll_agg(i, 14), hll_compact_agg(i), pfadd_agg(i), hll_sketch_agg(i)]) AS users
        FROM unnest(ARRAY[1, 50, 500, 30000]) n, generate_series(1, n) i GROUP BY n;
    CREATE INDEX by_count ON daily (cardinality(users)); CREATE INDEX by_estimate ON daily ((#users));
    CREATE VIEW totals AS SELECT hll_info(users)->>'hash' AS hash, merge(users) AS users, approx_distinct(n) FROM daily GROUP BY 1;
    CREATE MATERIALIZED VIEW kept AS SELECT hash, cardinality(users) FROM totals; ANALYZE";
const EVERYTHING: &str = "SELECT *, #users FROM daily ORDER BY 1, 2; SELECT *, #users FROM totals ORDER BY 1; TABLE kept ORDER BY 1;
    SET enable_seqscan = off; SELECT n FROM daily WHERE cardinality(users) = 50";

#[test]
fn rollups_views_and_indexes_come_from_18_by_dump_and_by_pg_upgrade() {
    let Some(mut fresh) = db_since_19() else { return };
    let eighteen = xtask::servers::named("18").unwrap().copy().unwrap().with_ours().unwrap();
    let mut old = Cluster::start_new(&eighteen, &[]).unwrap();
    let mut before = Db::with_hll(&old);
    before.run(ROLLUPS);
    let expected = before.get(EVERYTHING);
    let restored =
        ["plain", "custom"].map(|format| dump_and_restore(&old, &before.name, &SHARED, format));
    old.stop().unwrap();

    let mut new = Cluster::init(&OURS, &[]).unwrap();
    let mut upgrade = new.client_program("pg_upgrade");
    upgrade
        .args(["--no-sync", "--old-bindir"])
        .arg(&eighteen.bin)
        .arg("--old-datadir")
        .arg(old.data());
    upgrade
        .arg("--new-datadir")
        .arg(new.data())
        .env_remove("PGHOST")
        .current_dir(&new.folder)
        .read()
        .unwrap();
    new.start(&[]).unwrap();

    for mut after in restored.into_iter().chain([Db::open(&new, &before.name)]) {
        assert_eq!(
            (after.get(EVERYTHING), surface(&mut after)),
            (expected.clone(), surface(&mut fresh))
        );
        assert!(
            after.plan("SELECT n FROM daily WHERE cardinality(users) = 50").contains("by_count")
        );
        after.run("CREATE EXTENSION amcheck; SELECT bt_index_check('by_count', true), bt_index_check('by_estimate', true)");
    }
}
