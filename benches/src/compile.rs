//! Compares compile times with Rumpsteak's. The macro is built unoptimised, as it is for users.
//!
//! The rows are `clean`, `ring`, `chain`, `calls` and `examples`. Give a folder's path instead of a row to time the
//! expansion of each `.session` file in it.

use std::cell::RefCell;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

use crate::call_graphs::{self, SESSIONS, Shape};
use crate::rings;
use isosession_benches::measure::{
    Comparison, median, processor_seconds, repository, scratch, seconds, succeed,
};

/// A one-file crate that stands for a user's project.
struct UserCrate {
    folder: PathBuf,
    source: String,
}

impl UserCrate {
    /// All crates that use one library share a folder, so that their dependencies are built once.
    fn new(library: &str, dependencies: &str, source: String) -> Self {
        let folder = scratch(library);
        let manifest = format!(
            "[package]\nname = \"user\"\nedition = \"2024\"\n[lib]\npath = \"lib.rs\"\n[workspace]\n[dependencies]\n{dependencies}\n"
        );
        std::fs::write(folder.join("Cargo.toml"), manifest).unwrap();
        Self { folder, source }
    }

    fn ours(source: String) -> Self {
        Self::new(
            "isosession",
            &format!("isosession = {{ path = {:?} }}", repository().join("runtime")),
            source,
        )
    }

    fn rings(roles: usize) -> [Self; 2] {
        let theirs =
            Self::new("rumpsteak", "rumpsteak = \"=0.1.0\"\nfutures = \"0.3\"", rings::rumpsteak(roles));
        [Self::ours(rings::isosession(roles)), theirs]
    }

    /// A cargo command for this crate. The source is rewritten first, so that cargo compiles it again.
    fn cargo(&self, command: &str) -> Command {
        std::fs::write(self.folder.join("lib.rs"), &self.source).unwrap();
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args([command, "--quiet"]).env("CARGO_TARGET_DIR", "target").env("CARGO_INCREMENTAL", "0");
        cargo.current_dir(&self.folder);
        cargo
    }

    fn check(&self) -> f64 {
        processor_seconds(|| drop(succeed(&mut self.cargo("check"))))
    }

    /// Builds from scratch, and returns the processor seconds and the elapsed seconds.
    fn clean_build(&self) -> (f64, f64) {
        succeed(&mut self.cargo("clean"));
        let mut elapsed = 0.0;
        (processor_seconds(|| elapsed = seconds(|| drop(succeed(&mut self.cargo("build"))))), elapsed)
    }
}

fn row(name: &str, comparison: &Comparison) {
    println!(
        "| {name} | {:.2} | {:.2} ({:.2}×) |",
        comparison.median(0),
        comparison.median(1),
        comparison.ratio(1, 0)
    );
}

fn clean_builds() {
    let users = UserCrate::rings(2);
    users.iter().for_each(|user| drop(succeed(&mut user.cargo("fetch"))));
    let waits = [(); 2].map(|()| RefCell::new(Vec::new()));
    let build = |index: usize| {
        let (processor, elapsed) = users[index].clean_build();
        waits[index].borrow_mut().push(elapsed);
        processor
    };
    row("A clean build of ping-pong", &Comparison::run(3, &[&|| build(0), &|| build(1)]));
    let [ours, theirs] = waits.map(|waits| median(waits.into_inner()));
    println!("| The same, in seconds that pass | {ours:.2} | {theirs:.2} ({:.2}×) |", theirs / ours);
}

fn ring_checks() {
    let ([ours, theirs], large) = (UserCrate::rings(10), UserCrate::ours(rings::isosession(100)));
    let _warm = (ours.check(), theirs.check());
    let comparison = Comparison::run(7, &[&|| ours.check(), &|| theirs.check(), &|| large.check()]);
    row("`cargo check`, ring of 10", &comparison);
    println!(
        "| `cargo check`, ring of 100 | {:.2}, or {:.1} times the ring of 10 | |",
        comparison.median(2),
        comparison.ratio(2, 0)
    );
}

fn session(lines: &str) -> String {
    format!("isosession::session! {{ pub mod measured {{\n{lines}\n}} }}")
}

/// A crate whose two roles exchange this many messages, alternating and with no loop.
fn chain(messages: usize) -> UserCrate {
    let [p, q] = ["q!A . q?B . ", "p?A . p!B . "].map(|lap| lap.repeat(messages / 2));
    UserCrate::ours(session(&format!("role p = {p} end; role q = {q} end;")))
}

fn chains() {
    chain(2).check();
    for messages in [1_000, 4_000, 16_000] {
        let time = chain(messages).check();
        let each = time * 1e3 / messages as f64;
        println!("| `cargo check`, chain of {messages} messages | {time:.1}, or {each:.1} ms a message | |");
    }
    let time = processor_seconds(|| {
        let errors = chain(20_000).cargo("check").output().unwrap().stderr;
        assert!(String::from_utf8_lossy(&errors).contains("states in all"));
    });
    println!("| A chain of 20000, which is refused | {time:.1} | |");
}

fn calls() {
    chain(2).check();
    let plain = UserCrate::ours(call_graphs::without_attributes());
    let [a, b, c] = Shape::ALL.map(|shape| UserCrate::ours(shape.source()));
    let comparison = Comparison::run(3, &[&|| plain.check(), &|| a.check(), &|| b.check(), &|| c.check()]);
    let without = comparison.median(0);
    println!("| `cargo check`, {SESSIONS} sessions without `#[calls]` | {without:.2} | |");
    for (index, shape) in Shape::ALL.into_iter().enumerate() {
        let with = comparison.median(index + 1);
        println!("| With `#[calls]`, {} | {with:.2}, or {:+.2} | |", shape.title(), with - without);
    }
}

/// Runs rustc only as far as macro expansion and name resolution, which gives an upper bound on the macro's time. Holds
/// rustc's flags for the dependencies.
struct Expander(Vec<String>);

impl Expander {
    /// Builds the examples' dependencies with `cargo check`, and collects the flags that refer to them.
    fn new() -> Self {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["check", "--examples", "--features", "tcp,nats", "--message-format", "json"]);
        let output = succeed(cargo.current_dir(repository().join("examples")));
        let mut flags = Vec::new();
        for message in serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>() {
            let message = message.unwrap();
            if let (Some(name @ ("anyhow" | "async_nats" | "isosession" | "tokio")), Some(file)) =
                (message["target"]["name"].as_str(), message["filenames"][0].as_str())
            {
                let folder = Path::new(file).parent().unwrap().display();
                flags.extend([format!("--extern={name}={file}"), format!("-Ldependency={folder}")]);
            }
        }
        Self(flags)
    }

    fn expand(&self, file: &Path) -> Output {
        let mut rustc = Command::new(Path::new(env!("CARGO")).with_file_name("rustc"));
        rustc
            .args(["--edition=2024", "--crate-type=lib", "--emit=dep-info", "--out-dir"])
            .arg(scratch("expanded"));
        rustc.args(&self.0).arg(file).env("CARGO_MANIFEST_DIR", repository().join("examples"));
        rustc.output().unwrap()
    }

    fn row(&self, name: &OsStr, file: &Path) -> bool {
        let time = median([(); 5].map(|()| processor_seconds(|| drop(self.expand(file)))));
        let output = self.expand(file);
        let errors = String::from_utf8_lossy(&output.stderr);
        println!("| `{}` | {time:.3} | {} |", name.display(), errors.lines().next().unwrap_or_default());
        output.status.success()
    }
}

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut files: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|it| it == extension));
    files.sort();
    files
}

const EXPANSIONS: &str = "\n| Expanding | Processor seconds | Error |\n|---|--:|---|";

fn examples() {
    let expander = Expander::new();
    println!("{EXPANSIONS}");
    for file in files(&repository().join("examples"), "rs") {
        assert!(expander.row(file.file_stem().unwrap(), &file));
    }
}

/// Times the expansion of each `.session` file in the folder. Refused sessions count too, since finding the error takes
/// a search.
fn sessions(folder: &Path) {
    let (expander, wrapped) = (Expander::new(), scratch("expanded").join("wrapped.rs"));
    println!("{EXPANSIONS}");
    for file in files(folder, "session") {
        std::fs::write(&wrapped, session(&std::fs::read_to_string(&file).unwrap())).unwrap();
        expander.row(file.file_stem().unwrap(), &wrapped);
    }
}

pub fn run(filter: &str) {
    if filter.contains('/') {
        return sessions(Path::new(filter));
    }
    println!("\n| Processor seconds | isosession | Rumpsteak |\n|---|--:|--:|");
    let rows: [(&str, fn()); 5] = [
        ("clean", clean_builds),
        ("ring", ring_checks),
        ("chain", chains),
        ("calls", calls),
        ("examples", examples),
    ];
    rows.iter().filter(|(name, _)| name.contains(filter)).for_each(|(_, run)| run());
}
