//! The steps that the update scripts share. Their SQL is in `sql/steps/`.
//!
//! A script creates each as a function, calls it and drops it, so none is left in the catalog.

use crate::error::{Error, Result};
use crate::pg::{Call, export, session};

export! {
    hll_update_find_clashes(BYTES) -> WORD = |call| run_step(call, FIND_CLASHES);
    hll_update_refresh_digits(BYTES) -> WORD = |call| run_step(call, REFRESH_DIGITS);
}

const FIND_CLASHES: &str = include_str!("../../sql/steps/find_clashes.sql");
const REFRESH_DIGITS: &str = include_str!("../../sql/steps/refresh_digits.sql");
const NEW_FUNCTIONS: &str = include_str!("../../sql/steps/new_functions.sql");

/// The versions that a script can update to.
const VERSIONS: [&str; 4] = ["3.0.0", "3.1.0", "3.2.0", "3.3.0"];

/// Runs a step for the version that the calling script names. Only our own text goes into the SQL.
fn run_step(call: &Call, step: &str) -> Result<bool> {
    let asked = call.arg(0).keyword();
    let version = VERSIONS.into_iter().find(|&known| known == asked).ok_or_else(|| {
        Error::parameter(
            format!("this library cannot update hll to version \"{}\"", asked.escape_default()),
            "Install the library that came with the update script, and connect again.",
        )
    })?;
    session::run_sql(&step.replace("@FUNCTIONS@", NEW_FUNCTIONS).replace("@VERSION@", version));
    Ok(true)
}
