//! What came with PostgreSQL 19. On an older server these tests say that they were skipped.

mod advice;
mod eager;
mod upgrade;

use xtask::{checkout, command};

use crate::harness::*;

/// A new database, if the server is 19 or later.
fn db_since_19() -> Option<Db> {
    if OURS.source.major < 19 {
        say_skipped("this came with PostgreSQL 19");
    }
    (OURS.source.major >= 19).then(db)
}

#[test]
fn oid8_hashes_as_a_bigint_with_the_same_bits_does() {
    let Some(mut db) = db_since_19() else { return };
    db.run("CREATE TABLE t AS SELECT n, n::oid8 AS o FROM generate_series(1, 5000) i, hashint8extended(i, 0) n; ANALYZE t");
    assert_eq!(
        db.get(
            "SELECT hll_of(7::oid8) = hll_of(7), hll_of('18446744073709551615'::oid8) = hll_of(-1)"
        ),
        "t|t"
    );
    let same = "SELECT hll_agg(o) = hll_agg(n), hll_add_agg(hll_hash_any(o)) = hll_add_agg(hll_hash_bigint(n)), max(o) > 9::oid8 FROM t WHERE o > 9::oid8";
    assert_eq!(crate::scan::both_ways(&mut db, same), ["t|t|t"]);
}

#[test]
fn a_batch_scan_marks_pages_all_visible_as_a_sequential_scan_does() {
    let Some(_) = db_since_19() else { return };
    // In a cluster of its own, where no other test's snapshot keeps the rows from being visible to all.
    let cluster = xtask::cluster::Cluster::start_new(&OURS, &["autovacuum = off"]).unwrap();
    let mut db = Db::with_hll(&cluster);
    let marked = ["off", "on"].map(|scan| {
        db.run(&format!("CREATE EXTENSION IF NOT EXISTS pg_visibility; SET hll.enable_batch_scan = {scan}; DROP TABLE IF EXISTS t; CREATE TABLE t (i int)"));
        db.run("INSERT INTO t SELECT generate_series(1, 9000)");
        assert_eq!(db.analyze("SELECT hll_agg(i) FROM t").contains("Table Pages"), scan == "on");
        db.number("SELECT all_visible FROM pg_visibility_map_summary('t')")
    });
    assert!(marked[0] > 0.0 && marked[0] == marked[1], "{marked:?}");
}

#[test]
fn a_package_for_a_prerelease_is_made_only_if_asked_for() {
    let Some(_) = db_since_19() else { return };
    let Some(version) = OURS.source.prerelease().unwrap() else {
        return say_skipped("this server is a release");
    };
    let package =
        |options: &[&str]| OURS.source.make().arg("package").args(options).output().unwrap();
    let refusal = String::from_utf8(package(&[]).stderr).unwrap();
    assert!(refusal.contains(&format!("PostgreSQL {version} is a prerelease")), "{refusal}");
    let made = String::from_utf8(package(&["PRERELEASE=yes"]).stdout).unwrap();
    let tarball = made.lines().find(|file| file.ends_with(".tar.gz")).unwrap();
    assert!(command!("rm", tarball).current_dir(checkout()).status().unwrap().success());
}
