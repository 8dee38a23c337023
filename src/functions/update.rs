//! The steps that the update scripts share. Their SQL is in `sql/steps/`.
//!
//! A script creates each as a function, calls it and drops it, so none is left in the catalog.

use crate::error::Result;
use crate::pg::{self, Call, export};

export!(
    hll_update_find_clashes = find_clashes,
    hll_update_refresh_digits = |call| run(
        &include_str!("../../sql/steps/refresh_digits.sql").replace("@VERSION@", target(call))
    ),
);

const SCRIPTS: [(&str, &str); 2] = [
    ("3.0.0", include_str!("../../sql/hll--2.20--3.0.0.sql")),
    ("3.1.0", include_str!("../../sql/hll--3.0.0--3.1.0.sql")),
];

/// The version that the calling script updates to. Only our own text ever goes into the SQL.
fn target(call: &Call) -> &'static str {
    if call.arg(0).keyword() == SCRIPTS[0].0 { SCRIPTS[0].0 } else { SCRIPTS[1].0 }
}

fn run(step: &str) -> Result<bool> {
    pg::run_sql(step);
    Ok(true)
}

fn find_clashes(call: &Call) -> Result<bool> {
    let rows = SCRIPTS.iter().flat_map(|(version, script)| {
        created_functions(script).map(move |(name, types, required)| {
            format!("('{version}', '{name}', '{{{}}}'::text[], {required})", types.join(","))
        })
    });
    let step = include_str!("../../sql/steps/find_clashes.sql");
    run(&step
        .replace("@FUNCTIONS@", &rows.collect::<Vec<_>>().join(", "))
        .replace("@VERSION@", target(call)))
}

/// The name of each function that a script creates, its input types, and how many have no default.
fn created_functions(script: &str) -> impl Iterator<Item = (&str, Vec<&str>, usize)> {
    script.split("\nCREATE ").filter_map(|statement| {
        let declaration =
            statement.strip_prefix("FUNCTION ").or(statement.strip_prefix("AGGREGATE "))?;
        let (name, rest) = declaration.split_once('(')?;
        let arguments = rest.split_once(')')?.0.split(',').map(str::trim);
        let inputs =
            arguments.filter(|argument| !argument.is_empty() && !argument.starts_with("OUT "));
        let required = inputs.clone().filter(|input| !input.contains(" DEFAULT ")).count();
        let types = inputs.filter_map(|input| {
            match input.split(" DEFAULT ").next()?.rsplit(' ').next()? {
                "precision" => Some("double precision"),
                "\"any\"" => Some("any"),
                word => Some(word),
            }
        });
        (!name.starts_with("hll_update_")).then(|| (name, types.collect(), required))
    })
}
