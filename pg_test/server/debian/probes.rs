//! Safe code cannot misuse `src/pg`. The attempts are in `pg_test/probes/`.

use std::collections::BTreeSet;
use std::process::Command;

use xtask::cluster::Cluster;
use xtask::shell::Run;
use xtask::{checkout, command, target_dir};

use crate::harness::*;

/// Compiles the probes where the extension was built, so that they share its dependencies.
fn compile(options: &[&str]) -> Command {
    let mut cargo = command!("cargo", "rustc", "--locked", "--release", "--example", "probes");
    cargo.args(["--ignore-rust-version", "--message-format=short", "--no-default-features"]);
    cargo.arg(format!("--features=pg{}", SYSTEM.major)).arg("--target-dir");
    cargo.arg(target_dir().join("extension")).arg("--").args(options).current_dir(checkout());
    cargo.envs(["PG_CONFIG", "PGRX_PG_CONFIG_PATH"].map(|name| (name, &SYSTEM.pg_config)));
    cargo
}

#[test]
fn each_use_after_free_fails_to_compile() {
    let source = read("pg_test/probes/refused.rs");
    let marked = source
        .lines()
        .zip(1..)
        .filter_map(|(line, number)| Some(format!("{number} E{}", line.split_once("// E")?.1)));
    let printed = String::from_utf8(compile(&["--cfg=refused"]).output().unwrap().stderr).unwrap();
    let reported = printed.lines().filter_map(|line| {
        let number = line.strip_prefix("pg_test/probes/refused.rs:")?.split(':').next()?;
        Some(format!("{number} {}", &line.split_once("error[")?.1[..5]))
    });
    let expected: BTreeSet<String> = marked.collect();
    assert!(expected.len() > 20);
    assert_eq!(reported.collect::<BTreeSet<_>>(), expected, "{printed}");
}

#[test]
fn each_misuse_that_compiles_is_stopped_by_its_own_check() {
    compile(&["-Copt-level=0"]).read().unwrap();
    let prefix = SYSTEM.copy().unwrap();
    let library = target_dir().join("extension/release/examples/libprobes.so");
    command!("install", library, prefix.lib.join("probes.so")).read().unwrap();
    let cluster = Cluster::start_new(&prefix, &[]).unwrap();
    let mut db = Db::create(&cluster, "");
    db.run(
        "CREATE FUNCTION probe_choose(text) RETURNS bool STRICT LANGUAGE c AS 'probes';
            CREATE TABLE words AS SELECT n, n::text AS word FROM generate_series(1, 9) n",
    );
    let harmless = "the probe ran to its end";
    for (probe, message) in [
        ("nothing", harmless),
        ("caught error", harmless),
        ("leaked arena", harmless),
        ("one path twice", harmless),
        ("replace by another type", "the replacement has the same type"),
        ("replace by itself", "the replacement will not contain itself"),
        ("replace a constant", "the replacement fits in the call's place"),
        ("number as internal", "the value has a real type"),
        ("number as bytea", "the value is a varlena"),
        ("coalesce two types", "both have the same type"),
        ("number as argument", "no call was made"),
        ("rows as groups", "each new path gives the finished groups"),
        ("pages of no table", "the path replaces a sequential scan of its table"),
        ("text as integer key", "the extra key is an integer"),
        ("too many columns", "the columns can be numbered"),
        ("column of no table", "the table has the column"),
        ("columns out of order", "the inputs ascend"),
        ("number as pointer", "the type is passed by value"),
        ("number into column", "the value has the column's type"),
        ("number into all rows", "the value has the column's type"),
        ("pointers as numbers", "the column's type is passed by value"),
        ("copy between types", "the columns have the cast's types"),
        ("number into slot", "the value has the slots' type"),
        ("slot into column", "the column has the slots' type"),
        ("box as another type", "the value has that type"),
        ("number into row", "the value has the column's type"),
        ("number into call", "the column has the expected type"),
        ("unfilled into call", "the rows have been filled"),
        ("no argument", "each argument has a column"),
        ("row past the end", "the rows are in the column"),
        ("number as operand", "the operands have their types"),
        ("group with no state", "each row's group has a state"),
        ("load a dropped row", "the selection of rows only shrinks"),
        ("load a row twice", "the selection of rows only shrinks"),
        ("load another type", "the column has the input's type"),
    ] {
        db.run(&format!("SELECT probe_choose('{probe}')"));
        assert_eq!(db.error("SELECT max(upper(word)) FROM words").message(), message, "{probe}");
    }

    let mut db = db.session();
    db.run("CREATE TYPE probed;
            CREATE FUNCTION probed_in(cstring) RETURNS probed STRICT LANGUAGE internal AS 'int8in';
            CREATE FUNCTION probed_out(probed) RETURNS cstring STRICT LANGUAGE internal AS 'int8out';
            CREATE TYPE probed (INPUT = probed_in, OUTPUT = probed_out, LIKE = bigint);
            CREATE FUNCTION probe_cache(probed, bigint) RETURNS bigint STRICT LANGUAGE c AS 'probes';
            CREATE OPERATOR CLASS probed_ops DEFAULT FOR TYPE probed USING hash AS FUNCTION 2 probe_cache(probed, bigint)");
    let was_dropped_while_lent = "SELECT probe_cache('probed'::regtype::oid::text::probed, 1)";
    assert_eq!(db.get(was_dropped_while_lent), "0");
}
