//! Picks the default sample: a few sound sessions that between them use every form of code, and some faulty ones.

mod edge_cases;

use std::collections::BTreeSet;

use crate::model::rules;
use crate::oracle::verdict;
use crate::syntax::body::{Stmt, any};
use crate::syntax::session::Session;
use crate::{generate, print};
use edge_cases::Shape;

/// The sample is drawn from the seeds below this number.
const SEEDS: u64 = 800;

/// How many faulty sessions of each kind are taken.
const FAULTY: usize = 4;

/// The pieces of code that must each appear in some sampled session without a family.
const SNIPPETS: &[&str] = &[
    "bail!",
    "todo!",
    "return Err(me",
    "Err::<",
    "me.maybe_fail()?",
    "#[role(",
    "let _ = ",
    "continue;",
    "let message",
    "while let Some",
    "None =>",
    "event . ",
    "closed(r",
    "end + ",
    "!!L",
    "bound = 1",
    "deadlock_free",
    "(n) = r",
    "(n)) = r",
    "None = r",
    "message = r0.recv() =>",
    "Some(message) = r",
    "?, if me.guard()",
    "= me.signal() =>",
    "me.timer(), if",
    "me.maybe()",
    "else =>",
    "default =>",
    "default(",
    "biased;",
    "Ok(Ok(L",
    "Ok(Ok(None",
    ".try_recv()",
    ".recv_timeout(",
    ".post(",
    ".try_send(",
    ".is_gone()",
    "#[may_leave]",
    "while !f",
    "{ me.retried(); }",
    "{ break; } me.retried();",
];

/// The pieces of code that must each appear in some sampled session with a family.
const FAMILY_SNIPPETS: &[&str] = &[
    "[n]",
    "[3]",
    "[..];",
    "[..] =",
    "#[may_leave]",
    "for w in",
    "let w = r",
    "[i].send(",
    "w.post(",
    "w.try_send(",
    "w.is_gone())",
    "w.next()",
    ", w: r",
    "while let Some((w, ",
    "(n))) = r",
    "Ok(Ok(Some((w, ",
    "::Handle",
];

/// How many seeds the sample of sessions that shut down is drawn from.
const SHUTDOWN_SEEDS: u64 = 300;

/// The pieces of code that must each appear in some sampled session that shuts down.
const SHUTDOWN_SNIPPETS: &[&str] = &[
    "fail_fast",
    ".cancelled().await?",
    ".cancelled()? =>",
    ".is_cancelled()",
    "#[may_never]",
    ".close()",
    "))? => { me.took",
    "= w.send(",
    "))).await {",
    "fn halt(",
    "room r",
    "cancelled(t",
];

const SHAPES: &[(&str, Shape)] = &[
    ("a race on a cycle", rules::races_on_a_cycle),
    ("a post to oneself", |session| {
        let mut bodies = session.roles().zip(session.bodies());
        bodies.any(|(role, body)| any(body, &|stmt| matches!(stmt, Stmt::Send(to, ..) if *to == role)))
    }),
    ("several arms for one peer", |session| {
        session.has(&|stmt| matches!(stmt, Stmt::Race(race) if race.inputs.iter().any(|input| input.receive.arms.len() > 1)))
    }),
];

/// The source of all the builds of a session.
fn built_text(seed: u64, session: &Session) -> String {
    let variants = print::variants(seed, session).into_iter();
    variants.map(|(capacity, mode)| print::module(session, "s", capacity, mode)).collect()
}

/// Greedily picks sound sessions that between them have every snippet and shape. Panics if that is impossible.
fn cover(
    sessions: &[(u64, Session)],
    snippets: &[&'static str],
    shapes: &[(&'static str, Shape)],
) -> Vec<u64> {
    let forms = |seed: u64, session: &Session| -> BTreeSet<&str> {
        let text = built_text(seed, session);
        let present = snippets.iter().copied().filter(|snippet| text.contains(snippet));
        present.chain(shapes.iter().filter(|shape| shape.1(session)).map(|shape| shape.0)).collect()
    };
    let mut missing: BTreeSet<&str> =
        snippets.iter().copied().chain(shapes.iter().map(|shape| shape.0)).collect();
    let mut candidates: Vec<_> =
        sessions.iter().map(|(seed, session)| (*seed, session, forms(*seed, session))).collect();
    let mut chosen = Vec::new();
    while !missing.is_empty() {
        candidates.retain(|candidate| !candidate.2.is_disjoint(&missing));
        candidates.sort_by_cached_key(|candidate| candidate.2.intersection(&missing).count());
        let (seed, session, forms) =
            candidates.pop().unwrap_or_else(|| panic!("no sound session has {missing:?}"));
        if verdict::fault(session).is_none() {
            chosen.push(seed);
            missing = &missing - &forms;
        }
    }
    chosen
}

/// The first `count` seeds whose sessions pass `test`. Panics if there are too few.
fn first(count: usize, sessions: &[(u64, Session)], what: &str, test: impl Fn(&Session) -> bool) -> Vec<u64> {
    let seeds: Vec<u64> =
        sessions.iter().filter(|entry| test(&entry.1)).map(|entry| entry.0).take(count).collect();
    assert_eq!(seeds.len(), count, "too few sessions have {what}");
    seeds
}

/// The seeds of the default sample. Panics if the generator no longer produces some form that the sample needs.
pub fn default_seeds() -> BTreeSet<u64> {
    let mut all: Vec<_> = (0..SEEDS).map(|seed| (seed, generate::session(seed))).collect();
    let is_broken = |session: &Session| verdict::fault(session).is_some();
    let aborts = |session: &Session| session.has(&|stmt| matches!(stmt, Stmt::Abort(_)));
    let mut sample = BTreeSet::from_iter(edge_cases::seeds());
    sample.extend(first(1, &all, "a retry that can wait for ever", verdict::needs_more_room));
    sample.extend(first(1, &all, "a fault that takes two members", verdict::needs_two_members));

    let families: Vec<_> = all.extract_if(.., |(_, session)| session.family.is_some()).collect();
    let sessions = all;
    sample.extend(
        [&sessions, &families].into_iter().flat_map(|some| first(FAULTY, some, "a fault", is_broken)),
    );
    // The macro and the model most easily disagree about a full queue whose receiver aborts.
    sample.extend(first(FAULTY, &sessions, "a fault, an abort and a bound", |session| {
        session.bound > 0 && aborts(session) && is_broken(session)
    }));
    sample.extend(first(1, &sessions, "a link that a queue would break", |session| {
        rules::races_on_a_cycle(session) && verdict::needs_a_rendezvous(session)
    }));
    sample.extend(first(1, &sessions, "a mismatch that only an abort and a queue bring about", |session| {
        aborts(session) && !session.posts() && verdict::checked_fault(session).is_none() && is_broken(session)
    }));

    let seeds = generate::FIRST_SHUTDOWN..generate::FIRST_SHUTDOWN + SHUTDOWN_SEEDS;
    let stopping: Vec<_> = seeds.map(|seed| (seed, generate::session(seed))).collect();
    sample.extend(first(FAULTY, &stopping, "a fault and a shutdown", is_broken));
    sample.extend(cover(&stopping, SHUTDOWN_SNIPPETS, &[]));

    // Builds take nearly all of the time, so no session is added for code that a sound one in the sample already has.
    for (pool, snippets, shapes) in [(&sessions, SNIPPETS, SHAPES), (&families, FAMILY_SNIPPETS, &[])] {
        let is_alike = |session: &Session| session.family.is_some() == pool[0].1.family.is_some();
        let taken = sample.iter().map(|&seed| (seed, generate::session(seed)));
        let sound = taken.filter(|(_, session)| is_alike(session) && !is_broken(session));
        let text: String = sound.map(|(seed, session)| built_text(seed, &session)).collect();
        let missing: Vec<&str> = snippets.iter().copied().filter(|snippet| !text.contains(snippet)).collect();
        sample.extend(cover(pool, &missing, shapes));
    }
    sample
}
