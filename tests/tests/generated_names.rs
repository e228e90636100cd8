//! The macro's internal names begin with two underscores. Checks that no error message or rustdoc page shows one.

use std::path::{Path, PathBuf};
use std::process::Command;

/// The files under `folder` that match a glob pattern.
fn files(folder: &Path, pattern: &str) -> Vec<PathBuf> {
    let folder = glob::Pattern::escape(folder.to_str().unwrap());
    glob::glob(&format!("{folder}/{pattern}")).unwrap().map(Result::unwrap).collect()
}

/// Each internal name in the files, with its file's path. `shown` extracts the part of a file's text that users see.
fn leaks(files: &[PathBuf], shown: fn(String) -> String) -> Vec<String> {
    let in_file = |path: &PathBuf| {
        let text = shown(std::fs::read_to_string(path).unwrap());
        let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
        let names = words.filter(|word| word.starts_with("__") && word.contains(char::is_alphabetic));
        names.map(|name| format!("{name} in {}", path.display())).collect::<Vec<_>>()
    };
    files.iter().flat_map(in_file).collect()
}

#[test]
fn no_error_shows_an_internal_name() {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR"));
    let snapshots =
        ["tests/ui", "remote/tests/ui"].map(|folder| files(&tests.join(folder), "**/*.stderr")).concat();
    assert!(snapshots.len() > 100);
    // `__private` is allowed. It is a module of the runtime, which rustc names when it cites a trait bound.
    assert_eq!(leaks(&snapshots, |text| text.replace("::__private::", "::")), [""; 0]);
}

#[test]
fn no_rustdoc_page_shows_an_internal_name() {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let args = ["doc", "--no-deps", "--package", "isosession-lints-2024", "--target-dir"];
    let output = Command::new(env!("CARGO")).args(args).arg(target).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let pages = files(&target.join("doc/isosession_lints_2024"), "**/*.html");
    assert!(pages.iter().any(|page| page.ends_with("tickets/office/enum.OpenBranch.html")));
    let without_tags = |page: String| {
        let pieces = page.replace("<wbr>", "");
        pieces.split('<').filter_map(|piece| Some(piece.split_once('>')?.1)).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(leaks(&pages, without_tags), [""; 0]);
}
