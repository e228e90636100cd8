//! A user's crate, in which generated sessions are built and run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use crate::print;
use crate::program::Session;

/// How much of rustc's time each session gets, which is nearly all the time that the test takes.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Full,
    /// Each accepted session is built at one capacity, in rotation, and one in four with `run`. A refused one is only
    /// expanded.
    Quick,
}

pub struct Package {
    folder: PathBuf,
    effort: Effort,
}

impl Package {
    pub fn new(effort: Effort) -> Self {
        let (folder, tests) =
            (Path::new(env!("CARGO_TARGET_TMPDIR")).join("promise"), Path::new(env!("CARGO_MANIFEST_DIR")));
        std::fs::create_dir_all(folder.join("src")).unwrap();
        let manifest = format!(
            "[package]\nname = \"promise\"\nedition = \"2024\"\n[workspace]\n[profile.dev]\ndebug = false\nincremental = false\n\
             [profile.dev.package.promise]\ncodegen-units = 2\ndebug-assertions = false\n\
             [dependencies]\nisosession = {{ path = {:?} }}\nisosession-tests = {{ path = {tests:?} }}\n",
            tests.join("../runtime")
        );
        std::fs::write(folder.join("Cargo.toml"), manifest).unwrap();
        std::fs::copy(tests.join("../Cargo.lock"), folder.join("Cargo.lock")).unwrap();
        Self { folder, effort }
    }

    fn cargo(&self, args: &[&str], main: &str) -> Output {
        let main = format!("#![allow(warnings)]\nuse isosession_tests::play::*;\n{main}");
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

    /// The errors of each session, by its seed.
    pub fn check(&self, sessions: &[(u64, Session)]) -> BTreeMap<u64, Vec<String>> {
        let mut main = String::from("fn main() {}");
        for (seed, session) in sessions {
            std::fs::write(self.folder.join(format!("src/{seed}.rs")), print::source(session)).unwrap();
            main += &format!("#[path = \"{seed}.rs\"] mod s{seed};");
        }
        // rustc goes on to check types after most errors, but not after an import that fails.
        main += if self.effort == Effort::Quick { "use checked;" } else { "compile_error!(\"checked\");" };
        let output = self.cargo(&["build", "--message-format", "json"], &main);
        let mut errors: BTreeMap<u64, Vec<String>> = BTreeMap::new();
        let mut is_checked = false;
        for line in String::from_utf8(output.stdout).unwrap().lines() {
            let message = &serde_json::from_str::<serde_json::Value>(line).unwrap()["message"];
            // A panic of the macro is reported inside `session!`, and not where that is called.
            let mut span = &message["spans"][0];
            while span["expansion"].is_object() {
                span = &span["expansion"]["span"];
            }
            let Some(file) = span["file_name"].as_str().filter(|_| message["level"] == "error") else {
                continue;
            };
            match Path::new(file).file_stem().unwrap().to_str().unwrap().parse() {
                Ok(seed) => errors.entry(seed).or_default().push(message["message"].as_str().unwrap().into()),
                Err(_) if message["message"].as_str().unwrap().contains("checked") => is_checked = true,
                Err(_) => panic!("{}", message["rendered"]),
            }
        }
        assert!(is_checked, "{}", String::from_utf8_lossy(&output.stderr));
        errors
    }

    /// Gives the number of builds that were played, or what went wrong.
    pub fn run(&self, sessions: &[&(u64, Session)]) -> Result<usize, String> {
        let (mut modules, mut plays) = (String::new(), String::new());
        for (seed, session) in sessions {
            let mut variants = print::variants(*seed, session);
            if self.effort == Effort::Quick {
                variants = vec![variants[(*seed / 3) as usize % variants.len()]];
            }
            for (capacity, mode) in variants {
                let name = format!("seed_{seed}_capacity_{capacity}_{mode:?}");
                modules += &print::module(session, &name, capacity, mode);
                plays += &print::play(session, &name, mode, self.effort == Effort::Full || seed % 4 == 0);
            }
        }
        let output = self.cargo(&["run"], &format!("{modules} fn main() {{ hush(); {plays} }}"));
        let played = String::from_utf8_lossy(&output.stdout).lines().count();
        let is_whole = output.status.success() && played == plays.lines().count();
        is_whole.then_some(played).ok_or_else(|| String::from_utf8_lossy(&output.stderr).into())
    }
}
