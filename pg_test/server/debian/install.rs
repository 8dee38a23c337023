//! Each way of installing, into a private PostgreSQL outside the checkout.

use std::path::{Path, PathBuf};

use xtask::cluster::Cluster;
use xtask::installation::{Prefix, peer_package};
use xtask::shell::Run;
use xtask::{checkout, command, scratch, target_dir};

use crate::harness::*;
use crate::script;

pub fn assert_runs_the_readme(prefix: &Prefix) {
    prefix.open_to_server().unwrap();
    let cluster = Cluster::start_new(prefix, &[]).unwrap();
    script::run(&mut Db::open(&cluster, "postgres"), &script::examples("README.md"));
}

fn hll_files(prefix: &Prefix) -> String {
    command!("find", &prefix.root, "-name", "hll[.-]*").read().unwrap()
}

fn pg_config(prefix: &Prefix) -> PathBuf {
    prefix.bin.join("pg_config")
}

#[test]
fn from_the_tarball_and_from_the_deb() {
    let built = SYSTEM.make().arg("package").read().unwrap();
    let [tarball, deb] = [".tar.gz", ".deb"]
        .map(|ending| built.lines().find(|line| line.ends_with(ending)).unwrap());

    let (prefix, unpacked) = (SYSTEM.copy().unwrap(), scratch::folder("unpacked").unwrap());
    command!("tar", "--extract", "--strip-components=1", "--file", tarball, "-C", &unpacked)
        .read()
        .unwrap();
    command!(unpacked.join("install.sh")).env("PG_CONFIG", pg_config(&prefix)).read().unwrap();
    assert_runs_the_readme(&prefix);

    // With a package database of its own, in which postgresql-hll is installed first.
    let prefix = SYSTEM.copy().unwrap();
    let database = prefix.root.join("var/lib/dpkg");
    std::fs::create_dir_all(&database).unwrap();
    for package in [&peer_package(SYSTEM.major).unwrap(), Path::new(deb)] {
        let mut dpkg = command!(
            "dpkg",
            "--force-depends",
            "--force-not-root",
            "--force-bad-path",
            "--log=/dev/null"
        );
        dpkg.arg("--root").arg(&prefix.root).arg("--install").arg(package).read().unwrap();
    }
    let installed =
        command!("dpkg-query", "--admindir", database, "--show", "--showformat=${Package} ")
            .read()
            .unwrap();
    assert_eq!(installed, format!("postgresql-{}-hll-rs", SYSTEM.major));
    assert!(!hll_files(&prefix).contains("bitcode"));
    assert_runs_the_readme(&prefix);
}

#[test]
fn on_18_the_tarball_works_where_it_is_unpacked() {
    let installation = xtask::servers::named("18").unwrap();
    let built = installation.make().arg("package").read().unwrap();
    let (tarball, unpacked) = (
        built.lines().find(|line| line.ends_with(".tar.gz")).unwrap(),
        scratch::folder("volume").unwrap(),
    );
    command!("tar", "--extract", "--strip-components=1", "--file", tarball, "-C", &unpacked)
        .read()
        .unwrap();
    let manual = read("docs/installing.md").replace("/opt/hll", unpacked.to_str().unwrap());
    let settings: Vec<&str> = manual.lines().filter(|line| line.contains("_path = '")).collect();

    let prefix = installation.copy().unwrap();
    assert_eq!((hll_files(&prefix), settings.len()), ("".into(), 2));
    let cluster = Cluster::start_new(&prefix, &settings).unwrap();
    let mut db = Db::open(&cluster, "postgres");
    script::run(&mut db, &script::examples("README.md"));
    let mut db = db.session();
    db.run(&format!("ANALYZE; {FORCE_PARALLEL}; SET parallel_leader_participation = off"));
    let plan = db.analyze("SELECT day, approx_distinct(user_id) FROM visits GROUP BY day");
    assert!(
        figure(&plan, "Workers Launched:") > 0 && figure(&plan, "Rows Scanned:") == 300_000,
        "{plan}"
    );
}

/// A target folder that starts from this checkout's build, which spares compiling the dependencies.
fn warm_builds() -> PathBuf {
    let builds = scratch::folder("builds").unwrap();
    SYSTEM.build().unwrap();
    command!("cp", "-pR", target_dir().join("extension"), &builds).read().unwrap();
    builds
}

#[test]
#[ignore = "it builds the extension once more, so only `make test-installs` runs it"]
fn from_the_source_archive_by_pgxn() {
    if !checkout().join(".git").exists() {
        return say_skipped("this is not a git checkout");
    }
    let built = SYSTEM.make().arg("package").read().unwrap();
    let (archive, prefix) =
        (built.lines().find(|line| line.ends_with(".zip")).unwrap(), SYSTEM.copy().unwrap());
    let described = read("META.json");
    assert_eq!(described.matches(concat!("\"version\": \"", env!("CARGO_PKG_VERSION"))).count(), 2);
    let mut pgxn = command!(
        "python3",
        "-B",
        "-c",
        "import pgxnclient.cli; pgxnclient.cli.script()",
        "install",
        "--nosudo"
    );
    pgxn.env(
        "PYTHONPATH",
        xtask::downloads::python_path(&["pgxnclient==1.3.2", "six==1.17.0"]).unwrap(),
    );
    pgxn.arg("--pg_config")
        .arg(SYSTEM.folder("bindir").unwrap().join("pg_config"))
        .arg(archive)
        .env_remove("MAKEFLAGS");
    pgxn.env("CARGO_TARGET_DIR", warm_builds()).env("DESTDIR", &prefix.root).read().unwrap();
    assert_runs_the_readme(&prefix);
}

#[test]
#[ignore = "it builds the extension once more, so only `make test-installs` runs it"]
fn from_a_clone_and_away_again() {
    if !checkout().join(".git").exists() {
        return say_skipped("this is not a git checkout");
    }
    let (prefix, clone) = (SYSTEM.copy().unwrap(), scratch::folder("clone").unwrap().join("hll"));
    command!("git", "clone", "--quiet", format!("file://{}", checkout().display()), &clone)
        .read()
        .unwrap();
    let builds = warm_builds();
    let make = |target: &str| {
        let mut make = SYSTEM.make();
        make.current_dir(&clone)
            .arg(target)
            .env("CARGO_TARGET_DIR", &builds)
            .env("DESTDIR", &prefix.root)
            .read()
            .unwrap();
    };
    make("install");
    assert_runs_the_readme(&prefix);
    make("uninstall");
    assert_eq!(hll_files(&prefix), "");
}

#[test]
fn installcheck_passes_where_it_is_installed_and_fails_where_it_is_not() {
    let bare = Cluster::start_new(&SYSTEM.copy().unwrap(), &[]).unwrap();
    let [with, without] = [&*SHARED, &bare].map(|cluster| {
        let mut make = SYSTEM.make();
        make.arg("installcheck").env("PGHOST", &cluster.folder).env("PGPORT", "5432");
        make.env("PGUSER", "postgres").env("PGDATABASE", "postgres").read()
    });
    assert!(with.unwrap().contains("1 passed"));
    assert!(without.unwrap_err().to_string().contains("CREATE EXTENSION hll"));
}
