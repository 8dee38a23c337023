//! From a database that postgresql-hll made, and back.

use xtask::cluster::Cluster;
use xtask::shell::Run;

use crate::golden::surface;
use crate::harness::*;

const SCHEMA: &str = include_str!("../../fixtures/rollups.sql");
/// Everything in that schema whose answer must not change. None of it is a count.
const BYTES: &str = "SELECT * FROM daily, total, rebuilt ORDER BY day";
const DIGITS: &str = "SELECT day, #users, hll_cardinality(users) FROM daily ORDER BY day";

/// The surface, and all else about the extension's objects that a fresh install also has.
fn catalog(db: &mut Db) -> Vec<String> {
    let details = db.rows(
        "SELECT line FROM (
            SELECT format('%s: %s %s', pg_describe_object(classid, objid, 0), d.description,
                (SELECT row(probin, prosupport, procost, proacl) FROM pg_proc WHERE oid = objid),
                (SELECT row(aggtransspace, aggmtransfn, aggminvtransfn, aggmfinalfn, aggfinalmodify) FROM pg_aggregate WHERE aggfnoid = objid))
            FROM pg_depend LEFT JOIN pg_description d ON (d.classoid, d.objoid) = (classid, objid)
            WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'hll')
            UNION ALL SELECT row(extversion, extrelocatable, obj_description(oid))::text FROM pg_extension WHERE extname = 'hll'
         ) lines(line) ORDER BY line");
    [surface(db), details].concat()
}

fn assert_indexes_are_sound(db: &mut Db) {
    db.run("CREATE EXTENSION IF NOT EXISTS amcheck");
    let checked = db.rows("SELECT bt_index_check(oid, true) FROM pg_class WHERE relkind = 'i' AND relnamespace = 'public'::regnamespace");
    assert_eq!(checked.len(), 5);
}

#[test]
fn swapping_the_files_changes_nothing_and_every_version_then_updates() {
    let mut cluster =
        Cluster::start_new(&SYSTEM.copy().unwrap().with_peer().unwrap(), &[]).unwrap();
    let before: Vec<_> = (10..=21)
        .map(|minor| {
            let mut db = Db::create(&cluster, "");
            db.run(&format!("CREATE EXTENSION hll VERSION '2.{}'; {SCHEMA}", minor.min(17)));
            (minor, db.name.clone(), db.get(BYTES), db.get(DIGITS))
        })
        .collect();
    cluster.stop().unwrap();
    cluster.prefix.clone().with_ours().unwrap();
    cluster.start(&[]).unwrap();

    let fresh = catalog(&mut Db::with_hll(&cluster));
    for (minor, name, bytes, digits) in before {
        let mut db = Db::open(&cluster, &name);
        assert_eq!((db.get(BYTES), db.get(DIGITS)), (bytes.clone(), digits.clone()), "2.{minor}");
        assert_indexes_are_sound(&mut db);
        assert_eq!(
            db.get("BEGIN; INSERT INTO daily (day) VALUES (0) RETURNING users; ROLLBACK"),
            "\\x118b7f"
        );
        if minor > 17 {
            db.run(&format!("ALTER EXTENSION hll UPDATE TO '2.{minor}'"));
        }

        db.run("ALTER EXTENSION hll UPDATE");
        let [warning] = &db.warnings()[..] else { panic!("2.{minor} did not warn once") };
        let named = "constraint bounded on table public.counted, generated column public.counted.n, materialized view public.cached";
        assert!(warning.ends_with(&format!(": {named}")), "{warning}");
        assert_eq!(catalog(&mut db), fresh, "2.{minor}");
        assert_eq!(db.get(BYTES), bytes);
        assert_ne!(db.get(DIGITS), digits);
        assert_eq!(
            db.get("SELECT day, c, c FROM daily, hll_cardinality(users, 'classic') c ORDER BY day"),
            digits
        );
        assert_indexes_are_sound(&mut db);
    }
}

#[test]
fn an_update_keeps_the_users_own_cast_to_bytea() {
    let mut db = Db::create(&SHARED, "");
    db.run("CREATE EXTENSION hll VERSION '2.20'; CREATE CAST (hll AS bytea) WITH FUNCTION hll_send AS ASSIGNMENT; ALTER EXTENSION hll UPDATE");
    assert_eq!(db.get("SELECT castcontext FROM pg_cast WHERE castsource = 'hll'::regtype AND casttarget = 'bytea'::regtype"), "a");
}

#[test]
fn dumps_restore_in_both_directions() {
    for (from, to) in [(&*PEER, &*SHARED), (&*SHARED, &*PEER)] {
        let mut source = Db::with_hll(from);
        source.run(SCHEMA);
        for format in ["plain", "custom"] {
            let mut restored = dump_and_restore(from, &source.name, to, format);
            assert_eq!(restored.get(BYTES), source.get(BYTES));
            assert_indexes_are_sound(&mut restored);
        }
    }
}

#[test]
fn putting_the_old_files_back_undoes_a_swap() {
    let mut cluster =
        Cluster::start_new(&SYSTEM.copy().unwrap().with_peer().unwrap(), &[]).unwrap();
    let name = Db::with_hll(&cluster).name;
    let mut swap = |install: fn(_) -> _| {
        cluster.stop().unwrap();
        Result::unwrap(install(cluster.prefix.clone()));
        cluster.start(&[]).unwrap();
        Db::open(&cluster, &name)
    };
    let mut ours = swap(xtask::installation::Prefix::with_ours);
    ours.run(SCHEMA);
    let written = (ours.get(BYTES), ours.get(DIGITS));
    let mut theirs = swap(xtask::installation::Prefix::with_peer);
    assert_eq!((theirs.get(BYTES), theirs.get(DIGITS)), written);
    assert_indexes_are_sound(&mut theirs);
}

#[test]
fn pg_upgrade_to_18_carries_old_and_new_catalogs() {
    let mut old = Cluster::start_new(&SYSTEM.copy().unwrap().with_peer().unwrap(), &[]).unwrap();
    let mut theirs = Db::with_hll(&old);
    theirs.run(SCHEMA);
    let (bytes, digits) = (theirs.get(BYTES), theirs.get(DIGITS));
    old.stop().unwrap();
    old.prefix.clone().with_ours().unwrap();
    old.start(&[]).unwrap();
    // A damaged value that lives on only in the statistics, which pg_upgrade carries over.
    let mut damaged = Db::create(&old, "");
    damaged.run(r"CREATE EXTENSION hll VERSION '2.20'; CREATE TABLE t AS SELECT '\xdead'::bytea::hll h FROM generate_series(1, 9);
                  ALTER EXTENSION hll UPDATE; ANALYZE t; DELETE FROM t");
    assert_eq!(
        damaged.get("SELECT most_common_vals FROM pg_stats WHERE tablename = 't'"),
        r#"{"\\xdead"}"#
    );
    let mut ours = Db::with_hll(&old);
    let new_features = "SELECT DISTINCT h, #h FROM mine ORDER BY h";
    ours.run("CREATE TABLE mine AS SELECT unnest(array[hll_agg(i), pfadd_agg(i), approx_set(i)]) h FROM generate_series(1, 9999) i;
              CREATE INDEX ON mine USING hash (h)");
    let (expected, expected_surface) = (ours.get(new_features), surface(&mut ours));
    // PostgreSQL 15.20 gives every column of any table an option that 18.6, being older, rejects.
    for name in [&theirs.name, &ours.name, &damaged.name] {
        Db::open(&old, name)
            .run("UPDATE pg_attribute SET attoptions = NULL WHERE attoptions::text ~ 'pg_attver'");
    }
    old.stop().unwrap();

    let prefix = xtask::servers::named("18").unwrap().copy().unwrap().with_ours().unwrap();
    let mut new = Cluster::init(&prefix, &["--no-data-checksums"]).unwrap();
    let mut upgrade = new.client_program("pg_upgrade");
    upgrade
        .arg("--no-sync")
        .arg("--old-bindir")
        .arg(&old.prefix.bin)
        .arg("--old-datadir")
        .arg(old.data());
    upgrade.arg("--new-datadir").arg(new.data()).env_remove("PGHOST").current_dir(&new.folder);
    if let Err(error) = upgrade.read() {
        let logs =
            xtask::command!("grep", "-rh", "-A9", "error:", new.data().join("pg_upgrade_output.d"))
                .read();
        panic!("{error}\n{logs:?}");
    }
    new.start(&[]).unwrap();

    let mut ours = Db::open(&new, &ours.name);
    assert_eq!(ours.get(new_features), expected);
    assert_eq!(surface(&mut ours), expected_surface);
    let mut theirs = Db::open(&new, &theirs.name);
    assert_eq!((theirs.get(BYTES), theirs.get(DIGITS)), (bytes, digits));
    theirs.run("ALTER EXTENSION hll UPDATE");
    assert_eq!(surface(&mut theirs), expected_surface);
    assert!(theirs.warnings()[0].contains("generated column public.counted.n"));
    assert_indexes_are_sound(&mut theirs);
}
