//! Puts random graphs of actors through the real macro and rustc, and compares the results with an independent model.
//!
//! The errors of `#[calls]` must be the model's cycles. An accepted graph must run under load. A refused graph is built
//! without its attributes and driven into its cycles, each of which it must then explain. If the check only
//! refused it out of caution, it must run under load too.
//!
//! By default the test uses the small fixed set in [`sample`]. These environment variables change that:
//!
//! - `ISOSESSION_SEEDS=N` tries `N` seeds.
//! - `ISOSESSION_FIRST=N` is the seed at which such a run begins.
//! - `ISOSESSION_ONLY=7,42` tries only those seeds.

mod generate;
mod graph;
mod message;
mod model;
mod print;
mod runs;
mod sample;
mod verdict;

use isosession_tests::scratch_package::ScratchPackage;

use graph::Graph;
use print::{Attributes, Source};

/// How many graphs a long run gives to rustc at once.
const BATCH: usize = 30;

#[derive(Debug, Default)]
struct Tally {
    accepted: usize,
    refused: usize,
    errors: usize,
    loads: usize,
    hangs: usize,
    failures: usize,
}

struct Runner {
    package: ScratchPackage,
    tally: Tally,
}

impl Runner {
    fn write(&self, graph: &Graph, attributes: Attributes) -> Source {
        let source = Source::new(graph, attributes);
        source.0.iter().for_each(|(file, text)| self.package.write(file, text));
        source
    }

    fn record(&mut self, graph: &Graph, outcome: anyhow::Result<()>) {
        if let Err(why) = outcome {
            let folder = print::folder(graph);
            println!(
                "seed {}, in {}/random_actors/{folder}: {why:#}\n",
                graph.seed,
                env!("CARGO_TARGET_TMPDIR")
            );
            self.tally.failures += 1;
        }
    }

    fn check_verdicts(&mut self, graphs: &[Graph]) {
        let sources: Vec<Source> =
            graphs.iter().map(|graph| self.write(graph, Attributes::Written)).collect();
        let main = print::main_file(graphs) + "const _: () = panic!(\"checked\");";
        let errors = self.package.diagnostics(&main, |message| message["level"] == "error");
        self.tally.errors += errors.len();
        for (graph, source) in graphs.iter().zip(&sources) {
            let own: Vec<_> = errors.iter().filter(|error| source.0.contains_key(&error.file)).collect();
            self.record(graph, verdict::check(graph, source, &own));
        }
    }

    fn run(&mut self, graphs: &[Graph]) {
        let is_accepted = |graph| model::cycles(graph).is_empty();
        let attributes = |graph| if is_accepted(graph) { Attributes::Written } else { Attributes::Omitted };
        let sources: Vec<Source> = graphs.iter().map(|graph| self.write(graph, attributes(graph))).collect();
        let build = self.package.cargo(&["build"], &print::main_file(graphs));
        assert!(build.status.success(), "{}", String::from_utf8_lossy(&build.stderr));
        for (graph, source) in graphs.iter().zip(&sources) {
            *if is_accepted(graph) { &mut self.tally.accepted } else { &mut self.tally.refused } += 1;
            let cycles = model::cycles_to_hang_on(graph);
            if cycles.is_empty() {
                self.tally.loads += 1;
                self.record(graph, runs::load(&self.package, graph));
            }
            for cycle in cycles {
                self.tally.hangs += 1;
                self.record(graph, runs::hang(&self.package, graph, source, &cycle));
            }
        }
    }
}

fn seeds() -> Vec<u64> {
    let numbers = |name| -> Option<Vec<u64>> {
        Some(std::env::var(name).ok()?.split(',').map(|number| number.parse().expect(name)).collect())
    };
    let first = numbers("ISOSESSION_FIRST").map_or(0, |first| first[0]);
    let longer = numbers("ISOSESSION_SEEDS").map(|count| (first..first + count[0]).collect());
    numbers("ISOSESSION_ONLY").or(longer).unwrap_or_else(sample::seeds)
}

#[test]
fn accepted_graphs_run_and_refused_graphs_have_the_reported_cycles() {
    let package = ScratchPackage::new(env!("CARGO_TARGET_TMPDIR"), "random_actors");
    let mut runner = Runner { package, tally: Tally::default() };
    for batch in seeds().chunks(BATCH) {
        let graphs: Vec<Graph> = batch.iter().copied().map(generate::graph).collect();
        runner.check_verdicts(&graphs);
        // A failure cites lines of files that the next step would overwrite.
        assert_eq!(runner.tally.failures, 0);
        runner.run(&graphs);
        println!("{:?}", runner.tally);
        assert_eq!(runner.tally.failures, 0);
    }
}
