//! What the macro costs to compile, unoptimised as users get it, beside Rumpsteak.

use std::path::PathBuf;
use std::process::Command;

use crate::rings;
use isosession_benches::measure::{Race, repository, scratch, succeed};

/// A user's crate that holds one ring.
struct User {
    folder: PathBuf,
    source: String,
}

impl User {
    fn new(library: &str, roles: usize) -> Self {
        let (source, dependencies) = match library {
            "isosession" => (
                rings::isosession(roles),
                format!("isosession = {{ path = {:?} }}", repository().join("runtime")),
            ),
            _ => (rings::rumpsteak(roles), "rumpsteak = \"=0.1.0\"\nfutures = \"0.3\"".into()),
        };
        let folder = scratch(&format!("{library}-{roles}"));
        let manifest = format!(
            "[package]\nname = \"user\"\nedition = \"2024\"\n[lib]\npath = \"lib.rs\"\n[workspace]\n[dependencies]\n{dependencies}\n"
        );
        std::fs::write(folder.join("Cargo.toml"), manifest).unwrap();
        let user = Self { folder, source };
        user.check();
        user
    }

    /// The processor seconds of cargo and all that it starts.
    fn cargo(&self, command: &str) -> f64 {
        let script = format!("TIMEFORMAT='%3U %3S'; time \"$0\" {command} --quiet --target-dir target");
        let mut shell = Command::new("bash");
        shell
            .args(["-c", &script, env!("CARGO")])
            .env("CARGO_INCREMENTAL", "0")
            .env("LC_ALL", "C")
            .current_dir(&self.folder);
        let times = String::from_utf8(succeed(&mut shell).stderr).unwrap();
        times.lines().last().unwrap().split(' ').map(|time| time.parse::<f64>().unwrap()).sum()
    }

    fn check(&self) -> f64 {
        std::fs::write(self.folder.join("lib.rs"), &self.source).unwrap();
        self.cargo("check")
    }

    fn clean_build(&self) -> f64 {
        std::fs::remove_dir_all(self.folder.join("target")).unwrap();
        self.cargo("build")
    }
}

pub fn run(filter: &str) {
    println!("\n| Processor seconds | isosession | Rumpsteak |\n|---|--:|--:|");
    let row = |name: &str, race: &Race, first: usize| {
        println!(
            "| {name} | {:.2} | {:.2} ({:.2}×) |",
            race.median(first),
            race.median(first + 1),
            race.ratio(first + 1, first)
        );
    };
    let pair = |roles| ["isosession", "rumpsteak"].map(|library| User::new(library, roles));
    if "clean".contains(filter) {
        let [ours, theirs] = pair(2);
        row(
            "A clean build of ping-pong",
            &Race::run(3, &[&|| ours.clean_build(), &|| theirs.clean_build()]),
            0,
        );
    }
    if "check".contains(filter) {
        let ([ours, theirs], large) = (pair(10), User::new("isosession", 100));
        let race = Race::run(11, &[&|| ours.check(), &|| theirs.check(), &|| large.check()]);
        row("`cargo check`, ring of 10", &race, 0);
        println!(
            "| `cargo check`, ring of 100 | {:.2} ({:.1}× the ring of 10) | |",
            race.median(2),
            race.ratio(2, 0)
        );
    }
}
