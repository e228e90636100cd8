//! A temporary cargo package, in which generated sessions are compiled and run as a user's code would be.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

use crate::print;
use crate::syntax::session::Session;

/// How many builds each session gets. Compiling takes nearly all of the test's time.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Full,
    /// An accepted session is built at one capacity, and only one in four is also run under `run`. A refused session is
    /// expanded but not type-checked.
    Quick,
}

/// The texts of rustc's diagnostics for each session, keyed by the session's seed.
pub type Messages = BTreeMap<u64, Vec<String>>;

/// One build of a session, with the fault that running it showed, if any.
pub struct Build {
    pub seed: u64,
    name: String,
    pub fault: Option<String>,
}

pub struct ScratchCrate {
    folder: PathBuf,
    effort: Effort,
}

impl ScratchCrate {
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
        // rustc checks types even after `compile_error!`, but stops after a failed import, which saves time.
        let last = if self.effort == Effort::Quick { "use checked;" } else { "compile_error!(\"checked\");" };
        self.messages(sessions, last, |message| message["level"] == "error")
    }

    /// The macro's warnings for each session. They are deprecation warnings, which rustc gives only after checking
    /// types.
    pub fn warnings(&self, accepted: &[&(u64, Session)]) -> Messages {
        if accepted.is_empty() {
            return Messages::new();
        }
        let last = "#[deprecated = \"checked\"] const MARK: () = (); const _: () = MARK;";
        self.messages(accepted, last, |message| message["code"]["code"] == "deprecated")
    }

    /// Compiles the sessions, and collects the diagnostics that `is_wanted` accepts.
    ///
    /// `last` is code that must draw such a diagnostic with the word "checked", to prove that rustc got far enough.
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
            // A panic of the macro points inside `session!`, so follow the expansions out to the call.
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

    /// Builds and runs the sessions. Gives `Err` with the standard error if the program fails to compile or to finish.
    pub fn run(&self, sessions: &[&(u64, Session)]) -> Result<Vec<Build>, String> {
        let (mut modules, mut launches) = (String::new(), String::new());
        let mut builds = Vec::new();
        for (seed, session) in sessions {
            let mut variants = print::variants(*seed, session);
            if self.effort == Effort::Quick {
                variants = vec![variants[(*seed / 3) as usize % variants.len()]];
            }
            for (capacity, mode) in variants {
                let name = format!("seed_{seed}_capacity_{capacity}_{mode:?}");
                modules += &print::module(session, &name, capacity, mode);
                launches +=
                    &print::launch(session, &name, mode, self.effort == Effort::Full || seed % 4 == 0);
                builds.push(Build { seed: *seed, name, fault: None });
            }
        }
        let output = self.cargo(
            &["run"],
            "warnings",
            &format!("{modules} fn main() {{ silence_todo_panics(); {launches} }}"),
        );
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
