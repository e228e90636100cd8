//! Tests whether the check accepts random three-role sessions, against an interpreter that explores every interleaving.

use std::collections::{BTreeSet, HashMap};

use fastrand::Rng;

use crate::tests::support::expand;

const ROLES: [&str; 3] = ["p", "q", "r"];
const LABELS: [&str; 2] = ["A", "B"];

/// A receive from `peer` and its pattern. A `label` of `None` matches any label, and `sees_end` selects `next()` over
/// `recv()`.
#[derive(Clone, Copy)]
struct Pattern {
    peer: usize,
    label: Option<usize>,
    sees_end: bool,
}

#[derive(Clone)]
enum Stmt {
    Send(usize, usize),
    /// `let PATTERN = peer.recv()?;`, with the index of the peer and of the label. No label means the pattern `_`.
    Take(usize, Option<usize>),
    /// An `if let` on a receive or, with no pattern, an `if` on a condition that can go either way.
    If(Option<Pattern>, Vec<Stmt>, Vec<Stmt>),
    While(Option<Pattern>, Vec<Stmt>),
    /// A `loop` whose body begins with a send, with the index of the peer and of the label.
    Repeat(usize, usize, Vec<Stmt>),
    Break,
    Continue,
    Return,
}

fn block(random: &mut Rng, role: usize, fuel: usize, in_loop: bool) -> Vec<Stmt> {
    let stmt = |random: &mut Rng| {
        // Send mostly in one direction round the ring of roles. Otherwise too few random sessions would be free of
        // faults.
        let (up, down) = ((role + 2) % 3, (role + 1) % 3);
        let (from, to) = if random.u8(..5) == 0 { (down, up) } else { (up, down) };
        let label = random.bool().then(|| random.usize(..2));
        let test = Some(Pattern { peer: from, label, sees_end: random.u8(..4) > 0 });
        let inner = |random: &mut Rng, in_loop| block(random, role, fuel - 1, in_loop);
        match random.u8(..if fuel == 0 { 7 } else { 16 }) {
            0..=3 => Stmt::Send(to, random.usize(..2)),
            4 => Stmt::Take(from, label),
            5 if in_loop => random.choice([Stmt::Break, Stmt::Continue]).unwrap(),
            5 | 6 => Stmt::Return,
            7..=9 => Stmt::If(None, inner(random, in_loop), inner(random, in_loop)),
            10 => Stmt::If(test, inner(random, in_loop), inner(random, in_loop)),
            11 => Stmt::While(None, inner(random, true)),
            12 => Stmt::Repeat(to, random.usize(..2), inner(random, true)),
            _ => Stmt::While(test, inner(random, true)),
        }
    };
    (0..random.usize(usize::from(fuel == 2)..=2)).map(|_| stmt(random)).collect()
}

fn print(stmts: &[Stmt]) -> String {
    let pattern = |label: Option<usize>| label.map_or("_", |label| LABELS[label]);
    let condition = |test: &Option<Pattern>| match *test {
        None => "coin()".into(),
        Some(Pattern { peer, label, sees_end: true }) => {
            format!("let Some({}) = {}.next()?", pattern(label), ROLES[peer])
        }
        Some(Pattern { peer, label, .. }) => format!("let {} = {}.recv()?", pattern(label), ROLES[peer]),
    };
    let one = |stmt: &Stmt| match stmt {
        Stmt::Send(peer, label) => format!("{}.send({})?; ", ROLES[*peer], LABELS[*label]),
        Stmt::Take(peer, label) => format!("let {} = {}.recv()?; ", pattern(*label), ROLES[*peer]),
        Stmt::If(test, yes, no) => {
            format!("if {} {{ {}}} else {{ {}}} ", condition(test), print(yes), print(no))
        }
        Stmt::While(test, body) => format!("while {} {{ {}}} ", condition(test), print(body)),
        Stmt::Repeat(peer, label, body) => {
            format!("loop {{ {}{}}} ", print(&[Stmt::Send(*peer, *label)]), print(body))
        }
        Stmt::Break => "break; ".into(),
        Stmt::Continue => "continue; ".into(),
        Stmt::Return => "return Ok(()); ".into(),
    };
    stmts.iter().map(one).collect()
}

/// One step of a role in the interpreter. Apart from `peer` and `label`, each number is the index of an instruction
/// that can run next.
#[derive(Clone, Copy)]
enum Instruction {
    Ended,
    Return,
    Either(usize, usize),
    Send { peer: usize, label: usize, next: usize },
    Receive { peer: usize, by_label: [Option<usize>; 2], on_end: Option<usize> },
}

const ENDED: usize = 0;
const RETURN: usize = 1;

fn branch(test: Option<Pattern>, yes: usize, no: Option<usize>) -> Instruction {
    let Some(Pattern { peer, label, sees_end }) = test else { return Instruction::Either(yes, no.unwrap()) };
    let by_label = [0, 1].map(|sent| if label.is_none_or(|label| label == sent) { Some(yes) } else { no });
    Instruction::Receive { peer, by_label, on_end: no.filter(|_| sees_end) }
}

/// Appends the instructions for `stmts` to `code`, and returns the index of the first. `next` runs after them, and
/// `jumps` holds the targets of `continue` and `break`.
fn assemble(stmts: &[Stmt], next: usize, jumps: (usize, usize), code: &mut Vec<Instruction>) -> usize {
    stmts.iter().rev().fold(next, |next, stmt| {
        let here = code.len();
        code.push(Instruction::Return);
        code[here] = match stmt {
            &Stmt::Send(peer, label) => Instruction::Send { peer, label, next },
            &Stmt::Take(peer, label) => branch(Some(Pattern { peer, label, sees_end: false }), next, None),
            Stmt::If(test, yes, no) => {
                branch(*test, assemble(yes, next, jumps, code), Some(assemble(no, next, jumps, code)))
            }
            Stmt::While(test, body) => branch(*test, assemble(body, here, (here, next), code), Some(next)),
            &Stmt::Repeat(peer, label, ref body) => {
                Instruction::Send { peer, label, next: assemble(body, here, (here, next), code) }
            }
            Stmt::Break => return jumps.1,
            Stmt::Continue => return jumps.0,
            Stmt::Return => return RETURN,
        };
        here
    })
}

/// Explores every state of the session. If it has no mismatch and no role can starve, returns the number of transitions
/// that pass a message.
fn explore(bodies: &[Vec<Stmt>; 3]) -> Option<usize> {
    let mut code = vec![Instruction::Ended, Instruction::Return];
    let start = bodies.each_ref().map(|body| assemble(body, RETURN, (RETURN, RETURN), &mut code));
    let (mut states, mut ids) = (vec![start], HashMap::from([(start, 0)]));
    let (mut sources, mut messages) = (vec![Vec::new()], 0);
    // For each role, the states in which it makes progress: it has ended, or can end or pass a message in one step.
    let mut served = [(); 3].map(|()| Vec::new());
    let mut done = 0;
    while let Some(&state) = states.get(done) {
        for role in 0..3 {
            let moves = match code[state[role]] {
                Instruction::Ended | Instruction::Return => {
                    served[role].push(done);
                    vec![vec![(role, ENDED)]]
                }
                Instruction::Either(yes, no) => vec![vec![(role, yes)], vec![(role, no)]],
                Instruction::Send { .. } => Vec::new(),
                Instruction::Receive { peer, by_label, on_end } => match code[state[peer]] {
                    Instruction::Ended => on_end.map(|next| vec![(role, next)]).into_iter().collect(),
                    Instruction::Send { peer: to, label, next } if to == role => {
                        [role, peer].iter().for_each(|&each| served[each].push(done));
                        messages += 1;
                        vec![vec![(role, by_label[label]?), (peer, next)]]
                    }
                    _ => Vec::new(),
                },
            };
            for changes in moves {
                let mut next = state;
                changes.into_iter().for_each(|(role, at)| next[role] = at);
                let id = *ids.entry(next).or_insert_with(|| {
                    states.push(next);
                    sources.push(Vec::new());
                    states.len() - 1
                });
                sources[id].push(done);
            }
        }
        done += 1;
    }
    let is_live = |mut pending: Vec<usize>| {
        let mut hopeful = BTreeSet::new();
        while let Some(state) = pending.pop() {
            pending.extend(if hopeful.insert(state) { &sources[state][..] } else { &[] });
        }
        hopeful.len() == states.len()
    };
    served.into_iter().all(is_live).then_some(messages)
}

#[test]
fn the_verdict_is_that_of_every_run() {
    let (mut verdicts, mut advised) = ([0, 0], 0);
    for seed in 0..std::env::var("ISOSESSION_SEEDS").map_or(160, |count| count.parse().unwrap()) {
        let random = &mut Rng::with_seed(seed);
        let mut bodies = std::iter::repeat_with(|| [0, 1, 2].map(|role| block(random, role, 2, false)))
            .find(|bodies| explore(bodies).is_some_and(|messages| messages >= 3))
            .unwrap();
        // Add one random statement to every second fault-free session, since a nearly correct session is the hardest to
        // refuse.
        if seed % 2 == 1 {
            let role = random.usize(..3);
            let (at, extra) = (random.usize(..=bodies[role].len()), block(random, role, 2, false).remove(0));
            bodies[role].insert(at, extra);
        }
        let function = |(name, body): (&str, &Vec<Stmt>)| {
            format!("role {name}; fn {name}() -> R {{ {}Ok(()) }}\n", print(body))
        };
        let code: String = ROLES.into_iter().zip(&bodies).map(function).collect();
        let errors = expand(format!("mod m {{ message A; message B; {code} }}").parse().unwrap()).1;
        assert_eq!(
            errors.is_empty(),
            explore(&bodies).is_some(),
            "seed {seed}:\n{code}{}",
            errors.join("\n")
        );
        verdicts[usize::from(errors.is_empty())] += 1;
        advised += usize::from(errors.iter().any(|error| error.contains("\nhelp ")));
    }
    assert!(verdicts.iter().all(|&count| count >= 30) && advised >= 20, "{verdicts:?}, {advised}");
}
