//! A user's crate, in which generated sessions are built and run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use crate::print::{self, Mode};
use crate::program::Session;

pub struct Package(PathBuf);

impl Package {
    pub fn new() -> Self {
        let (folder, tests) =
            (Path::new(env!("CARGO_TARGET_TMPDIR")).join("promise"), Path::new(env!("CARGO_MANIFEST_DIR")));
        std::fs::create_dir_all(folder.join("src")).unwrap();
        let manifest = format!(
            "[package]\nname = \"promise\"\nedition = \"2024\"\n[workspace]\n[profile.dev]\ndebug = false\nincremental = false\n\
             [dependencies]\nisosession = {{ path = {:?} }}\nisosession-tests = {{ path = {tests:?} }}\n",
            tests.join("../runtime")
        );
        std::fs::write(folder.join("Cargo.toml"), manifest).unwrap();
        std::fs::copy(tests.join("../Cargo.lock"), folder.join("Cargo.lock")).unwrap();
        Self(folder)
    }

    fn cargo(&self, args: &[&str], main: &str) -> Output {
        let main = format!("#![allow(warnings)]\nuse isosession_tests::play::*;\n{main}");
        std::fs::write(self.0.join("src/main.rs"), main).unwrap();
        let mut cargo = Command::new(env!("CARGO"));
        cargo
            .args(args)
            .args(["--quiet", "--offline", "--target-dir", "target"])
            .env("RUST_BACKTRACE", "0")
            .current_dir(&self.0)
            .output()
            .unwrap()
    }

    /// The errors of each session, by its seed.
    pub fn check(&self, sessions: &[(u64, Session)]) -> BTreeMap<u64, Vec<String>> {
        let mut main = String::from("fn main() {}");
        for (seed, session) in sessions {
            std::fs::write(
                self.0.join(format!("src/{seed}.rs")),
                print::module(session, "s", session.largest_capacity(), Mode::Async),
            )
            .unwrap();
            main += &format!("#[path = \"{seed}.rs\"] mod s{seed};");
        }
        let output =
            self.cargo(&["build", "--message-format", "json"], &(main + "compile_error!(\"checked\");"));
        let mut errors: BTreeMap<u64, Vec<String>> = BTreeMap::new();
        let mut is_checked = false;
        for line in String::from_utf8(output.stdout).unwrap().lines() {
            let message = &serde_json::from_str::<serde_json::Value>(line).unwrap()["message"];
            let Some(file) =
                message["spans"][0]["file_name"].as_str().filter(|_| message["level"] == "error")
            else {
                continue;
            };
            match Path::new(file).file_stem().unwrap().to_str().unwrap().parse() {
                Ok(seed) => errors.entry(seed).or_default().push(message["message"].as_str().unwrap().into()),
                Err(_) if message["message"] == "checked" => is_checked = true,
                Err(_) => panic!("{}", message["rendered"]),
            }
        }
        assert!(is_checked, "{}", String::from_utf8_lossy(&output.stderr));
        errors
    }

    pub fn run(&self, sessions: &[&(u64, Session)]) {
        let (mut modules, mut plays) = (String::new(), String::new());
        for (seed, session) in sessions {
            for (index, capacity) in session.capacities().into_iter().enumerate() {
                // Each build costs time, so the capacities take turns to be the one with blocking bodies.
                let mode = if index as u64 == seed % 3 { Mode::Blocking } else { Mode::Async };
                let name = format!("seed_{seed}_capacity_{capacity}_{mode:?}");
                modules += &print::module(session, &name, capacity, mode);
                plays += &print::play(session, &name, mode);
            }
        }
        let output = self.cargo(&["run"], &format!("{modules} fn main() {{ hush(); {plays} }}"));
        let played = String::from_utf8_lossy(&output.stdout);
        assert!(
            output.status.success(),
            "{:?}\n{}",
            played.lines().last(),
            String::from_utf8_lossy(&output.stderr)
        );
        assert_eq!(played.lines().count(), plays.lines().count());
    }
}
