//! The page of assumptions and the marks in the code name each other.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// The files in the place column of the page's tables of assumptions.
fn named() -> BTreeSet<PathBuf> {
    let page = include_str!("../../docs/assumptions.md");
    let sections = page.split("\n## ").filter(|section| section.starts_with("Assumed"));
    let rows = sections.flat_map(str::lines).filter(|line| line.starts_with("| "));
    let places = rows.map(|row| row.rsplit(" | ").nth(1).unwrap()).filter(|cell| *cell != "place");
    places
        .flat_map(|cell| cell.split(", "))
        .map(|file| source().join(file.trim_matches('`')))
        .collect()
}

/// The files under `folder` that hold the word "assumed".
fn marked(folder: &Path) -> BTreeSet<PathBuf> {
    let mut files = BTreeSet::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            files.extend(marked(&path));
        } else if fs::read_to_string(&path).unwrap().to_lowercase().contains("assumed") {
            files.insert(path);
        }
    }
    files
}

#[test]
fn each_place_on_the_page_is_a_file_that_is_marked() {
    let unmarked = &named() - &marked(&source());
    assert!(unmarked.is_empty(), "these do not exist, or do not say \"assumed\": {unmarked:#?}");
}

#[test]
fn each_marked_file_is_a_place_on_the_page() {
    let marked = marked(&source());
    assert!(!marked.is_empty());
    let unnamed = &marked - &named();
    assert!(unnamed.is_empty(), "docs/assumptions.md does not name these: {unnamed:#?}");
}
