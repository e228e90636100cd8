//! The whole `isosession check` command, beside SPIN's search. It needs `spin` and a C compiler.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::families::{FAMILIES, Family};
use crate::plot::{self, Panel};
use isosession_benches::measure::{Race, median, repository, scratch, seconds, succeed};

struct Checker(PathBuf);

impl Checker {
    fn build() -> Self {
        let target = scratch("command");
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--release", "-p", "isosession-checker", "--features", "cli", "--target-dir"]);
        succeed(cargo.arg(&target).current_dir(repository()));
        Self(target.join("release/isosession"))
    }

    fn report(&self, file: &Path) -> Value {
        let output = Command::new(&self.0).args(["check", "--format", "json"]).arg(file).output().unwrap();
        serde_json::from_slice(&output.stdout).unwrap()
    }

    fn time(&self, file: &Path) -> f64 {
        seconds(|| assert_eq!(self.report(file)["accepted"], true))
    }
}

fn session(family: Family, n: usize) -> PathBuf {
    let file = scratch("families").join(format!("{n}.session"));
    std::fs::write(&file, family(n).session()).unwrap();
    file
}

/// SPIN's compiled search for deadlocks, with its partial-order reduction on.
struct Spin(PathBuf);

impl Spin {
    fn build(family: Family, n: usize) -> Self {
        let folder = scratch("spin");
        std::fs::write(folder.join("model.pml"), family(n).promela()).unwrap();
        succeed(Command::new("spin").args(["-a", "model.pml"]).current_dir(&folder));
        let flags = ["-O2", "-w", "-DSAFETY", "-DNOFAIR", "-DVECTORSZ=8192", "-o", "pan", "pan.c"];
        succeed(Command::new("cc").args(flags).current_dir(&folder));
        Self(folder)
    }

    /// Its seconds and its states.
    fn search(&self) -> (f64, u64) {
        let mut text = String::new();
        let time = seconds(|| {
            let output = succeed(
                Command::new(self.0.join("pan")).args(["-n", "-m2000000", "-w22"]).current_dir(&self.0),
            );
            text = String::from_utf8(output.stdout).unwrap();
        });
        assert!(text.contains("errors: 0") && !text.contains("too small"), "{text}");
        let states = text.lines().find_map(|line| line.strip_suffix(" states, stored")).unwrap();
        (time, states.trim().parse().unwrap())
    }
}

pub fn run(filter: &str) {
    let checker = Checker::build();
    let mut panels = Vec::new();
    println!("\n| Protocol | isosession | States | SPIN | States | Ratio |\n|---|--:|--:|--:|--:|--:|");
    let sizes: [&[usize]; 4] =
        [&[6, 8, 10, 12, 14], &[2, 4, 6, 8, 10], &[5, 10, 20, 50, 100], &[8, 10, 12, 14, 16]];
    let families = || FAMILIES.into_iter().zip(sizes).filter(|((name, _), _)| name.contains(filter));
    for ((name, family), sizes) in families() {
        let mut panel = Panel { name, ours: Vec::new(), spin: Vec::new() };
        for &n in sizes {
            let (file, spin) = (session(family, n), Spin::build(family, n));
            let race = Race::run(5, &[&|| checker.time(&file), &|| spin.search().0]);
            panel.ours.push((n, race.median(0)));
            panel.spin.push((n, race.median(1)));
            if sizes.last() == Some(&n) {
                let (ours, theirs, states) =
                    (race.median(0) * 1e3, race.median(1) * 1e3, &checker.report(&file)["states"]);
                println!(
                    "| {name}({n}) | {ours:.1} ms | {states} | {theirs:.0} ms | {} | {:.0}× |",
                    spin.search().1,
                    race.ratio(1, 0)
                );
            }
        }
        panels.push(panel);
    }

    println!("\n| Protocol | n = 100 | n = 1,000 | Growth |\n|---|--:|--:|--:|");
    for (((name, family), _), panel) in families().zip(&mut panels) {
        if name == "commit" {
            let fitting = (17..)
                .map(|n| (n, session(family, n)))
                .take_while(|(_, file)| checker.report(file)["accepted"] == true);
            panel.ours.extend(fitting.map(|(n, file)| (n, median([(); 3].map(|()| checker.time(&file))))));
            let (n, time) = panel.ours[panel.ours.len() - 1];
            println!("\nThe largest commit within the default budget has {n} voters, and takes {time:.1} s.");
            continue;
        }
        let (small, large) = (session(family, 100), session(family, 1000));
        let race = Race::run(11, &[&|| checker.time(&small), &|| checker.time(&large)]);
        println!(
            "| {name} | {:.1} ms | {:.1} ms | {:.1}× |",
            race.median(0) * 1e3,
            race.median(1) * 1e3,
            race.ratio(1, 0)
        );
        panel.ours.retain(|point| point.0 < 100);
        panel.ours.extend([(100, race.median(0)), (1000, race.median(1))]);
    }
    let picture = scratch("families").join("checker-growth.svg");
    std::fs::write(&picture, plot::draw(&panels)).unwrap();
    println!("\nThe plot is in {}.", picture.display());
}
