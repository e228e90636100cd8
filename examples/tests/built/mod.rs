//! Finds the executable of an example.

use std::path::PathBuf;
use std::process::Command;

/// Builds the example, and returns the path of its executable, which cargo does not give to tests. Building from the
/// workspace's root reuses what `cargo test` has built.
pub fn example(name: &str) -> PathBuf {
    let args = ["build", "--example", name, "--message-format", "json"];
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
    let output = Command::new(env!("CARGO")).args(args).current_dir(root).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
    messages.filter_map(|message| message.unwrap()["executable"].as_str().map(PathBuf::from)).last().unwrap()
}
