//! Compiles and runs generated sessions in a scratch package, as a user's code would be.

use std::collections::BTreeMap;
use std::path::Path;

use isosession_tests::scratch_package::ScratchPackage;
use serde_json::Value;

use crate::print;
use crate::syntax::session::Session;

/// How many builds each session gets. Compiling takes nearly all of the test's time.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Full,
    /// An accepted session is built at one capacity, and only two in seven are also run under `run`. A refused session
    /// is expanded but not type-checked.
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
    package: ScratchPackage,
    effort: Effort,
}

fn main_file(allowed: &str, items: &str) -> String {
    format!("#![allow({allowed})]\nuse isosession_tests::harness::*;\n{items}")
}

impl ScratchCrate {
    pub fn new(effort: Effort) -> Self {
        Self { package: ScratchPackage::new(env!("CARGO_TARGET_TMPDIR"), "random_sessions"), effort }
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
            self.package.write(&format!("src/{seed}.rs"), &print::source(session));
            main += &format!("#[path = \"{seed}.rs\"] mod s{seed};");
        }
        let mut messages = Messages::new();
        for diagnostic in self.package.diagnostics(&main_file("unused", &(main + last)), is_wanted) {
            let seed = Path::new(&diagnostic.file).file_stem().unwrap().to_str().unwrap().parse();
            let seed = seed.unwrap_or_else(|_| panic!("{}", diagnostic.rendered));
            messages.entry(seed).or_default().push(diagnostic.message);
        }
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
                launches += &print::launch(session, &name, mode, self.effort == Effort::Full || seed % 7 < 2);
                builds.push(Build { seed: *seed, name, fault: None });
            }
        }
        let items = format!("{modules} fn main() {{ silence_todo_panics(); {launches} }}");
        let output = self.package.cargo(&["run"], &main_file("warnings", &items));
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
