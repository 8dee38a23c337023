//! `hll_set_defaults` and `hll_set_max_sparse` hold for the session, as postgresql-hll's do.

use crate::harness::*;

const SETTERS: &str = "SELECT hll_set_defaults(14, 5, 0, 1), hll_set_max_sparse(1)";
const BUILT: &str = "SELECT md5(hll_add_agg(hll_hash_integer(i))::text) FROM t WHERE i < 4";

#[test]
fn no_rollback_or_reset_undoes_them_under_either_catalog() {
    let table = "CREATE TABLE t AS SELECT i FROM generate_series(1, 20000) i";
    let [mut peer, mut old, mut new] = [Db::with_hll(&PEER), Db::create(&SHARED, ""), db()];
    old.run("CREATE EXTENSION hll VERSION '2.20'");
    [&mut peer, &mut old, &mut new].into_iter().for_each(|db| db.run(table));
    let untouched = peer.get(BUILT);
    for steps in [
        &["BEGIN", SETTERS, "ROLLBACK"][..],
        &[SETTERS, "DISCARD ALL"],
        &[SETTERS, "RESET ALL"],
        &["BEGIN", "SAVEPOINT s", SETTERS, "ROLLBACK TO s", "COMMIT"],
        &[
            "BEGIN",
            "SELECT hll_set_defaults(9, 4, 8, 0)",
            SETTERS,
            "SELECT 1 / 0",
            "COMMIT",
            "DISCARD ALL",
        ],
    ] {
        let [theirs, under_old, under_new] = [&peer, &old, &new].map(|db| {
            let mut session = db.session();
            steps.iter().for_each(|step| {
                assert_eq!(session.try_rows(step).is_err(), step.ends_with("/ 0"), "{step}")
            });
            let serial = session.get(BUILT);
            (serial, session)
        });
        assert_ne!(theirs.0, untouched);
        for (serial, mut session) in [under_old, under_new] {
            session.run(&format!("{FORCE_PARALLEL}; SET parallel_leader_participation = off"));
            assert!(figure(&session.analyze(BUILT), "Workers Launched:") > 0);
            assert_eq!([&serial, &session.get(BUILT)], [&theirs.0; 2], "{steps:?}");
        }
    }
}

#[test]
fn the_later_of_a_set_and_a_call_wins() {
    let mut db = db();
    for (step, log2m) in [
        ("SET hll.default_log2m = 9", "9"),
        (SETTERS, "14"),
        ("SET hll.default_log2m = 10", "10"),
        ("RESET hll.default_log2m", "14"),
    ] {
        db.run(step);
        assert_eq!(
            db.get("SHOW hll.default_log2m; SELECT hll_log2m(hll_of(1))"),
            format!("{log2m}\n{log2m}")
        );
    }
}
