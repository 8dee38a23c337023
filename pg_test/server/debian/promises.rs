//! The public Rust items and the make targets that releases have offered.

use std::collections::BTreeSet;
use std::fs;

use xtask::shell::Run;
use xtask::{checkout, command, target_dir};

use crate::golden::assert_golden;
use crate::harness::*;

/// rustdoc has a page for each public item, with an anchor for each method, variant and field.
#[test]
fn the_public_rust_items() {
    let built = target_dir().join("items");
    command!("rm", "-rf", built.join("doc")).read().unwrap();
    let mut rustdoc = command!(
        "cargo",
        "doc",
        "--locked",
        "--no-deps",
        "--package",
        "hll-sketch",
        "--all-features"
    );
    rustdoc.arg("--target-dir").arg(&built).current_dir(checkout()).read().unwrap();

    let (root, mut items) = (built.join("doc/hll_sketch"), BTreeSet::new());
    let index = fs::read_to_string(root.join("all.html")).unwrap();
    for link in index.split("<li><a href=\"").skip(1).map(|link| link.split('"').next().unwrap()) {
        let Some(item) = link.strip_suffix(".html") else { continue };
        let page = fs::read_to_string(root.join(link)).unwrap();
        // What follows this heading comes from other crates' traits.
        let own = page.split("id=\"trait-implementations\"").next().unwrap();
        let anchors = own.split(" id=\"").skip(1).map(|anchor| anchor.split('"').next().unwrap());
        let is_member = |anchor: &&str| {
            ["method.", "variant.", "structfield.", "associatedconstant."]
                .iter()
                .any(|kind| anchor.starts_with(kind))
        };
        items.extend(anchors.filter(is_member).map(|member| format!("{item} {member}")));
        items.insert(item.to_string());
    }
    assert_golden("items.txt", &Vec::from_iter(items));
}

#[test]
fn the_make_targets() {
    let makefile = read("Makefile").replace("\\\n", " ");
    let listed = makefile.lines().find_map(|line| line.strip_prefix(".PHONY:")).unwrap();
    let rules: Vec<&str> = makefile
        .lines()
        .filter(|line| !line.starts_with(['\t', '.', '#']))
        .filter_map(|line| Some(line.split_once(':')?.0))
        .collect();
    let has_rule =
        |target: &&str| rules.iter().any(|rule| rule.split(' ').any(|name| name == *target));
    assert_golden(
        "targets.txt",
        &listed.split_whitespace().filter(has_rule).map(String::from).collect::<Vec<_>>(),
    );
}
