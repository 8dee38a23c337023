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
        // These have tests of their own.
        if page.ends_with(".md")
            && !["scaling-out.md", "dashboard.md", "personal-data.md"].contains(&&*page)
        {
            let script = examples(&format!("docs/{page}"));
            checked += script.matches("-->").count();
            run(&mut db(), &script);
        }
    }
    assert!(checked >= 20, "only {checked} results were checked");
}

#[test]
fn every_link_between_pages_leads_to_a_file_and_a_heading() {
    let docs =
        std::fs::read_dir(xtask::checkout().join("docs")).unwrap().map(|page| page.unwrap().path());
    let others =
        ["README.md", "CHANGELOG.md", "CONTRIBUTING.md"].map(|page| xtask::checkout().join(page));
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    for page in docs.filter(|page| page.is_file()).chain(others) {
        let text = std::fs::read_to_string(&page).unwrap();
        let prose: String = text.split("```").step_by(2).collect();
        for link in prose
            .split("](")
            .skip(1)
            .map(|rest| rest.split_once(')').unwrap().0)
            .filter(|link| !link.contains("://"))
        {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let content =
                std::fs::read_to_string(target).unwrap_or_else(|_| panic!("{page:?}: {link}"));
            let mut headings = content.lines().filter(|line| line.starts_with('#')).map(anchor);
            assert!(
                heading.is_empty() || headings.any(|known| known == heading),
                "{page:?}: {link}"
            );
        }
    }
}
