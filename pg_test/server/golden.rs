//! What releases have promised. With `HLL_GOLDEN=add`, new lines are added; none is ever changed.

use xtask::command;
use xtask::shell::Run;

use crate::harness::*;

/// The objects that programs use, one to a line.
pub fn surface(db: &mut Db) -> Vec<String> {
    db.rows(include_str!("../fixtures/surface.sql"))
}

pub fn assert_golden(name: &str, found: &[String]) {
    let path = format!("pg_test/golden/{name}");
    let golden = read(&path);
    let lost: Vec<&str> = golden
        .lines()
        .filter(|line| server_knows(line) && !found.iter().any(|found| found == line))
        .collect();
    assert!(lost.is_empty(), "{name}: these have changed or gone:\n{}", lost.join("\n"));
    let new: String = found
        .iter()
        .filter(|found| !golden.lines().any(|line| line == *found))
        .map(|line| format!("{line}\n"))
        .collect();
    if std::env::var("HLL_GOLDEN").as_deref() == Ok("add") {
        return std::fs::write(xtask::checkout().join(path), golden + &new).unwrap();
    }
    assert!(new.is_empty(), "{name}: record these with HLL_GOLDEN=add:\n{new}");
}

#[test]
fn the_sql_surface() {
    let mut db = Db::create(&SHARED, "");
    db.run("CREATE EXTENSION hll VERSION '3.0.0'");
    let mut found = surface(&mut db);
    db.run("ALTER EXTENSION hll UPDATE");
    let current = surface(&mut db);
    // The two corrected counts have new symbols. All else is as it was.
    for line in &found {
        let line = line.replace("= hll_cardinality_improved", "= hll_estimate");
        assert!(
            current.contains(&line.replace("= hll_cardinality_by", "= hll_estimate_by")),
            "{line}"
        );
    }
    found.extend(current.into_iter().filter(|line| !found.contains(line)).collect::<Vec<_>>());
    found.extend(db.rows("LOAD 'hll'; SELECT format('setting %s %s = %s', name, vartype, boot_val) FROM pg_settings WHERE name ~ '^hll' ORDER BY 1"));
    assert_golden("surface.txt", &found);
}

#[test]
fn the_c_symbols() {
    let listing = command!(
        "nm",
        "--dynamic",
        "--defined-only",
        "--format=just-symbols",
        OURS.lib.join("hll.so")
    )
    .read()
    .unwrap();
    let functions: Vec<String> = listing
        .lines()
        .filter_map(|symbol| symbol.strip_prefix("pg_finfo_"))
        .map(String::from)
        .collect();
    assert!(functions.iter().all(|function| listing.lines().any(|symbol| symbol == function)));
    assert_golden("symbols.txt", &functions);
}

#[test]
fn the_released_scripts() {
    let sums =
        command!("sh", "-c", "sha256sum sql/*.sql").current_dir(xtask::checkout()).read().unwrap();
    assert_golden("scripts.txt", &sums.lines().map(String::from).collect::<Vec<_>>());
}

/// Each line is a stored value, its count and the query that builds it.
#[test]
fn stored_values_open_and_are_built_again() {
    let mut db = db();
    let mut queries = vec!["SELECT '\\x108b7f'::hll".to_string()];
    for (aggregate, counts) in [
        ("hll_add_agg(hll_hash_integer(i), 7)", [0, 5, 20, 900]),
        ("hll_add_agg(hll_hash_text(i::text), 5, 8, 2, 0)", [0, 2, 3, 900]),
        ("hll_agg(i, 7)", [0, 5, 30, 900]),
        ("hll_resize(pfadd_agg(i), 7)", [0, 5, 30, 900]),
        ("pfadd(NULL, VARIADIC array_agg(i::text))", [0, 5, 3100, 9000]),
        ("coalesce(approx_set(i, 0.1), empty_approx_set(0.1))", [0, 5, 30, 900]),
        ("hll_sketch_agg(i, 8)", [0, 5, 30, 900]),
        ("hll_sketch_agg('é' || i, 7, 'utf16')", [0, 5, 30, 900]),
        ("hll_count_init(n, 10)", [0, 5, 200, 900]),
        ("hll_count_init(repeat('é', n), 10)", [0, 5, 200, 900]),
        ("hll_compact_agg(i, 7)", [0, 5, 30, 90_000]),
    ] {
        queries.extend(
            counts.map(|n| {
                format!("SELECT {aggregate} FROM generate_series(0, {n}) n, nullif(n, 0) i")
            }),
        );
    }
    let built = queries.iter().map(|query| {
        let stored = db.get(query);
        let count = db.get(&format!(
            "SELECT round((#h)::numeric, 6) FROM (SELECT '{stored}'::hll) s(h) WHERE h || h = h"
        ));
        format!("{stored}\t{count}\t{query}")
    });
    let built: Vec<String> = built.collect();
    for start in ["10", "11", "12", "13", "14", "21", "22", "23", "24", "31", "32", "35"] {
        assert!(built.iter().any(|line| line[2..].starts_with(start)), "no value of kind {start}");
    }
    assert_golden("values.tsv", &built);
}

/// Each line is the sketch of one value, whose token holds 26 bits of its hash and more.
#[test]
fn hashes_of_every_type() {
    let mut db = db();
    db.run(crate::any_value::TYPES);
    let mut found = Vec::new();
    // The server's own hash, which these fall back on, is not promised to stay the same.
    let is_portable =
        |line: &&str| !["#", "hstore", "ltree", "hll:"].iter().any(|start| line.starts_with(start));
    for line in read("pg_test/fixtures/values.txt")
        .lines()
        .filter(is_portable)
        .filter(|line| server_knows(line))
    {
        let (ty, values) = line.split_once(": ").unwrap();
        found.extend(values.split(" ~ ").map(|value| {
            let value = format!("'{value}'::{ty}");
            format!("{}\t{value}", db.get(&format!("SELECT hll_agg({value})")))
        }));
    }
    let mut seen = std::collections::HashSet::new();
    found.retain(|line| seen.insert(line.clone()));
    assert_golden("hashes.tsv", &found);
}
