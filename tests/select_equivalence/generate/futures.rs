//! Random arms that wait on a future.

use fastrand::Rng;

use crate::arm::{Arm, Source, sometimes_a_guard};

/// An arm's pattern, its future, and whether it is ready on every turn of a busy script.
type Row = (&'static str, &'static str, bool);

const SLEEP: Row = ("()", "tokio::time::sleep(delay(#))", true);

/// A `select!` uses at most one row from each group, since some rows of a group borrow the same value.
const GROUPS: &[&[Row]] = &[
    &[SLEEP, ("()", "traced(#, tokio::time::sleep(delay(#)))", true)],
    &[SLEEP, ("()", "tokio::time::sleep_until(deadline(#))", true)],
    &[("_", "sources.ticks.tick()", true), ("_", "traced(#, sources.ticks.tick())", true)],
    &[("n", "&mut sources.once", false), ("Ok(n)", "&mut sources.once", false)],
    &[("Some(n)", "sources.inbox.recv()", true), ("Some(n @ 1..)", "traced(#, sources.inbox.recv())", false)],
    &[("Some(n)", "traced(#, maybe(#))", false), ("Some(n @ 0)", "&mut traced(#, maybe(#))", false)],
    &[("()", "&mut traced(#, std::future::ready(()))", true), ("()", "pin!(traced(#, async {}))", true)],
    &[("()", "traced(#, spend_budget(delay(#)))", false)],
];

/// These patterns lose a value when they fail to match. Without `biased;`, the result would then depend on the order of
/// polling.
const LOSSY_PATTERNS: [&str; 2] = ["Ok(n)", "Some(n @ 1..)"];

pub fn some(random: &mut Rng, is_biased: bool) -> Vec<Source> {
    let count = random.usize(..4);
    let groups = random.choose_multiple(GROUPS.iter(), count);
    let source = |group: &&[Row]| {
        let allowed = group.iter().filter(|row| is_biased || !LOSSY_PATTERNS.contains(&row.0));
        let row = *random.choice(allowed.collect::<Vec<_>>()).unwrap();
        // A oneshot receiver panics if it is polled after it has completed.
        let is_oneshot = row.1.ends_with("once");
        source(
            row,
            if is_oneshot { Some("!sources.once.is_terminated()") } else { sometimes_a_guard(random) },
        )
    };
    groups.into_iter().map(source).collect()
}

pub fn time_limit() -> Source {
    source(SLEEP, None)
}

fn source((pattern, future, is_always_ready): Row, guard: Option<&'static str>) -> Source {
    let body = format!("won(#, &{})", if pattern.contains('n') { "n" } else { "()" });
    // `traced` already breaks ties itself, and wrapping it in another call would shorten the life of a borrowed
    // temporary.
    let in_reference =
        if future.contains("traced") { future.into() } else { format!("with_tie_break(#, {future})") };
    let arm = Arm {
        session_head: format!("{pattern} = {future}"),
        reference_head: format!("{pattern} = {in_reference}"),
        guard,
        session_body: body.clone(),
        reference_body: body,
        ends_the_wait: !pattern.starts_with(char::is_uppercase),
        stays_pending: false,
    };
    Source { arms: vec![arm], is_always_ready }
}
