//! The SQL regression tests in sql/, and the examples in the README and the docs.

use crate::harness::*;
use crate::script::{examples, run};

macro_rules! regression_tests {
    ($($name:ident),*) => {$(
        #[test]
        fn $name() {
            run(&mut db(), &read(concat!("pg_test/sql/", stringify!($name), ".sql")));
        }
    )*
        #[test]
        fn every_file_is_run() {
            let files = std::fs::read_dir(xtask::checkout().join("pg_test/sql")).unwrap();
            assert_eq!(files.count(), [$(stringify!($name)),*].len());
        }
    };
}

regression_tests!(
    catalog,
    compact,
    estimates,
    format1,
    format2,
    hashing,
    io,
    mistakes,
    overlap,
    pf_functions,
    settings,
    sizes,
    trino,
    warehouses,
    windows
);

#[test]
fn the_readme_example_runs() {
    let script = examples("README.md");
    assert!(script.contains("-->"));
    run(&mut Db::create(&SHARED, ""), &script);
}

#[test]
fn the_examples_in_the_docs_run() {
    let mut checked = 0;
    for page in std::fs::read_dir(xtask::checkout().join("docs")).unwrap() {
        let page = page.unwrap().file_name().into_string().unwrap();
        // That page needs three servers, and has a test of its own.
        if page.ends_with(".md") && page != "scaling-out.md" {
            let script = examples(&format!("docs/{page}"));
            checked += script.matches("-->").count();
            run(&mut db(), &script);
        }
    }
    assert!(checked >= 20, "only {checked} results were checked");
}
