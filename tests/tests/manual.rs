//! The tools around the compiler.

use std::io::Write;
use std::process::{Command, Stdio};

use isosession_checker::{Options, check, formats};

#[test]
fn rustfmt_formats_the_attribute_form() {
    let source = "#[isosession::protocol]\nmod m{roles! { role a; role b = a?Go . end; }\nasync fn a()->R{b.send( Go ).await}}";
    let mut rustfmt = Command::new("rustfmt")
        .args(["--edition", "2024"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    rustfmt.stdin.take().unwrap().write_all(source.as_bytes()).unwrap();
    let formatted = String::from_utf8(rustfmt.wait_with_output().unwrap().stdout).unwrap();
    let module = "mod m {\n    roles! { role a; role b = a?Go . end; }\n    async fn a() -> R {\n        b.send(Go).await\n    }\n}\n";
    assert_eq!(formatted, format!("#[isosession::protocol]\n{module}"));
}

/// A page shows a program and its error. Both must be those of the UI test.
#[test]
fn the_errors_in_the_manual_are_real() {
    let pages = [
        (
            include_str!("../../README.md"),
            include_str!("ui/manual/readme.rs"),
            include_str!("ui/manual/readme.stderr"),
        ),
        (
            include_str!("../../docs/guide.md"),
            include_str!("ui/manual/guide.rs"),
            include_str!("ui/manual/guide.stderr"),
        ),
    ];
    for (page, program, error) in pages {
        assert!(page.contains(program.trim_end_matches("\nfn main() {}\n")), "the page lacks:\n{program}");
        let message = error.split("--> ").next().unwrap().trim_end();
        let message = ["readme", "guide"].iter().fold(message.into(), |text: String, name| {
            text.replace(&format!("$DIR/tests/ui/manual/{name}.rs"), "src/main.rs")
        });
        assert!(page.contains(&message), "the page lacks:\n{message}");
    }
}

#[test]
fn the_files_in_the_manual_are_accepted() {
    let blocks = include_str!("../../docs/command.md").split("```session\n").skip(1);
    let accepted = blocks.map(|block| {
        let file = formats::read(block.split("```").next().unwrap(), &formats::Limits::default()).unwrap();
        check(&file.sessions[0].system, &Options::default()).unwrap().accepted
    });
    assert_eq!(accepted.collect::<Vec<_>>(), [true; 7]);
}
