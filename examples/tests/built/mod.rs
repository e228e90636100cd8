use std::path::PathBuf;
use std::process::Command;

/// Cargo tells a test nothing of examples. From the workspace's root, this is the build that `cargo test` has made.
pub fn example(name: &str) -> PathBuf {
    let args = ["build", "--example", name, "--message-format", "json"];
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
    let output = Command::new(env!("CARGO")).args(args).current_dir(root).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
    messages.filter_map(|message| message.unwrap()["executable"].as_str().map(PathBuf::from)).last().unwrap()
}
