//! A user's crate, in which generated sessions are built and run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

use crate::print;
use crate::session::Session;

/// How much of rustc's time each session gets, which is nearly all the time that the test takes.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Full,
    /// Each accepted session is built at one capacity, in rotation, and one in four with `run`. A refused one is only
    /// expanded.
    Quick,
}

/// What rustc said of each session, by its seed.
pub type Messages = BTreeMap<u64, Vec<String>>;

/// A build of a session that was played.
pub struct Played {
    pub seed: u64,
    name: String,
    pub fault: Option<String>,
}

pub struct Package {
    folder: PathBuf,
    effort: Effort,
}

impl Package {
    pub fn new(effort: Effort) -> Self {
        let (folder, tests) = (
            Path::new(env!("CARGO_TARGET_TMPDIR")).join("random_sessions"),
            Path::new(env!("CARGO_MANIFEST_DIR")),
        );
        std::fs::create_dir_all(folder.join("src")).unwrap();
        let manifest = format!(
            "[package]\nname = \"random_sessions\"\nedition = \"2024\"\n[workspace]\n[profile.dev]\ndebug = false\nincremental = false\n\
             [profile.dev.package.random_sessions]\ncodegen-units = 2\ndebug-assertions = false\n\
             [dependencies]\nisosession = {{ path = {:?} }}\nisosession-tests = {{ path = {tests:?} }}\n",
            tests.join("../runtime")
        );
        std::fs::write(folder.join("Cargo.toml"), manifest).unwrap();
        std::fs::copy(tests.join("../Cargo.lock"), folder.join("Cargo.lock")).unwrap();
        Self { folder, effort }
    }

    fn cargo(&self, args: &[&str], allowed: &str, main: &str) -> Output {
        let main = format!("#![allow({allowed})]\nuse isosession_tests::harness::*;\n{main}");
        std::fs::write(self.folder.join("src/main.rs"), main).unwrap();
        let mut cargo = Command::new(env!("CARGO"));
        cargo
            .args(args)
            .args(["--quiet", "--offline", "--target-dir", "target"])
            .env("RUST_BACKTRACE", "0")
            .current_dir(&self.folder)
            .output()
            .unwrap()
    }

    pub fn errors(&self, sessions: &[&(u64, Session)]) -> Messages {
        // rustc goes on to check types after most errors, but not after an import that fails.
        let last = if self.effort == Effort::Quick { "use checked;" } else { "compile_error!(\"checked\");" };
        self.messages(sessions, last, |message| message["level"] == "error")
    }

    /// The warnings of the macro, which rustc gives only once it has checked the types.
    pub fn warnings(&self, accepted: &[&(u64, Session)]) -> Messages {
        if accepted.is_empty() {
            return Messages::new();
        }
        let last = "#[deprecated = \"checked\"] const MARK: () = (); const _: () = MARK;";
        self.messages(accepted, last, |message| message["code"]["code"] == "deprecated")
    }

    /// `last` must draw a wanted message that says "checked", to show that rustc got far enough to give the others.
    fn messages(&self, sessions: &[&(u64, Session)], last: &str, is_wanted: fn(&Value) -> bool) -> Messages {
        let mut main = String::from("fn main() {}");
        for (seed, session) in sessions {
            std::fs::write(self.folder.join(format!("src/{seed}.rs")), print::source(session)).unwrap();
            main += &format!("#[path = \"{seed}.rs\"] mod s{seed};");
        }
        let output = self.cargo(&["build", "--message-format", "json"], "unused", &(main + last));
        let mut messages = Messages::new();
        let mut is_checked = false;
        for line in String::from_utf8(output.stdout).unwrap().lines() {
            let message = &serde_json::from_str::<Value>(line).unwrap()["message"];
            // A panic of the macro is reported inside `session!`, and not where that is called.
            let mut span = &message["spans"][0];
            while span["expansion"].is_object() {
                span = &span["expansion"]["span"];
            }
            let Some(file) = span["file_name"].as_str().filter(|_| is_wanted(message)) else {
                continue;
            };
            match Path::new(file).file_stem().unwrap().to_str().unwrap().parse() {
                Ok(seed) => {
                    messages.entry(seed).or_default().push(message["message"].as_str().unwrap().into())
                }
                Err(_) if message["message"].as_str().unwrap().contains("checked") => is_checked = true,
                Err(_) => panic!("{}", message["rendered"]),
            }
        }
        assert!(is_checked, "{}", String::from_utf8_lossy(&output.stderr));
        messages
    }

    /// The error is rustc's, or that of a program that did not get to its end.
    pub fn run(&self, sessions: &[&(u64, Session)]) -> Result<Vec<Played>, String> {
        let (mut modules, mut plays) = (String::new(), String::new());
        let mut builds = Vec::new();
        for (seed, session) in sessions {
            let mut variants = print::variants(*seed, session);
            if self.effort == Effort::Quick {
                variants = vec![variants[(*seed / 3) as usize % variants.len()]];
            }
            for (capacity, mode) in variants {
                let name = format!("seed_{seed}_capacity_{capacity}_{mode:?}");
                modules += &print::module(session, &name, capacity, mode);
                plays += &print::play(session, &name, mode, self.effort == Effort::Full || seed % 4 == 0);
                builds.push(Played { seed: *seed, name, fault: None });
            }
        }
        let output = self.cargo(&["run"], "warnings", &format!("{modules} fn main() {{ hush(); {plays} }}"));
        let (verdicts, details) =
            (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
        if !output.status.success() || verdicts.lines().count() != builds.len() {
            return Err(details.into());
        }
        for (build, verdict) in builds.iter_mut().zip(verdicts.lines()) {
            build.fault = verdict.strip_prefix(&build.name).unwrap().strip_prefix(": ").map(String::from);
        }
        if builds.iter().any(|build| build.fault.is_some()) {
            println!("{details}");
        }
        Ok(builds)
    }
}
