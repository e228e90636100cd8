//! Finds the executable of an example.

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

/// Builds the example, and returns the path of its executable, which cargo does not give to tests.
pub fn example(name: &str) -> PathBuf {
    messages(name).iter().rev().find_map(|message| message["executable"].as_str()).unwrap().into()
}

/// Builds the example, and returns what cargo reports. Building from the workspace's root reuses what `cargo test` has
/// built.
pub fn messages(name: &str) -> Vec<Value> {
    let args = ["build", "--example", name, "--message-format", "json"];
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
    let output = Command::new(env!("CARGO")).args(args).current_dir(root).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect()
}
