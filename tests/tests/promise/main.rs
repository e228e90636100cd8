//! The promise, end to end: random sessions go through the real macro and rustc. Each that is accepted is sound in an
//! independent model, and runs without hanging or misdelivering. The error of each that is refused is true of the model.
//!
//! `ISOSESSION_SESSIONS` asks for a longer run, and `ISOSESSION_FIRST` for the seed to begin at.

mod confirm;
mod flow;
mod generate;
mod model;
mod mutate;
mod package;
mod print;
mod program;
mod verdict;
mod written;

use std::collections::BTreeMap;

use flow::Flow;
use model::Model;
use package::Package;
use print::Mode;
use program::Session;

const BATCH: u64 = 36;

/// The length of queue that stands for those at run time, in a model.
const ROOM: usize = 2;

fn setting(name: &str, usual: u64) -> u64 {
    std::env::var(name).map_or(usual, |number| number.parse().unwrap())
}

fn source(session: &Session) -> String {
    print::module(session, "s", session.largest_capacity(), Mode::Async)
}

/// Why the session should be refused, if it should.
fn fault(session: &Session) -> Option<String> {
    let model = |bound| Model::new(Flow::new(session.bodies()), bound);
    let checked = model(session.bound);
    let mismatch = checked.mismatch().or_else(|| model(session.largest_capacity().min(ROOM)).mismatch());
    mismatch
        .map(|link| format!("{link:?} can bring a label that is not expected"))
        .or(checked.hang(session.level))
}

/// How the macro's errors, or their absence, disagree with the model.
fn disagreement(session: &Session, errors: &[String]) -> Option<String> {
    if errors.is_empty() {
        return fault(session).map(|fault| format!("accepted, but {fault}"));
    }
    let is_true = |error: &str| {
        let bound = if confirm::runs_ahead(error) { ROOM } else { session.bound };
        // A written type is checked as well as its body, and it goes on where the body aborts.
        let flows = [Flow::new(session.bodies()), Flow::new(session.types())];
        flows.into_iter().any(|flow| confirm::is_true(&Model::new(flow, bound), error))
    };
    errors.iter().find(|error| !is_true(error)).cloned()
}

#[test]
fn what_compiles_runs_and_what_is_refused_goes_wrong() {
    let (first, total) = (setting("ISOSESSION_FIRST", 0), setting("ISOSESSION_SESSIONS", BATCH));
    let (package, mut tally) = (Package::new(), BTreeMap::<&str, u64>::new());
    let seeds: Vec<u64> = (first..first + total).collect();
    for batch in seeds.chunks(BATCH as usize) {
        let sessions: Vec<_> = batch.iter().map(|&seed| (seed, generate::session(seed))).collect();
        let errors = package.check(&sessions);
        let mut wrong = Vec::new();
        for (seed, session) in &sessions {
            let errors = errors.get(seed).map_or(&[][..], Vec::as_slice);
            wrong.extend(
                disagreement(session, errors).map(|what| format!("seed {seed}: {what}\n{}", source(session))),
            );
            *tally
                .entry(
                    errors.first().map_or(Some("accepted"), |error| confirm::kind(error)).unwrap_or("other"),
                )
                .or_default() += 1;
        }
        assert!(wrong.is_empty(), "{}", wrong.join("\n"));
        package.run(&sessions.iter().filter(|(seed, _)| !errors.contains_key(seed)).collect::<Vec<_>>());
        println!("{tally:?}");
    }
    assert!(total < BATCH || (total / 4..=3 * total / 4).contains(&tally["accepted"]), "{tally:?}");
}

#[test]
fn the_usual_sample_runs_every_form() {
    let sound = |session: &Session| fault(session).is_none();
    let text: String =
        (0..BATCH).map(generate::session).filter(sound).map(|session| source(&session)).collect();
    let forms = [
        "bail!",
        "todo!",
        "return Err",
        "Err::<",
        "me.risk()?",
        "#[role(",
        "let _ = ",
        "continue;",
        "let message",
        "while let Some",
        "None =>",
        "event . ",
        "closed(r",
        "end + ",
    ];
    assert_eq!(forms.into_iter().filter(|form| !text.contains(form)).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn the_usual_sample_has_a_mismatch_that_only_an_abort_and_a_queue_bring_about() {
    let has_one = |session: Session| {
        let checked = Model::new(Flow::new(session.bodies()), session.bound);
        checked.mismatch().is_none() && checked.hang(session.level).is_none() && fault(&session).is_some()
    };
    assert!((0..BATCH).map(generate::session).any(has_one));
}
