//! Runs the `isosession` command.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;

/// The command's exit code, standard output and standard error.
pub struct Outcome {
    pub code: i32,
    pub out: String,
    pub err: String,
}

fn scratch_folder() -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR"))
}

/// Writes a file in the folder that the command runs in, and returns its name.
pub fn write_file(name: &str, contents: impl AsRef<[u8]>) -> &str {
    std::fs::write(scratch_folder().join(name), contents).unwrap();
    name
}

/// Runs the command with `input` as its standard input.
pub fn isosession(args: &[&str], input: impl AsRef<[u8]>) -> Outcome {
    let mut command = Command::new(env!("CARGO_BIN_EXE_isosession"));
    command.args(args).current_dir(scratch_folder()).env_remove("CLICOLOR_FORCE");
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The write fails if the command stops reading because the input exceeds a limit.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome {
        code: output.status.code().expect("no signal"),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// Runs `isosession check --format json` on `input`, and returns the exit code and the output.
pub fn check_json(args: &[&str], input: impl AsRef<[u8]>) -> (i32, Value) {
    let outcome = isosession(&[&["check", "--format", "json", "-"], args].concat(), input);
    (outcome.code, serde_json::from_str(&outcome.out).unwrap())
}
