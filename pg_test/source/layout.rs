//! No two types share a name, no two files import each other, and each `unsafe` says why it is sound.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use xtask::shell::Run;
use xtask::{checkout, command};

fn sources(folder: &str) -> BTreeMap<PathBuf, String> {
    let paths = command!("find", folder, "-name", "*.rs").current_dir(checkout()).read().unwrap();
    let read = |path: &str| (path.into(), std::fs::read_to_string(checkout().join(path)).unwrap());
    paths.lines().map(read).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The types that a file defines outside any other item.
fn types(text: &str) -> impl Iterator<Item = &str> {
    let top_level = text.lines().filter(|line| !line.starts_with([' ', '/']));
    top_level.filter_map(|line| {
        words(line).skip_while(|word| !["struct", "enum", "trait", "type"].contains(word)).nth(1)
    })
}

#[test]
fn no_two_types_of_a_crate_have_one_name() {
    for folder in ["src", "crates/hll-sketch/src"] {
        let (files, mut seen) = (sources(folder), BTreeSet::new());
        let repeated: Vec<&str> = files
            .values()
            .flat_map(|text| types(text))
            .filter(|&name| !seen.insert(name))
            .collect();
        assert!(seen.len() > 40 && repeated.is_empty(), "{folder}: {repeated:?}");
    }
}

#[test]
fn no_two_files_of_the_extension_import_each_other() {
    let files = sources("src");
    let homes: BTreeMap<&str, &PathBuf> =
        files.iter().flat_map(|(path, text)| types(text).map(move |name| (name, path))).collect();
    let mut imports = BTreeSet::new();
    for (path, text) in &files {
        let module = path.with_extension("");
        let module = if module.ends_with("mod") { module.parent().unwrap() } else { &module };
        for statement in text.split("\nuse ").skip(1).map(|rest| rest.split(';').next().unwrap()) {
            let mut names = words(statement);
            let mut folder = match names.next().unwrap() {
                "crate" => Path::new("src").to_owned(),
                "super" => module.parent().unwrap().to_owned(),
                "self" => module.to_owned(),
                _ => continue,
            };
            for name in names {
                let file = files.get_key_value(&folder.join(name).with_extension("rs"));
                let imported = file.map(|(path, _)| path).or(homes.get(name).copied());
                imports.extend(imported.map(|imported| (path, imported)));
                if files.contains_key(&folder.join(name).join("mod.rs")) {
                    folder.push(name);
                }
            }
        }
    }
    let mutual: Vec<_> =
        imports.iter().filter(|&&(a, b)| a < b && imports.contains(&(b, a))).collect();
    assert!(imports.len() > 300 && mutual.is_empty(), "{mutual:?}");
}

#[test]
fn a_safety_comment_states_its_own_condition() {
    for (path, text) in sources("src") {
        let comments = text.split("SAFETY:").skip(1).map(|rest| rest.lines().next().unwrap());
        let vague: Vec<&str> = comments
            .filter(|comment| comment.contains("promise") || comment.contains("as above"))
            .collect();
        assert!(vague.is_empty(), "{}: {vague:?}", path.display());
    }
}
