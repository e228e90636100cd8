//! Tests whether the check finds that a random body conforms to its type, against an interpreter that takes every path
//! through the body.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::tests::support::expand;

const LABELS: [&str; 3] = ["A", "B", "C"];

/// A state of the type of role `p`, whose only peer is `q`. Each edge is a label and the index of the next state. A
/// state with no edges is `end`.
struct State {
    sends: bool,
    edges: Vec<(&'static str, usize)>,
}

#[derive(Clone, Copy, PartialEq)]
enum LoopKind {
    Loop,
    While,
    For,
    Block,
}

struct Arm {
    /// The labels that the arm's pattern matches. Empty for the pattern `_`.
    labels: Vec<&'static str>,
    guarded: bool,
    body: Vec<Stmt>,
}

enum Stmt {
    Send(&'static str),
    Match(Vec<Arm>),
    IfLet(&'static str, Vec<Stmt>, Vec<Stmt>),
    WhileLet(&'static str, Vec<Stmt>),
    If(Vec<Stmt>, Vec<Stmt>),
    ShortCircuit(&'static str, Vec<Stmt>),
    Loop(LoopKind, Vec<Stmt>),
    /// A `break` out of the loop at this nesting depth, where 0 is the outermost loop.
    Break(usize),
    Continue(usize),
    Return,
    Abort(&'static str),
    Helper(Vec<Stmt>),
}

struct Generator<'a> {
    random: &'a mut Rng,
    states: &'a [State],
    /// The loops around the statement being generated, each with the type's state at the loop's head.
    loops: Vec<(LoopKind, usize)>,
}

impl Generator<'_> {
    /// Generates random statements that conform to the role's type from `state` on, with an occasional deliberate
    /// mistake. `fuel` limits their depth.
    fn block(&mut self, state: usize, fuel: usize) -> Vec<Stmt> {
        let state = if self.random.u8(..30) == 0 { self.random.usize(..self.states.len()) } else { state };
        let State { sends, edges } = &self.states[state];
        let again = self.loops.iter().rposition(|&(kind, head)| kind != LoopKind::Block && head == state);
        let (Some(&(label, next)), Some(fuel)) = (self.random.choice(edges), fuel.checked_sub(1)) else {
            return match again {
                _ if self.random.u8(..6) == 0 => Vec::new(),
                _ if edges.is_empty() => vec![Stmt::Return],
                Some(depth) => vec![Stmt::Continue(depth)],
                None => vec![Stmt::Abort(
                    self.random.choice(["todo!()", "return Err(e)", "Err(e)?", "bail!(e)"]).unwrap(),
                )],
            };
        };
        let first = match self.random.u8(..14) {
            0 | 1 => return vec![Stmt::If(self.block(state, fuel), self.block(state, fuel))],
            2 if !self.loops.is_empty() => return vec![Stmt::Break(self.random.usize(..self.loops.len()))],
            3 => Stmt::ShortCircuit(self.random.choice(["&&", "||"]).unwrap(), self.block(state, fuel)),
            4..=6 => {
                let kind = self
                    .random
                    .choice([LoopKind::Loop, LoopKind::While, LoopKind::For, LoopKind::Block])
                    .unwrap();
                self.loops.push((kind, state));
                // The check treats a loop that can repeat without a message specially, so start every loop with a
                // message.
                let body = self.talk(state, fuel);
                self.loops.pop();
                Stmt::Loop(kind, body)
            }
            7 if !sends => {
                self.loops.push((LoopKind::While, state));
                let body = self.block(next, fuel);
                self.loops.pop();
                let after = edges.iter().find(|edge| edge.0 != label).map_or(state, |edge| edge.1);
                return [Stmt::WhileLet(label, body)].into_iter().chain(self.block(after, fuel)).collect();
            }
            8 => {
                let outer = std::mem::take(&mut self.loops);
                let body = if *sends { vec![Stmt::Send(label)] } else { self.talk(state, fuel) };
                self.loops = outer;
                return [Stmt::Helper(body)].into_iter().chain(self.block(next, fuel)).collect();
            }
            _ => return self.talk(state, fuel),
        };
        [first].into_iter().chain(self.block(state, fuel)).collect()
    }

    fn talk(&mut self, state: usize, fuel: usize) -> Vec<Stmt> {
        let State { sends, edges } = &self.states[state];
        let (label, next) = *self.random.choice(edges).unwrap();
        if *sends {
            return [Stmt::Send(label)].into_iter().chain(self.block(next, fuel)).collect();
        }
        if let Some(other) = edges.iter().find(|edge| edge.0 != label).filter(|_| self.random.u8(..3) == 0) {
            return vec![Stmt::IfLet(label, self.block(next, fuel), self.block(other.1, fuel))];
        }
        let mut arms = Vec::new();
        if self.random.u8(..4) == 0 {
            arms.push(Arm { labels: vec![label], guarded: true, body: self.block(next, fuel) });
        }
        for &(own, next) in edges {
            let labels = match self.random.u8(..12) {
                0 => Vec::new(),
                1 => vec![own, label],
                _ => vec![own],
            };
            arms.push(Arm { labels, guarded: false, body: self.block(next, fuel) });
        }
        vec![Stmt::Match(arms)]
    }
}

#[derive(Default)]
struct Printer {
    helpers: Vec<String>,
    /// For each enclosing loop, whether an unlabelled `break` can leave it. That is false for a labelled block.
    loops: Vec<bool>,
}

impl Printer {
    fn block(&mut self, stmts: &[Stmt]) -> String {
        format!("{{ {} }}", stmts.iter().map(|stmt| self.stmt(stmt) + "; println!(); ").collect::<String>())
    }

    fn loop_with(&mut self, head: &str, body: &[Stmt]) -> String {
        self.loops.push(!head.is_empty());
        let body = self.block(body);
        self.loops.pop();
        format!("'l{}: {head} {body}", self.loops.len())
    }

    fn jump(&self, keyword: &str, depth: usize) -> String {
        if depth + 1 == self.loops.len() && self.loops[depth] {
            keyword.into()
        } else {
            format!("{keyword} 'l{depth}")
        }
    }

    fn stmt(&mut self, stmt: &Stmt) -> String {
        match stmt {
            Stmt::Send(label) => format!("q.send({label}).await?"),
            Stmt::Match(arms) => {
                let arm = |Arm { labels, guarded, body }: &Arm| {
                    let pattern = if labels.is_empty() { "_".into() } else { labels.join(" | ") };
                    format!("{pattern} {} => {}", if *guarded { "if coin()" } else { "" }, self.block(body))
                };
                format!("match q.recv().await? {{ {} }}", arms.iter().map(arm).collect::<String>())
            }
            Stmt::IfLet(label, yes, no) => {
                format!("if let {label} = q.recv().await? {} else {}", self.block(yes), self.block(no))
            }
            Stmt::WhileLet(label, body) => {
                self.loop_with(&format!("while let {label} = q.recv().await?"), body)
            }
            Stmt::If(yes, no) => format!("if !coin() {} else {}", self.block(yes), self.block(no)),
            Stmt::ShortCircuit(operator, right) => {
                format!("let _ = coin() {operator} {{ {} coin() }}", self.block(right))
            }
            Stmt::Loop(kind, body) => {
                self.loop_with(["loop", "while coin()", "for _ in items()", ""][*kind as usize], body)
            }
            Stmt::Break(depth) => self.jump("break", *depth),
            Stmt::Continue(depth) => self.jump("continue", *depth),
            Stmt::Return => "return Ok(())".into(),
            Stmt::Abort(how) => (*how).into(),
            Stmt::Helper(body) => {
                let outer = std::mem::take(&mut self.loops);
                let body = self.block(body);
                self.loops = outer;
                self.helpers
                    .push(format!("#[role(p)] async fn h{}() -> R {{ {body} Ok(()) }}", self.helpers.len()));
                format!("h{}().await?", self.helpers.len() - 1)
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Exit {
    Normal,
    Break(usize),
    Continue(usize),
    Return,
}

/// Every way in which control can leave some statements, each with the state that the type is then in. `None` if some
/// path departs from the type.
type Exits = Option<BTreeSet<(Exit, usize)>>;

fn run(stmts: &[Stmt], states: &[State], at: usize, depth: usize) -> Exits {
    let Some((first, rest)) = stmts.split_first() else { return Some([(Exit::Normal, at)].into()) };
    let mut exits = BTreeSet::new();
    for (exit, at) in step(first, states, at, depth)? {
        exits.extend(if exit == Exit::Normal { run(rest, states, at, depth)? } else { [(exit, at)].into() });
    }
    Some(exits)
}

fn all(paths: impl IntoIterator<Item = Exits>) -> Exits {
    paths.into_iter().try_fold(BTreeSet::new(), |exits, more| Some(&exits | &more?))
}

fn step(stmt: &Stmt, states: &[State], at: usize, depth: usize) -> Exits {
    let only = |exit, at| Some(BTreeSet::from([(exit, at)]));
    let inputs = |at: usize| Some(&states[at].edges).filter(|edges| !states[at].sends && !edges.is_empty());
    let go = |stmts: &[Stmt], at| run(stmts, states, at, depth);
    let repeat = |round: &dyn Fn(usize) -> Exits, again: bool| {
        let (mut exits, mut heads, mut pending) = (BTreeSet::new(), BTreeSet::from([at]), vec![at]);
        while let Some(head) = pending.pop() {
            for (exit, at) in round(head)? {
                match exit {
                    _ if again && [Exit::Normal, Exit::Continue(depth)].contains(&exit) => {
                        pending.extend(heads.insert(at).then_some(at))
                    }
                    _ => exits.extend([(if exit == Exit::Break(depth) { Exit::Normal } else { exit }, at)]),
                }
            }
        }
        Some(exits)
    };
    match stmt {
        Stmt::Send(label) => {
            only(Exit::Normal, states[at].edges.iter().find(|edge| states[at].sends && edge.0 == *label)?.1)
        }
        Stmt::Match(arms) => all(inputs(at)?.iter().map(|&(label, next)| {
            let fitting: Vec<&Arm> =
                arms.iter().filter(|arm| arm.labels.is_empty() || arm.labels.contains(&label)).collect();
            let last = fitting.iter().position(|arm| !arm.guarded).or(fitting.len().checked_sub(1))?;
            all(fitting[..=last].iter().map(|arm| go(&arm.body, next)))
        })),
        Stmt::IfLet(own, yes, no) => {
            all(inputs(at)?.iter().map(|(label, next)| go(if label == own { yes } else { no }, *next)))
        }
        Stmt::WhileLet(own, body) => {
            let pass = |&(label, next): &(&str, usize)| {
                if label == *own {
                    run(body, states, next, depth + 1)
                } else {
                    only(Exit::Break(depth), next)
                }
            };
            repeat(&|head| all(inputs(head)?.iter().map(pass)), true)
        }
        Stmt::If(yes, no) => all([go(yes, at), go(no, at)]),
        Stmt::ShortCircuit(_, right) => all([go(right, at), only(Exit::Normal, at)]),
        Stmt::Loop(kind, body) => {
            let skip = |head| {
                matches!(kind, LoopKind::While | LoopKind::For).then(|| only(Exit::Break(depth), head))
            };
            repeat(
                &|head| all([run(body, states, head, depth + 1)].into_iter().chain(skip(head))),
                *kind != LoopKind::Block,
            )
        }
        Stmt::Break(depth) => only(Exit::Break(*depth), at),
        Stmt::Continue(depth) => only(Exit::Continue(*depth), at),
        Stmt::Return => only(Exit::Return, at),
        Stmt::Abort(_) => Some(BTreeSet::new()),
        Stmt::Helper(body) => {
            Some(run(body, states, at, 0)?.into_iter().map(|(_, at)| (Exit::Normal, at)).collect())
        }
    }
}

fn declarations(states: &[State], name: &str, peer: &str, symbols: [char; 2]) -> String {
    let line = |(index, State { sends, edges }): (usize, &State)| {
        let summands: Vec<_> = edges
            .iter()
            .map(|(label, next)| format!("{peer}{}{label} . {name}{next}", symbols[usize::from(*sends)]))
            .collect();
        format!(
            "state {name}{index} = {};",
            if edges.is_empty() { "end".into() } else { summands.join(" + ") }
        )
    };
    states.iter().enumerate().map(line).collect()
}

#[test]
fn the_analysis_agrees_with_a_run_of_every_path() {
    let (mut verdicts, mut inferred) = ([0, 0], 0);
    for seed in 0..std::env::var("ISOSESSION_SEEDS").map_or(400, |count| count.parse().unwrap()) {
        let mut random = Rng::with_seed(seed);
        let count = random.usize(1..=3);
        let mut state = |_| State {
            sends: random.bool(),
            edges: LABELS[..random.usize(1..=3)]
                .iter()
                .map(|&label| (label, random.usize(..=count)))
                .collect(),
        };
        let states: Vec<State> =
            (0..count).map(&mut state).chain([State { sends: false, edges: Vec::new() }]).collect();
        let body = Generator { random: &mut random, states: &states, loops: Vec::new() }.block(0, 4);
        let sound = run(&body, &states, 0, 0)
            .is_some_and(|exits| exits.iter().all(|&(_, at)| states[at].edges.is_empty()));

        let mut printer = Printer::default();
        let code =
            format!("async fn p() -> R {{ {} Ok(()) }} {}", printer.block(&body), printer.helpers.concat());
        let types =
            declarations(&states, "P", "q", ['?', '!']) + &declarations(&states, "Q", "p", ['!', '?']);
        let errors = |own: &str| {
            expand(format!("mod m {{ role p {own}; role q = Q0; {types} {code} }}").parse().unwrap()).1
        };
        // An arm for a label that can never arrive is also an error, but the interpreter cannot see that. So compare
        // only the errors for a body that departs from its type, which say "but its type".
        let found = errors("= P0");
        assert_eq!(
            !found.iter().any(|error| error.contains("but its type")),
            sound,
            "seed {seed}: {found:?}\n{types}\n{code}"
        );
        verdicts[usize::from(sound)] += 1;

        // With an inferred type, a correct body may be refused for how it handles labels that never arrive. So check
        // only that the interpreter agrees with each body that is accepted.
        if errors("").is_empty() {
            assert!(sound, "seed {seed} is accepted when inferred:\n{types}\n{code}");
            inferred += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count >= 100) && inferred >= 100, "{verdicts:?}, {inferred}");
}
