//! Times the `isosession check` command against the SPIN model checker. It needs `spin` and a C compiler.
//!
//! The tables are `protocols` and `families`. Times are processor time.

mod families;
mod plot;
mod protocols;

use std::fmt::Display;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

use families::{FAMILIES, Family};
use isosession_benches::measure::{Comparison, median, processor_seconds, repository, scratch, succeed};
use plot::Panel;
use protocols::{Generator, PROTOCOLS};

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
        processor_seconds(|| assert_eq!(self.report(file)["accepted"], true))
    }
}

fn written(name: impl Display, text: &str) -> PathBuf {
    let file = scratch("sessions").join(format!("{name}.session"));
    std::fs::write(&file, text).unwrap();
    file
}

fn session(protocol: Generator, n: usize) -> PathBuf {
    written(n, &protocol(n).session())
}

/// The folder of a deadlock search that SPIN has generated and compiled, with partial-order reduction on.
struct Spin(PathBuf);

impl Spin {
    fn build(promela: &str) -> Self {
        let folder = scratch("spin");
        std::fs::write(folder.join("model.pml"), promela).unwrap();
        succeed(Command::new("spin").args(["-a", "model.pml"]).current_dir(&folder));
        let flags = ["-O2", "-w", "-DSAFETY", "-DNOFAIR", "-DVECTORSZ=8192", "-o", "pan", "pan.c"];
        succeed(Command::new("cc").args(flags).current_dir(&folder));
        Self(folder)
    }

    /// Runs the search. Returns its seconds and its number of states, or `None` if it takes over a minute.
    fn search(&self) -> Option<(f64, u64)> {
        let mut shell = Command::new("sh");
        shell.args(["-c", "ulimit -c 0; ulimit -S -t 60; exec ./pan -n -m2000000 -w22"]).current_dir(&self.0);
        let mut output = None;
        let time = processor_seconds(|| output = shell.output().ok());
        let Output { status, stdout, .. } = output.expect("cannot run `sh`");
        if status.signal() == Some(libc::SIGXCPU) {
            return None;
        }
        let text = String::from_utf8(stdout).unwrap();
        assert!(
            text.contains("errors: 0") && !text.contains("too small") && !text.contains("not completed"),
            "{text}"
        );
        let states = text.lines().find_map(|line| line.strip_suffix(" states, stored")).unwrap();
        Some((time, states.trim().parse().unwrap()))
    }
}

fn families(checker: &Checker) {
    println!("\n| Session | isosession, every size | Views | SPIN's largest size | Its time | Its states |");
    println!("|---|--:|--:|--:|--:|--:|");
    for Family { name, session, promela, sizes } in FAMILIES {
        let file = written("family", session);
        let (ours, views) =
            (median([(); 11].map(|()| checker.time(&file))) * 1e3, &checker.report(&file)["states"]);
        let search = |&n: &usize| Some((n, Spin::build(&format!("#define N {n}\n{promela}")).search()?));
        let (n, (theirs, states)) =
            sizes.iter().map_while(search).last().expect("SPIN finished no size in a minute");
        println!("| {name} | {ours:.1} ms | {views} | {n} | {theirs:.1} s | {states} |");
    }
}

fn protocols(checker: &Checker) {
    let mut panels = Vec::new();
    println!("\n| Protocol | isosession | States | SPIN | States | Ratio |\n|---|--:|--:|--:|--:|--:|");
    let sizes: [&[usize]; 4] =
        [&[6, 8, 10, 12, 14], &[2, 4, 6, 8, 10], &[5, 10, 20, 50, 100], &[8, 10, 12, 14, 16]];

    for ((name, protocol), sizes) in PROTOCOLS.into_iter().zip(sizes) {
        let mut panel = Panel { name, ours: Vec::new(), spin: Vec::new() };
        for &n in sizes {
            let (file, spin) = (session(protocol, n), Spin::build(&protocol(n).promela()));
            let comparison = Comparison::run(5, &[&|| checker.time(&file), &|| spin.search().unwrap().0]);
            panel.ours.push((n, comparison.median(0)));
            panel.spin.push((n, comparison.median(1)));
            if sizes.last() == Some(&n) {
                let (ours, theirs, states) = (
                    comparison.median(0) * 1e3,
                    comparison.median(1) * 1e3,
                    &checker.report(&file)["states"],
                );
                println!(
                    "| {name}({n}) | {ours:.1} ms | {states} | {theirs:.0} ms | {} | {:.0}× |",
                    spin.search().unwrap().1,
                    comparison.ratio(1, 0)
                );
            }
        }
        panels.push(panel);
    }

    println!("\n| Protocol | n = 100 | n = 1,000 | Growth |\n|---|--:|--:|--:|");
    for ((name, protocol), panel) in PROTOCOLS.into_iter().zip(&mut panels) {
        if name == "commit" {
            let fitting = (17..)
                .map(|n| (n, session(protocol, n)))
                .take_while(|(_, file)| checker.report(file)["accepted"] == true);
            panel.ours.extend(fitting.map(|(n, file)| (n, median([(); 3].map(|()| checker.time(&file))))));
            let (n, time) = panel.ours[panel.ours.len() - 1];
            println!("\nThe largest commit within the default budget has {n} voters, and takes {time:.1} s.");
            continue;
        }
        let (small, large) = (session(protocol, 100), session(protocol, 1000));
        let comparison = Comparison::run(11, &[&|| checker.time(&small), &|| checker.time(&large)]);
        println!(
            "| {name} | {:.1} ms | {:.1} ms | {:.1}× |",
            comparison.median(0) * 1e3,
            comparison.median(1) * 1e3,
            comparison.ratio(1, 0)
        );
        panel.ours.retain(|point| point.0 < 100);
        panel.ours.extend([(100, comparison.median(0)), (1000, comparison.median(1))]);
    }
    let picture = scratch("sessions").join("checker-growth.svg");
    std::fs::write(&picture, plot::draw(&panels)).unwrap();
    println!("\nThe plot is in {}.", picture.display());
}

pub fn run(filter: &str) {
    let checker = Checker::build();
    if "protocols".contains(filter) {
        protocols(&checker);
    }
    if "families".contains(filter) {
        families(&checker);
    }
}
