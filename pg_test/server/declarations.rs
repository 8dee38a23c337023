//! What the Rust code takes on trust: the server's C prototypes, and the SQL types of its functions.

use std::collections::BTreeMap;

use xtask::shell::Run;
use xtask::{checkout, command, scratch};

use crate::harness::*;

const HEADERS: &str = "postgres.h miscadmin.h access/toast_internals.h catalog/pg_conversion.h catalog/pg_inherits.h executor/executor.h mb/pg_wchar.h
    optimizer/planner.h optimizer/prep.h parser/parse_agg.h tcop/utility.h utils/bytea.h utils/datum.h utils/memutils.h utils/multirangetypes.h";

fn c_type(rust: &str) -> String {
    match rust.trim().trim_end_matches("::Type") {
        pointer if pointer.starts_with("*mut ") => format!("{} *", c_type(&pointer[5..])),
        pointer if pointer.starts_with("*const ") => format!("const {} *", c_type(&pointer[7..])),
        "" | "!" | "c_void" => "void".into(),
        "c_int" | "i32" => "int".into(),
        "c_char" => "char".into(),
        "u32" => "uint32".into(),
        "u64" => "uint64".into(),
        "usize" => "size_t".into(),
        other => other.into(),
    }
}

/// C refuses a second declaration that differs from the header's.
#[test]
fn hand_written_prototypes_match_the_servers_headers() {
    let source = read("src/pg/raw.rs");
    let mut text = source.split_once("extern \"C-unwind\" {").unwrap().1.to_string();
    for version in 14..=OURS.source.major {
        text = text.replace(&format!("#[cfg(since_{version})]"), "");
    }
    for version in OURS.source.major + 1..=19 {
        text = text.replace(&format!("#[cfg(not(since_{version}))]"), "");
    }
    // These arguments are left only on the versions that lack them.
    text = text.replace("#[cfg(not(since_18))] is_once: bool,", "");
    text = text.replace("#[cfg(since_14)] is_read_only: bool,", "");
    text = text.replace("#[cfg(since_19)] explain: *mut ExplainState,", "");
    let mut c: String = HEADERS
        .split_whitespace()
        .filter(|header| server_knows(header))
        .map(|header| format!("#include \"{header}\"\n"))
        .collect();
    for item in
        text.split(';').filter(|item| item.contains("pub ") && !item.trim().starts_with("#[cfg"))
    {
        let declared = item.split_once("pub ").unwrap().1;
        let (name, declaration) = match declared.strip_prefix("static mut ") {
            Some(variable) => variable
                .split_once(':')
                .map(|(name, ty)| (name, format!("{} {name}", c_type(ty))))
                .unwrap(),
            None => {
                let (name, rest) = declared["fn ".len()..].split_once('(').unwrap();
                let (arguments, result) = rest.split_once(')').unwrap();
                let arguments = arguments.split(',').filter(|argument| !argument.trim().is_empty());
                let types: Vec<_> = arguments
                    .map(|argument| {
                        c_type(argument.split_once(": ").map_or(argument, |named| named.1))
                    })
                    .collect();
                let types = if types.is_empty() { "void".into() } else { types.join(", ") };
                (
                    name,
                    format!("{} {name}({types})", c_type(result.trim().trim_start_matches("->"))),
                )
            }
        };
        // The first line fails unless the headers have declared the name.
        c += &format!("void *known_{name} = &{name};\nextern {declaration};\n");
    }
    assert!(c.matches("extern").count() > 15);
    let file = scratch::folder("prototypes").unwrap().join("check.c");
    let compile = |text: &str| {
        std::fs::write(&file, text).unwrap();
        OURS.source.c_compiler().unwrap().arg("-fsyntax-only").arg(&file).read()
    };
    compile(&c).unwrap();
    assert!(compile(&c.replace("datumCopy(Datum, bool, int)", "datumCopy(Datum, int)")).is_err());

    let others = command!("grep", "-rlE", r#"extern "C(-unwind)?" \{"#, "src")
        .current_dir(checkout())
        .read();
    assert_eq!(others.unwrap(), "src/pg/raw.rs");
}

/// Each symbol of an `export!`, with the kinds of its arguments and then of its result.
fn exported() -> BTreeMap<String, Vec<String>> {
    let pattern = r"\b[a-z_0-9]+\([A-Z, ]*\) -> [A-Z]+\b";
    let lines = command!("grep", "-rhoE", "--exclude-dir=pg", pattern, "src")
        .current_dir(checkout())
        .read()
        .unwrap();
    let parse = |line: &str| {
        let mut words =
            line.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty());
        (words.next().unwrap().to_string(), words.map(String::from).collect())
    };
    lines.lines().map(parse).collect()
}

#[test]
fn every_exported_function_reads_the_types_that_any_version_declares() {
    let (exported, mut db) = (exported(), Db::create(&SHARED, ""));
    let fits = |kind: &str, ty: &str| match kind {
        "WORD" => {
            ty.ends_with(" by value") && !ty.starts_with("any") && !ty.starts_with("internal")
        }
        "BYTES" => ["hll", "bytea", "text"].contains(&ty),
        "ARRAY" => ty.starts_with('_'),
        "ANY" => true,
        "SMALLINTS" => ty == "_int2",
        "ROW" => ty == "record",
        "CSTRING" | "JSONB" => ty == kind.to_lowercase(),
        _ => ty == "internal by value",
    };
    for step in [
        "CREATE EXTENSION hll VERSION '2.20'",
        "ALTER EXTENSION hll UPDATE TO '3.0.0'",
        "ALTER EXTENSION hll UPDATE",
    ] {
        db.run(step);
        let declared = db.rows(
            "SELECT prosrc, (SELECT string_agg(typname || CASE WHEN typbyval THEN ' by value' ELSE '' END, '|' ORDER BY n)
                             FROM unnest(proargtypes::oid[] || prorettype) WITH ORDINALITY a(t, n) JOIN pg_type y ON y.oid = t)
             FROM pg_proc WHERE probin ~ 'hll$'",
        );
        assert!(declared.len() > 40);
        for line in declared {
            let types: Vec<&str> = line.split('|').collect();
            let (result, arguments) = exported[types[0]].split_last().unwrap();
            let rest =
                if arguments.last().is_some_and(|last| last == "ANY") { "ANY" } else { "WORD" };
            let kinds = arguments.iter().map(String::as_str).chain(std::iter::repeat(rest));
            let pairs = kinds
                .zip(&types[1..types.len() - 1])
                .chain([(result.as_str(), &types[types.len() - 1])]);
            for (kind, ty) in pairs {
                // These two pass on a pointer that only another function of ours reads.
                let is_passed_on = *ty == "internal by value"
                    && [
                        "hll_deserialize",
                        "hll_union_internal",
                        "hll_merge_internal",
                        "hll_planner_support",
                    ]
                    .contains(&types[0]);
                assert!(fits(kind, ty) || is_passed_on, "{line}: {kind} is not {ty}");
            }
        }
    }
}
