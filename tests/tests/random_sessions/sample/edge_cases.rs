//! Finds sound sessions with the rare shapes in which the running code most easily differs from what was checked.
//!
//! The syntax alone is not enough, because a mistake or an abort often makes the interesting code unreachable. So most
//! shapes also ask the model whether some run reaches that code.

use std::collections::BTreeSet;

use crate::model::flow::{ABORT, Node, Trigger};
use crate::model::states::{Model, State};
use crate::oracle::verdict;
use crate::syntax::body::{Block, Input, Link, Race, RaceSyntax, ReceiveStyle, Role, Stmt, any};
use crate::syntax::session::{Mode, Session};
use crate::{generate, print};

/// A test of whether a session has some feature that the sample must cover.
pub type Shape = fn(&Session) -> bool;

/// How many sessions are taken for each shape. A single run exposes a bug only by chance.
const REPEATS: usize = 2;

/// How many seeds are tried before the test reports that the generator no longer produces a shape.
const SEEDS: u64 = 20_000;

const SHAPES: &[(&str, Shape)] = &[
    ("a flag that skips a send, and then aborts", |session| {
        aborts_while_awaited(session, |body| {
            let sends = |stmt: &Stmt| matches!(stmt, Stmt::Send(..));
            matches!(&body[..], [.., Stmt::If(_, false, skipped), Stmt::If(_, true, _)] if any(skipped, &sends))
        })
    }),
    ("a last message that is named, with an arm that aborts", |session| {
        aborts_while_awaited(
            session,
            |body| matches!(body.last(), Some(last @ Stmt::Receive(_)) if aborts_by_name(last)),
        )
    }),
    ("a last `select!` that names its message, with an arm that aborts", |session| {
        aborts_while_awaited(
            session,
            |body| matches!(body.last(), Some(last @ Stmt::Race(race)) if is_select(race) && aborts_by_name(last)),
        )
    }),
    ("a message that a member's arm takes, and its family's does not", |session| {
        // With `biased;`, the family's arms may be ranked so low that they are never offered the message.
        session.has(&Stmt::races_member_and_family)
            && !has_race(session, |race| race.syntax == RaceSyntax::Biased)
            && some_wait(session, |model, state, role, arms| {
                let heard = |from: Role| arms.iter().filter(|arm| arm.peers() == [from]).count();
                let members = &model.flow.members;
                let is_named =
                    |&one: &Role| members.iter().any(|&other| (1..heard(one)).contains(&heard(other)));
                members.iter().any(|member| is_named(member) && offers(model, state, *member, role))
            })
    }),
    ("`biased;` with one peer's arm between two of another's", |session| {
        has_race(session, |race| race.syntax == RaceSyntax::Biased && interleaves(race))
            && some_wait(session, |_, state, role, _| {
                state.queues.iter().filter(|(link, queue)| link.to == role && queue.len() > 1).count() > 1
            })
    }),
    ("an abort while a signal is awaited, after every other arm has dropped out", |session| {
        let fails_late =
            |body: &Block| body.windows(2).any(|pair| matches!(pair, [Stmt::Pause, Stmt::MayFail]));
        let drop_out = |race: &Race| race.inputs.iter().all(|input| input.drops_out);
        session.defs.iter().any(|def| !def.may_leave && fails_late(&def.body))
            && !session.has(&|stmt| matches!(stmt, Stmt::Abort(_) | Stmt::Return))
            && has_race(session, |race| {
                race.limit().is_some() && race.syntax != RaceSyntax::Default && drop_out(race)
            })
    }),
];

/// The seeds of the first few sound sessions of each shape. Panics if the generator no longer produces some shape.
pub fn seeds() -> Vec<u64> {
    let mut wanted = SHAPES.repeat(REPEATS);
    let mut seeds = Vec::new();
    for seed in 0..SEEDS {
        let session = generate::session(seed);
        // Only async roles with queues share one thread under `run` and can run ahead of each other.
        if !print::variants(seed, &session)
            .iter()
            .any(|&(capacity, mode)| capacity > 0 && mode == Mode::Async)
        {
            continue;
        }
        let fitting = wanted.iter().position(|(_, shape)| shape(&session));
        if let Some(index) = fitting.filter(|_| verdict::fault(&session).is_none()) {
            wanted.remove(index);
            seeds.push(seed);
        }
        if wanted.is_empty() {
            return seeds;
        }
    }
    panic!("too few sound sessions have {}", wanted[0].0)
}

fn has_race(session: &Session, test: impl Fn(&Race) -> bool) -> bool {
    session.has(&|stmt| matches!(stmt, Stmt::Race(race) if test(race)))
}

/// Whether the race is written as a `select!` with no `default` arm.
fn is_select(race: &Race) -> bool {
    matches!(race.syntax, RaceSyntax::Select | RaceSyntax::Biased)
}

fn aborts_by_name(stmt: &Stmt) -> bool {
    stmt.receives()
        .iter()
        .any(|receive| receive.style == ReceiveStyle::Named && receive.has_an_arm_that_aborts())
}

fn interleaves(race: &Race) -> bool {
    let arms = |input: &Input| {
        vec![input.receive.from; if input.has_arm_per_label() { input.receive.blocks().count() } else { 1 }]
    };
    let mut peers: Vec<Role> = race.inputs.iter().flat_map(arms).collect();
    race.arrange(&mut peers);
    peers.dedup();
    race.events.is_empty() && peers.len() > BTreeSet::from_iter(&peers).len()
}

fn offers(model: &Model, state: &State, from: Role, to: Role) -> bool {
    state.queues.contains_key(&Link { from, to })
        || matches!(model.node(state, from), Node::Send(peer, ..) if *peer == to)
}

/// Whether the model has a state in which some role is waiting, with arms that pass `test`.
fn some_wait(session: &Session, test: impl Fn(&Model, &State, Role, &[&Trigger]) -> bool) -> bool {
    let model = verdict::model(session);
    let passes = |state, role| match model.node(state, role) {
        Node::Wait(arms) => test(&model, state, role, &Vec::from_iter(arms.iter().map(|arm| &arm.0))),
        _ => false,
    };
    model.states.iter().any(|state| model.roles().any(|role| passes(state, role)))
}

/// Whether some role has a body that passes `test`, and can abort while a peer waits for that role alone.
///
/// The role must have an inferred type and no peer that watches for its end, since only then may the macro end it
/// before its body returns.
fn aborts_while_awaited(session: &Session, test: impl Fn(&Block) -> bool) -> bool {
    let is_watched = |role: Role| {
        session.has(&|stmt| stmt.receives().iter().any(|it| it.from == role && it.closed.is_some()))
            || has_race(session, |race| {
                race.inputs.iter().any(|input| input.receive.from == role && input.drops_out)
            })
    };
    session.roles().zip(&session.defs).any(|(role, def)| {
        def.written.is_none()
            && !def.may_leave
            && test(&def.body)
            && !is_watched(role)
            && some_wait(session, |_, state, _, arms| {
                state.at(role) == ABORT && arms.iter().all(|arm| arm.peers() == [role])
            })
    })
}
