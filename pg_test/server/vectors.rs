//! Public test vectors, from postgresql-hll (Aggregate Knowledge, Apache-2.0) and from the Presto
//! and Trino projects. They are not part of this repository: `HLL_TEST_VECTORS` names their folder.

use crate::harness::*;

/// The rows of a file after its header, unless the vectors are not here.
fn rows(name: &str, separator: char) -> Option<Vec<Vec<String>>> {
    let folder = std::env::var("HLL_TEST_VECTORS").unwrap_or("../shared/vectors".into());
    let folder = xtask::checkout().join(folder);
    if !folder.exists() {
        say_skipped(&format!("{name} is not here"));
        return None;
    }
    let text = std::fs::read_to_string(folder.join(name)).unwrap();
    let rows: Vec<Vec<String>> = text
        .lines()
        .skip(1)
        .map(|line| line.split(separator).map(String::from).collect())
        .collect();
    assert!(rows.len() > 50);
    Some(rows)
}

#[test]
fn murmur_hashes() {
    let mut db = db();
    for ty in ["bigint", "bytea"] {
        for row in rows(&format!("postgresql-hll/murmur_{ty}.csv"), ',').unwrap_or_default() {
            assert_eq!(
                db.get(&format!("SELECT hll_hash_{ty}('{}', '{}')", row[1], row[0])),
                row[2]
            );
        }
    }
}

#[test]
fn cumulative_adds_and_unions() {
    let mut db = db();
    for (name, max_sparse, operand) in [
        ("add_sparse_edge", 512, "hll_hashval"),
        ("union_explicit_promotion", 512, "hll"),
        ("union_comprehensive", -1, "hll"),
    ] {
        db.run(&format!("SELECT hll_set_max_sparse({max_sparse})"));
        for pair in rows(&format!("postgresql-hll/cumulative_{name}.csv"), ',')
            .unwrap_or_default()
            .windows(2)
        {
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
fn trino_sketches_import_and_are_rebuilt() {
    let mut db = db();
    for row in rows("trino.tsv", '\t').unwrap_or_default() {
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
