//! Checks the errors, `.session` files and line counts that the manual shows. Its Rust runs as doctests of
//! `src/lib.rs`.

use std::fs::read_to_string;

use isosession_checker::{Options, check, formats};

/// The text of every page under `docs/`.
fn pages() -> Vec<String> {
    glob::glob("../docs/**/*.md").unwrap().map(|path| read_to_string(path.unwrap()).unwrap()).collect()
}

/// Asserts that one of `pages` shows both the program `ui/manual/{name}.rs` and the error in its snapshot.
fn assert_shown(name: &str, pages: &[String]) {
    let read = |extension| read_to_string(format!("tests/ui/manual/{name}.{extension}")).unwrap();
    let (program, snapshot) = (read("rs"), read("stderr"));
    let program = program.trim_end_matches("\nfn main() {}\n");
    let error = snapshot.split("--> ").next().unwrap().trim_end();
    let error = error.replace(&format!("$DIR/tests/ui/manual/{name}.rs"), "src/main.rs");
    let is_shown = pages.iter().any(|page| page.contains(program) && page.contains(&error));
    assert!(is_shown, "no page has both of these:\n{program}\n{error}");
}

#[test]
fn the_errors_in_the_manual_are_real() {
    assert_shown("readme", &[read_to_string("../README.md").unwrap()]);
    assert_shown("guide", &pages());
    assert_shown("calls", &pages());
    assert_shown("token", &pages());
}

#[test]
fn the_session_files_in_the_manual_are_accepted() {
    let pages = pages();
    let blocks = pages.iter().flat_map(|page| page.split("```session\n").skip(1));
    let files: Vec<&str> = blocks.map(|block| block.split("```").next().unwrap()).collect();
    assert!(files.len() >= 7, "only {} blocks were found", files.len());
    for text in files {
        let file = formats::read(text, &formats::Limits::default()).unwrap();
        assert!(check(&file.sessions[0].system, &Options::default()).unwrap().accepted, "{text}");
    }
}

/// The number of lines in a file of `tokio_comparison`, without its `//!` header.
fn length(version: &str, file: &str) -> usize {
    let source = read_to_string(format!("tests/tokio_comparison/{version}/{file}")).unwrap();
    source.lines().skip_while(|line| line.starts_with("//!") || line.is_empty()).count()
}

#[test]
fn the_manual_gives_the_length_of_each_program_with_tokio_and_with_isosession() {
    let manual = pages().concat();
    let programs: [&[&str]; 6] = [
        &["actor.rs"],
        &["pool.rs"],
        &["heartbeat.rs"],
        &["pipeline/mod.rs", "pipeline/dedup.rs", "pipeline/batch.rs"],
        &["retry.rs"],
        &["gui.rs"],
    ];
    for files in programs {
        let [tokio, isosession] = ["with_tokio", "with_isosession"].map(|version| {
            let lines: usize = files.iter().map(|file| length(version, file)).sum();
            let link = format!("[{lines}](../tests/tests/tokio_comparison/{version}/{})", files[0]);
            assert!(manual.contains(&link), "the manual lacks {link}");
            lines
        });
        assert!(isosession <= tokio, "{} has {isosession} lines, and {tokio} with tokio", files[0]);
    }
}
