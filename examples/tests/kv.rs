//! Checks that the `kv` example behaves as its version on tokio's channels does.

mod built;

use std::process::Command;

#[test]
fn subscribers_lag_leave_and_join_late_as_with_tokio() {
    let expected = r#"a is Some(6), and b is None
leaving: ["a=1"]
lagging: ["a=1", "a=2", "a=3", "a=4"]
late: ["b=7"]
"#;
    for name in ["kv", "kv_on_tokio"] {
        let output = Command::new(built::example(name)).output().unwrap();
        assert!(output.status.success(), "{name}: {output:?}");
        assert_eq!(String::from_utf8(output.stdout).unwrap(), expected, "{name}");
    }
}

#[test]
fn the_actor_is_shorter_than_its_tokio_version() {
    let is_code = |line: &&str| !line.is_empty() && !line.starts_with("//");
    let lines = |source: &str| source.lines().map(str::trim).filter(is_code).count();
    assert!(lines(include_str!("../kv.rs")) < lines(include_str!("with_tokio/kv.rs")));
}
