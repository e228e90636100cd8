//! Runs the `isosession` command.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;

pub struct Outcome {
    pub code: i32,
    pub out: String,
    pub err: String,
}

fn folder() -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR"))
}

pub fn file(name: &str, contents: impl AsRef<[u8]>) -> &str {
    std::fs::write(folder().join(name), contents).unwrap();
    name
}

pub fn isosession(args: &[&str], input: impl AsRef<[u8]>) -> Outcome {
    let mut command = Command::new(env!("CARGO_BIN_EXE_isosession"));
    command.args(args).current_dir(folder()).env_remove("CLICOLOR_FORCE");
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The command may stop reading at a limit.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome {
        code: output.status.code().expect("no signal"),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

pub fn check(args: &[&str], input: impl AsRef<[u8]>) -> (i32, Value) {
    let outcome = isosession(&[&["check", "--format", "json", "-"], args].concat(), input);
    (outcome.code, serde_json::from_str(&outcome.out).unwrap())
}
