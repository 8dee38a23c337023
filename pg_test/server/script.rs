//! Running a SQL script, and checking the results that it states.
//!
//! A statement ends with a line that ends in `;`. The `-->` lines after it say what it gives:
//! rows as `psql -At` prints them, `WARNING` and a part of the message, or `ERROR`, the SQLSTATE
//! and a part of the message or the hint. A statement with no such lines only has to succeed.

use crate::harness::*;

pub fn run(db: &mut Db, script: &str) {
    let (mut lines, mut statement, mut failures) =
        (script.lines().peekable(), String::new(), Vec::new());
    while let Some(line) = lines.next() {
        statement = statement + line + "\n";
        let code = line.split(" -- ").next().unwrap().trim_end();
        if line.starts_with("--")
            || !code.ends_with(';')
            || statement.matches("$$").count() % 2 == 1
        {
            continue;
        }
        let expected: Vec<&str> =
            std::iter::from_fn(|| lines.next_if(|line| line.starts_with("-->")))
                .map(|line| line[3..].trim())
                .collect();
        let found = outcome(db, &statement, !expected.is_empty());
        if found.len() != expected.len()
            || !found.iter().zip(&expected).all(|(found, expected)| matches(found, expected))
        {
            failures
                .push(format!("{}\nexpected {expected:?}\n   found {found:?}", statement.trim()));
        }
        statement.clear();
    }
    assert!(
        statement.lines().all(|line| line.is_empty() || line.starts_with("--")),
        "unfinished: {statement}"
    );
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

fn outcome(db: &mut Db, statement: &str, with_rows: bool) -> Vec<String> {
    let result = db.try_rows(statement).map_err(reported);
    let mut found: Vec<String> =
        db.warnings().iter().map(|warning| format!("WARNING {warning}")).collect();
    match result {
        Ok(rows) if with_rows => {
            found.extend(rows.iter().flat_map(|row| row.lines()).map(|line| line.trim().into()))
        }
        Ok(_) => {}
        Err(error) => {
            assert!(error.routine() != Some("hll") || error.hint().is_some(), "no hint: {error}");
            found.push(format!(
                "ERROR {} {} {}",
                error.code().code(),
                error.message(),
                error.hint().unwrap_or("")
            ));
        }
    }
    found
}

fn matches(found: &str, expected: &str) -> bool {
    let prefix =
        ["ERROR 00000", "WARNING"].iter().find(|prefix| expected.starts_with(&prefix[..5]));
    match prefix.map(|prefix| expected.split_at(prefix.len())) {
        Some((kind, part)) => found.starts_with(kind) && found.contains(part.trim()),
        None => found == expected,
    }
}

/// The `sql` blocks of a Markdown page, as one script.
pub fn examples(page: &str) -> String {
    blocks(page, "sql").concat()
}

/// The blocks of code in a Markdown page that are in this language.
pub fn blocks(page: &str, language: &str) -> Vec<String> {
    let (text, fence) = (read(page), format!("```{language}\n"));
    text.split(&fence).skip(1).map(|block| block.split_once("```").unwrap().0.into()).collect()
}
