//! Compiles *twins* of the example: copies of its source, each without one step of the shutdown.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;

const SOURCE: &str = include_str!("../../drain.rs");

/// The code of each step, and what the error must say once that code is taken out.
const STEPS: [(&str, &str); 7] = [
    ("signal = &mut interrupt => break signal?,", "`acceptor` waits for something that may never happen"),
    ("handler.close();", "`handler[0]` waits to send to `store`, which has ended"),
    ("stop.cancel();", "`handler[0]` waits for `stop`, which no role cancels"),
    ("() = stop.cancelled() => break,", "`handler[0]` waits for something that may never happen"),
    (
        "for h in handler {\n            h.next().await?;\n        }",
        "`handler[0]` waits to send to `store`, which has ended",
    ),
    ("store.send(Finish).await?;", "`store` waits for `acceptor`"),
    ("Finish = acceptor.recv()? => return Ok(map),", "`acceptor` waits to send to `store`"),
];

/// The arguments that give rustc the example's dependencies, as cargo has built them.
fn dependencies() -> Vec<String> {
    let mut arguments = Vec::new();
    for message in crate::built::messages("drain") {
        let name = message["target"]["name"].as_str().unwrap_or_default();
        if ["anyhow", "isosession", "tokio"].contains(&name) && message["target"]["kind"][0] == "lib" {
            let file = Path::new(message["filenames"][0].as_str().unwrap());
            arguments.push(format!("-Ldependency={}", file.parent().unwrap().display()));
            arguments.push(format!("--extern={name}={}", file.display()));
        }
    }
    arguments
}

/// The text of each error that rustc finds in `source`.
fn errors(source: &str, dependencies: &[String]) -> Vec<String> {
    let beside_cargo = || Path::new(env!("CARGO")).with_file_name("rustc").into();
    let mut rustc = Command::new(std::env::var_os("RUSTC").unwrap_or_else(beside_cargo));
    rustc.args(["-", "--edition=2024", "--crate-name=drain_twin", "--emit=metadata", "--error-format=json"]);
    rustc.args(["--out-dir", env!("CARGO_TARGET_TMPDIR")]).args(dependencies);
    let mut rustc = rustc.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    rustc.stdin.take().unwrap().write_all(source.as_bytes()).unwrap();
    let output = rustc.wait_with_output().unwrap();
    let diagnostics =
        serde_json::Deserializer::from_slice(&output.stderr).into_iter::<Value>().map(Result::unwrap);
    let errors =
        diagnostics.filter(|it| it["level"] == "error").map(|it| it["message"].as_str().unwrap().to_owned());
    errors.filter(|message| !message.starts_with("aborting due to")).collect()
}

#[test]
fn the_server_is_refused_without_any_one_step_of_its_shutdown() {
    let dependencies = dependencies();
    assert_eq!(errors(SOURCE, &dependencies), [""; 0]);
    for (step, words) in STEPS {
        assert_eq!(SOURCE.matches(step).count(), 1, "the example no longer has `{step}`");
        let errors = errors(&SOURCE.replace(step, ""), &dependencies);
        let is_due = matches!(&errors[..], [only] if only.starts_with("deadlock") && only.contains(words));
        assert!(is_due, "without `{step}`, the one error should say \"{words}\": {errors:#?}");
    }
}
