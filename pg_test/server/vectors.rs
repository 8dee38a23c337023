//! Public test vectors: from postgresql-hll (Aggregate Knowledge, Apache-2.0), the Presto and Trino
//! projects, Spark, the DataSketches and ZetaSketch libraries, and BigQuery's published output.
//! They are not part of this repository: `make test-vectors VECTORS=folder` runs these tests.

use crate::harness::*;

/// The rows of a file after its header.
fn rows(name: &str, separator: char) -> Vec<Vec<String>> {
    let folder = std::env::var("HLL_TEST_VECTORS").expect("HLL_TEST_VECTORS names the folder");
    let folder = xtask::checkout().join(folder);
    let text = std::fs::read_to_string(folder.join(name)).unwrap();
    let rows: Vec<Vec<String>> = text
        .lines()
        .skip(1)
        .map(|line| line.split(separator).map(String::from).collect())
        .collect();
    assert!(rows.len() > 50);
    rows
}

#[test]
#[ignore = "it needs the public vectors"]
fn murmur_hashes() {
    let mut db = db();
    for ty in ["bigint", "bytea"] {
        for row in rows(&format!("postgresql-hll/murmur_{ty}.csv"), ',') {
            assert_eq!(
                db.get(&format!("SELECT hll_hash_{ty}('{}', '{}')", row[1], row[0])),
                row[2]
            );
        }
    }
}

#[test]
#[ignore = "it needs the public vectors"]
fn cumulative_adds_and_unions() {
    let mut db = db();
    for (name, max_sparse, operand) in [
        ("add_sparse_edge", 512, "hll_hashval"),
        ("union_explicit_promotion", 512, "hll"),
        ("union_comprehensive", -1, "hll"),
    ] {
        db.run(&format!("SELECT hll_set_max_sparse({max_sparse})"));
        for pair in rows(&format!("postgresql-hll/cumulative_{name}.csv"), ',').windows(2) {
            let (before, row) = (pair[0].last().unwrap(), &pair[1]);
            let after = row.last().unwrap();
            let count: f64 = row[if operand == "hll" { 2 } else { 0 }].parse().unwrap();
            assert_eq!(
                db.get(&format!("SELECT '{before}'::hll || '{}'::{operand}", row[1])),
                after.to_lowercase(),
                "{name}"
            );
            assert!(
                (db.number(&format!("SELECT hll_cardinality('{after}', 'classic')")) - count).abs()
                    <= count * 1e-12
            );
        }
    }
}

/// The query for a row's input, from the words that describe it.
fn trino_input(input: &str) -> Option<String> {
    if input.starts_with("merge of") {
        return Some("SELECT generate_series(-50, 1999) UNION ALL VALUES (2020), (2021)".into());
    }
    if input.starts_with("empty_approx_set") || input.starts_with("no input") {
        return Some("SELECT 0 WHERE false".into());
    }
    let (ty, rest) =
        ["double i + 0.1 for integer i in", "integers", "integer", "bigint", "double", "varchar"]
            .into_iter()
            .find_map(|ty| Some((ty, input.split_once(&format!("{ty} "))?.1)))?;
    let end = [", p=", ", cast", " with error", " (", ")"]
        .iter()
        .filter_map(|end| rest.find(end))
        .min()
        .unwrap_or(rest.len());
    let parts = rest[..end].replace(" and ", ", ");
    let parts = parts.split(", ").map(|part| match (part.replace('\'', "").split_once(".."), ty) {
        (Some((from, to)), "varchar") => format!("SELECT generate_series({from}, {to})::text"),
        (Some((from, to)), _) if ty.starts_with("double") => {
            format!("SELECT generate_series({from}, {to}) + 0.1::float8")
        }
        (Some((from, to)), _) => format!("SELECT generate_series({from}, {to})"),
        (None, "double") => format!("SELECT '{part}'::float8"),
        (None, _) => format!("SELECT {part}"),
    });
    Some(parts.collect::<Vec<_>>().join(" UNION ALL "))
}

#[test]
#[ignore = "it needs the public vectors"]
fn trino_sketches_import_and_are_rebuilt() {
    let mut db = db();
    for row in rows("trino.tsv", '\t') {
        let (input, hex, log2m, their_count) =
            (&row[1], &row[2], row[6].parse::<i32>().unwrap(), row[7].parse::<f64>().unwrap());
        let imported = format!("hll_from_trino('\\x{hex}')");
        assert_eq!(
            db.get(&format!("SELECT {imported} = '{hex}'::hll, hll_log2m({imported})")),
            format!("t|{log2m}")
        );
        let error = (db.number(&format!("SELECT cardinality({imported})")) / their_count.max(1.0)
            - their_count.min(1.0))
        .abs();
        assert!(error < if log2m > 4 { 0.01 } else { 0.05 }, "{input}: {error}");

        let Some(values) = trino_input(input) else {
            assert!(input.starts_with("unknown") || input.starts_with("hand-written"), "{input}");
            continue;
        };
        let error = (1.05 / f64::from(1 << log2m).sqrt()).min(0.26);
        let built = format!(
            "(SELECT coalesce(approx_set(x, {error}), empty_approx_set({error})) FROM ({values}) v(x))"
        );
        if input.contains("forced dense") || input.contains("P4HyperLogLog") {
            assert_eq!(
                db.get(&format!("SELECT hll_registers({built}) = hll_registers({imported})")),
                "t",
                "{input}"
            );
        } else {
            assert_eq!(
                db.get(&format!("SELECT encode(hll_to_trino({built}), 'hex')")),
                *hex,
                "{input}"
            );
        }
    }
}

/// The query for an input such as `longs 1..9 + longs [20]`, as `bytea` where no other type will do.
fn warehouse_input(input: &str) -> String {
    let parts = input.split(" + ").map(|part| {
        let (kind, values) = part.split_once(' ').unwrap();
        let source = match values.split_once("..") {
            Some((from, to)) => match from.strip_prefix("user-") {
                Some(from) => format!("SELECT 'user-' || generate_series({from}, {to})"),
                None => format!("SELECT generate_series({from}, {to})::text"),
            },
            None => format!("SELECT json_array_elements_text('{values}')"),
        };
        let value = match kind {
            "ints" | "longs" => "x::bigint",
            "strings" | "utf16" => "x",
            "bytes" => "decode(x, 'hex')",
            "ramps" => "(SELECT coalesce(string_agg(set_byte('a', 0, n % 256), '' ORDER BY n), '') FROM generate_series(0, x::int - 1) n)",
            "doubles" => "x::float8",
            _ => panic!("{input}"),
        };
        format!("SELECT {value} FROM ({source}) s(x)")
    });
    format!("({}) v(x)", parts.collect::<Vec<_>>().join(" UNION ALL "))
}

/// Checks an import's kind and count, and compares it with the sketch that is `built` of its input.
fn check_import(db: &mut Db, imported: &str, built: &str, [kind, estimate, equals]: [&str; 3]) {
    assert_eq!(db.get(&format!("SELECT hll_info({imported})->>'kind'")), kind, "{built}");
    let (ours, expected) =
        (db.number(&format!("SELECT #{imported}")), estimate.parse::<f64>().unwrap());
    // A count is never below the number of registers that are set.
    let set = db.number(&format!("SELECT count(*) FROM unnest(hll_registers({imported})) r WHERE '{kind}' = 'SPARSE' AND r > 0"));
    let expected = expected.max(set);
    assert!((ours - expected).abs() <= 0.0006, "{built}: {ours}, not {expected}");
    let same = format!(
        "SELECT a = b, hll_registers(a) = hll_registers(b) FROM (SELECT {imported}, ({built})) s(a, b)"
    );
    assert_eq!(db.get(&same), if equals == "yes" { "t|t" } else { "f|t" }, "{built}");
}

#[test]
#[ignore = "it needs the public vectors"]
fn datasketches_values_import_and_are_rebuilt() {
    let mut db = db();
    for row in rows("datasketches.tsv", '\t') {
        let (input, lg_k, hex) = (&row[1], figure(&row[2], "lgK="), &row[3]);
        let encoding = if input.starts_with("utf16") { "utf16" } else { "utf8" };
        let import = |bytes: &str| format!("hll_from_datasketches({bytes}, '{encoding}')");
        let imported = import(&format!("'\\x{hex}'"));
        let built = format!(
            "SELECT hll_sketch_agg(x, {lg_k}, '{encoding}') FROM {}",
            warehouse_input(input)
        );
        check_import(&mut db, &imported, &built, [&row[7], &row[8], &row[9]]);
        let again = import(&format!("hll_to_datasketches('{hex}')"));
        assert_eq!(db.get(&format!("SELECT {again} = {imported}")), "t", "{input}");
    }
}

#[test]
#[ignore = "it needs the public vectors"]
fn bigquery_values_import_and_are_rebuilt() {
    let mut db = db();
    for row in rows("bigquery.tsv", '\t') {
        let (input, precision, hex) = (&row[1], figure(&row[2], "p="), &row[3]);
        let imported = format!("hll_from_bigquery('\\x{hex}')");
        if row[5] == "refuse" {
            assert!(db.error(&format!("SELECT {imported}")).message().contains("32-bit integers"));
            continue;
        }
        let built = match input.ends_with("[]") {
            true => format!(
                "SELECT '\\x21{:x}{}'::hll",
                0xa0 + precision,
                if input.starts_with("longs") { "06" } else { "07" }
            ),
            false => format!(
                "SELECT hll_resize(hll_count_init(x, {}), {precision}) FROM {}",
                precision.max(10),
                warehouse_input(input)
            ),
        };
        check_import(&mut db, &imported, &built, [&row[5], &row[6], &row[7]]);
        assert_eq!(db.get(&format!("SELECT '{hex}'::hll = {imported}")), "t");
        // BigQuery itself has no such precision, so there is no export.
        if precision >= 10 {
            // What follows the number of values, which an export has to estimate.
            let state = |hex: &str| hex.split_once("180220").unwrap().1.to_string();
            let exported = db.get(&format!("SELECT encode(hll_to_bigquery({imported}), 'hex')"));
            assert_eq!(state(&exported) == state(hex), row[8] == "yes", "{input}");
        }
    }
}
