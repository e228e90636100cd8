use std::path::PathBuf;
use std::process::Command;

/// Cargo tells a test nothing of examples. With `--workspace`, this is the build that the test run has already made.
pub fn example(name: &str) -> PathBuf {
    let args = ["build", "--offline", "--workspace", "--example", name, "--message-format", "json"];
    let output = Command::new(env!("CARGO")).args(args).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
    messages.filter_map(|message| message.unwrap()["executable"].as_str().map(PathBuf::from)).last().unwrap()
}
