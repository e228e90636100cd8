//! The promise, end to end: random sessions go through the real macro and rustc. Each that is accepted runs without
//! hanging or misdelivering, and the error of each that is refused is true of an independent model.
//!
//! `ISOSESSION_SESSIONS` asks for a longer run.

mod generate;
mod model;
mod print;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use generate::Session;
use model::{Model, Step};

const BATCH: u64 = 40;

/// A user's crate.
struct Package(PathBuf);

impl Package {
    fn new() -> Self {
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
            .current_dir(&self.0)
            .output()
            .unwrap()
    }

    /// The errors of each session, by its seed.
    fn check(&self, sessions: &[(u64, Session)]) -> BTreeMap<u64, Vec<String>> {
        let mut main = String::from("fn main() {}");
        for (seed, session) in sessions {
            std::fs::write(
                self.0.join(format!("src/{seed}.rs")),
                print::module(session, "s", session.bound, true),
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

    fn run(&self, sessions: &[&(u64, Session)]) {
        let (mut modules, mut plays) = (String::new(), String::new());
        for (seed, session) in sessions {
            let allowed = |&capacity: &usize| {
                capacity == session.bound || capacity > session.bound && session.level == "live"
            };
            let capacities: Vec<usize> = [0, 1, 64].into_iter().filter(allowed).collect();
            let blocking = (capacities[*seed as usize % capacities.len()], false);
            for (capacity, is_async) in capacities.iter().map(|&capacity| (capacity, true)).chain([blocking])
            {
                let name = format!("seed_{seed}_capacity_{capacity}_async_{is_async}");
                modules += &print::module(session, &name, capacity, is_async);
                plays += &print::play(session, &name, is_async);
            }
        }
        let output = self.cargo(&["run"], &format!("{modules} fn main() {{ {plays} }}"));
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

/// The number in a name such as `r2` or `L0`.
fn number(word: &str) -> Option<usize> {
    word.trim_matches(['`', ',', ';']).strip_prefix(['r', 'L'])?.parse().ok()
}

/// Whether the error is true of the model, and its kind.
fn confirm(model: &Model, error: &str) -> (bool, &'static str) {
    let headline = error.lines().next().unwrap();
    let named: Vec<usize> =
        headline.split(' ').filter(|word| word.starts_with("`r")).filter_map(number).collect();
    let Some(kind) =
        ["mismatch", "deadlock", "starvation"].into_iter().find(|kind| headline.starts_with(kind))
    else {
        return (
            error.contains("\neither ") && named.iter().any(|&role| model.is_ambiguous(role)),
            "no type",
        );
    };
    let (mut states, mut waiting) = (model.initial(), Vec::new());
    for line in error.lines().skip(1) {
        let words: Vec<&str> = line.split_whitespace().collect();
        waiting.extend(words.windows(2).find(|pair| pair[1] == "waits").and_then(|pair| number(pair[0])));
        let Some(arrow) = words.iter().position(|word| *word == "->") else { continue };
        let [from, to, label] = [arrow - 1, arrow + 1, arrow + 2].map(|at| number(words[at]).unwrap());
        let movers = match words.get(arrow + 3) {
            Some(&"(queued)") => vec![from],
            Some(_) => vec![to],
            None => vec![from, to],
        };
        let step = Step { from, to, label, movers };
        states = states
            .iter()
            .flat_map(|state| model.steps(state))
            .filter(|own| own.0 == step)
            .map(|own| own.1)
            .collect();
        states.sort();
        states.dedup();
    }
    let is_reached = states.iter().any(|state| match kind {
        "mismatch" => model.is_mismatch(state, named[0], named[1]),
        _ => model.is_stuck(state, &waiting, &named),
    });
    (is_reached, kind)
}

#[test]
fn what_compiles_runs_and_what_is_refused_goes_wrong() {
    let total = std::env::var("ISOSESSION_SESSIONS").map_or(BATCH, |count| count.parse().unwrap());
    let (package, mut tally) = (Package::new(), BTreeMap::<&str, u64>::new());
    for first in (0..total).step_by(BATCH as usize) {
        let sessions: Vec<_> =
            (first..total.min(first + BATCH)).map(|seed| (seed, generate::session(seed))).collect();
        let errors = package.check(&sessions);
        let (refused, accepted): (Vec<_>, Vec<_>) =
            sessions.iter().partition(|(seed, _)| errors.contains_key(seed));
        for (seed, session) in refused {
            let model = Model::new(session);
            for (index, error) in errors[seed].iter().enumerate() {
                let (is_true, kind) = confirm(&model, error);
                assert!(
                    is_true,
                    "seed {seed}: {error}\n{}",
                    print::module(session, "s", session.bound, true)
                );
                *tally.entry(kind).or_default() += u64::from(index == 0);
            }
        }
        package.run(&accepted);
        *tally.entry("accepted").or_default() += accepted.len() as u64;
        println!("{tally:?}");
    }
    assert!((total / 4..=3 * total / 4).contains(&tally["accepted"]), "{tally:?}");
}
