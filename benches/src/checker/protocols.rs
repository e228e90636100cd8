//! Protocols that grow with `n`, written once and printed for both checkers.

use std::collections::BTreeSet;
use std::fmt::Write;

/// One state of a role: the peer, `!` to send or `?` to receive, and each label with its next state. With no labels it
/// is `end`.
type State = (usize, char, Vec<(&'static str, usize)>);

/// The states of each role. A role starts in its first state.
pub struct Protocol(Vec<Vec<State>>);

const END: State = (0, '!', Vec::new());

pub type Generator = fn(usize) -> Protocol;

pub const PROTOCOLS: [(&str, Generator); 4] =
    [("pipeline", pipeline), ("crews", crews), ("ring", ring), ("commit", commit)];

/// Each of `n` stages forwards one of two labels, or a stop.
fn pipeline(n: usize) -> Protocol {
    let stage = |stage: usize| match stage {
        0 => vec![(1, '!', vec![("a", 0), ("b", 0), ("stop", 1)]), END],
        _ if stage == n - 1 => vec![(stage - 1, '?', vec![("a", 0), ("b", 0), ("stop", 1)]), END],
        _ => {
            let forward = |label, next| (stage + 1, '!', vec![(label, next)]);
            vec![
                (stage - 1, '?', vec![("a", 1), ("b", 2), ("stop", 3)]),
                forward("a", 0),
                forward("b", 0),
                forward("stop", 4),
                END,
            ]
        }
    };
    Protocol((0..n).map(stage).collect())
}

/// A boss starts `n` pairs of roles that each loop independently, and then waits for each pair to finish.
fn crews(n: usize) -> Protocol {
    let order = |step: usize| {
        (
            1 + 2 * (step % n),
            if step < n { '!' } else { '?' },
            vec![(if step < n { "go" } else { "done" }, step + 1)],
        )
    };
    let mut roles = vec![(0..2 * n).map(order).chain([END]).collect()];
    for (lead, mate) in (0..n).map(|crew| (1 + 2 * crew, 2 + 2 * crew)) {
        roles.push(vec![
            (0, '?', vec![("go", 1)]),
            (mate, '!', vec![("a", 2), ("stop", 3)]),
            (mate, '?', vec![("b", 1)]),
            (0, '!', vec![("done", 4)]),
            END,
        ]);
        roles.push(vec![(lead, '?', vec![("a", 1), ("stop", 2)]), (lead, '!', vec![("b", 0)]), END]);
    }
    Protocol(roles)
}

/// A token goes round `n` roles until the first role stops it.
fn ring(n: usize) -> Protocol {
    let member = |role: usize| {
        let (before, after) = ((role + n - 1) % n, (role + 1) % n);
        let [first, second] =
            if role == 0 { [(after, '!'), (before, '?')] } else { [(before, '?'), (after, '!')] };
        let then = |label, next| (second.0, second.1, vec![(label, next)]);
        vec![(first.0, first.1, vec![("a", 1), ("stop", 2)]), then("a", 0), then("stop", 3), END]
    };
    Protocol((0..n).map(member).collect())
}

/// Two-phase commit with `n` voters, repeated for ever. A voter remembers its vote until it hears the outcome.
fn commit(n: usize) -> Protocol {
    // The coordinator has five phases of `n` states each: prepare, collect, collect after a no, commit and abort.
    let state = |index: usize| {
        let (phase, voter) = (index / n, index % n);
        let next = |phase: usize, then: usize| if voter + 1 < n { phase * n + voter + 1 } else { then * n };
        match phase {
            0 => (voter + 1, '!', vec![("go", next(0, 1))]),
            1 => (voter + 1, '?', vec![("yes", next(1, 3)), ("no", next(2, 4))]),
            2 => (voter + 1, '?', vec![("yes", next(2, 4)), ("no", next(2, 4))]),
            3 => (voter + 1, '!', vec![("commit", next(3, 0))]),
            _ => (voter + 1, '!', vec![("abort", next(4, 0))]),
        }
    };
    let voter = vec![
        (0, '?', vec![("go", 1)]),
        (0, '!', vec![("yes", 2), ("no", 3)]),
        (0, '?', vec![("commit", 0), ("abort", 0)]),
        (0, '?', vec![("abort", 0)]),
    ];
    Protocol([(0..5 * n).map(state).collect()].into_iter().chain(vec![voter; n]).collect())
}

impl Protocol {
    pub fn session(&self) -> String {
        let mut text = String::new();
        for (role, states) in self.0.iter().enumerate() {
            writeln!(text, "role r{role} = S{role}_0;").unwrap();
            for (index, (peer, polarity, edges)) in states.iter().enumerate() {
                let summands: Vec<_> = edges
                    .iter()
                    .map(|(label, next)| format!("r{peer}{polarity}{label} . S{role}_{next}"))
                    .collect();
                writeln!(
                    text,
                    "state S{role}_{index} = {};",
                    if edges.is_empty() { "end".into() } else { summands.join(" + ") }
                )
                .unwrap();
            }
        }
        text
    }

    /// Prints the protocol as a model for SPIN, with one unbuffered channel for each link.
    pub fn promela(&self) -> String {
        let (mut links, mut processes) = (BTreeSet::new(), String::new());
        for (role, states) in self.0.iter().enumerate() {
            writeln!(processes, "active proctype r{role}() {{").unwrap();
            for (index, (peer, polarity, edges)) in states.iter().enumerate() {
                let link =
                    if *polarity == '!' { format!("c{role}_{peer}") } else { format!("c{peer}_{role}") };
                let options: String = edges
                    .iter()
                    .map(|(label, next)| format!(" :: {link}{polarity}{label} -> goto S{next}"))
                    .collect();
                writeln!(
                    processes,
                    "S{index}: {};",
                    if edges.is_empty() { "skip".into() } else { format!("if{options} fi") }
                )
                .unwrap();
                links.extend((!edges.is_empty()).then_some(link));
            }
            processes += "}\n";
        }
        let channels: String =
            links.iter().map(|link| format!("chan {link} = [0] of {{ mtype }};\n")).collect();
        format!("mtype = {{ a, b, stop, go, done, yes, no, commit, abort }};\n{channels}{processes}")
    }
}
