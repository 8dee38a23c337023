//! Whatever grows with the input stays in proportion, and running out is an ordinary error.

use xtask::cluster::Cluster;

use crate::harness::*;

/// A server whose processes can each have only so much private memory.
pub fn capped(megabytes: u32) -> Cluster {
    let mut cluster = Cluster::init(&OURS, &[]).unwrap();
    cluster.wrapper = vec!["prlimit".into(), format!("--data={megabytes}000000"), "--".into()];
    cluster.start(&["jit = off", "max_parallel_workers_per_gather = 0"]).unwrap();
    cluster
}

#[test]
fn a_moving_window_over_many_small_sketches_stays_small() {
    let cluster = capped(60);
    let mut db = Db::with_hll(&cluster);
    db.run("CREATE TABLE t AS SELECT n / 10000 AS day, hll_add_hashes(hll_empty(14), array[hll_hash_integer(n),
                hll_hash_integer(n, 11), hll_hash_integer(n, 12), hll_hash_integer(n, 13), hll_hash_integer(n, 14)]) AS h
            FROM generate_series(0, 79999) n");
    let rolling = "SELECT DISTINCT day, #hll_union_agg(h) OVER (ORDER BY day RANGE 6 PRECEDING) FROM t ORDER BY day DESC LIMIT 1";
    assert_eq!(db.get(rolling), db.get("SELECT 7, #hll_union_agg(h) FROM t WHERE day > 0"));
}

#[test]
fn large_values_take_no_memory_that_the_server_cannot_account_for() {
    let cluster = capped(100);
    let mut db = Db::with_hll(&cluster);
    // 16 MB, built in pieces and joined as bytes, since the server's own way takes far more.
    db.run(
        "CREATE FUNCTION as_ranges(bytea) RETURNS int4multirange LANGUAGE internal AS 'byteasend';
            CREATE TABLE t (m int4multirange, b text)",
    );
    let (ranges, mut value) = (1_400_000_u32, Vec::new());
    value.extend([4451, ranges].map(u32::to_ne_bytes).as_flattened());
    // Every fourth item is an offset, and the others are lengths.
    value.extend(
        (1..ranges).flat_map(|n| if n % 4 == 0 { (1 << 31) | (n * 8) } else { 8 }.to_ne_bytes()),
    );
    value.resize(value.len() + ranges as usize, 2);
    value.resize(value.len().next_multiple_of(4), 0);
    value.extend((0..2 * ranges).flat_map(u32::to_ne_bytes));
    db.session().client.execute("INSERT INTO t (m) VALUES (as_ranges($1))", &[&value]).unwrap();

    let mut db = db.session();
    assert_eq!(db.get("SELECT upper(m), approx_distinct(m) FROM t GROUP BY 1"), "2799999|1");
    let error = db.error("SET LOCAL statement_timeout = 20; DO $$ BEGIN PERFORM hll_add_value(NULL, m) FROM t; END $$");
    assert!(error.code().code() == "57014" && error.where_().is_some(), "{error:?}");

    let mut latin1 = Db::create(&cluster, "ENCODING 'LATIN1' LOCALE 'C'");
    latin1.run("CREATE EXTENSION hll");
    assert_eq!(
        latin1
            .error("SELECT hll_cardinality(hll_empty(), repeat(chr(233), 30000000))")
            .code()
            .code(),
        "22023"
    );
}
