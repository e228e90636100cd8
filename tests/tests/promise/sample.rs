//! The usual sample: a few sessions that between them run every form, and some that are broken.

use std::collections::BTreeSet;

use crate::program::{Session, Stmt, any};
use crate::{generate, judge, print, rules};

/// The seeds that it is drawn from.
const SEEDS: u64 = 600;

/// How many of each kind are taken as they come.
const BROKEN: usize = 16;
const SOUND: usize = 6;

const SPELLINGS: &[&str] = &[
    "bail!",
    "todo!",
    "return Err(me",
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
    "!!L",
    "bound = 1",
    "deadlock_free",
    "(n) = r",
    "(n)) = r",
    "None = r",
    "message = r0.recv() =>",
    "Some(message) = r",
    "?, if me.flip()",
    "= me.timer() =>",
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
];

type Shape = fn(&Session) -> bool;

const SHAPES: &[(&str, Shape)] = &[
    ("a race on a cycle", rules::races_on_a_cycle),
    ("a post to oneself", |session| {
        let mut bodies = session.roles().zip(session.bodies());
        bodies.any(|(role, body)| any(body, &|stmt| matches!(stmt, Stmt::Send(to, ..) if *to == role)))
    }),
    ("several arms for one peer", |session| {
        session.has(&|stmt| matches!(stmt, Stmt::Race(race) if race.ears.iter().any(|ear| ear.receive.arms.len() > 1)))
    }),
];

fn forms(seed: u64, session: &Session) -> BTreeSet<&'static str> {
    let variants = print::variants(seed, session).into_iter();
    let text: String = variants.map(|(capacity, mode)| print::module(session, "s", capacity, mode)).collect();
    let spelt = SPELLINGS.iter().copied().filter(|spelling| text.contains(spelling));
    spelt.chain(SHAPES.iter().filter(|shape| shape.1(session)).map(|shape| shape.0)).collect()
}

/// Panics if the generator has lost a form.
pub fn usual() -> BTreeSet<u64> {
    let sessions: Vec<(u64, Session)> = (0..SEEDS).map(|seed| (seed, generate::session(seed))).collect();
    let broken = sessions.iter().filter(|(_, session)| judge::fault(session).is_some());
    let mut sample: BTreeSet<u64> = broken.take(BROKEN).map(|entry| entry.0).collect();

    let sound = sessions.iter().filter(|(_, session)| judge::fault(session).is_none());
    sample.extend(sound.take(SOUND).map(|entry| entry.0));

    let mut cycles = sessions.iter().filter(|(_, session)| rules::races_on_a_cycle(session));
    let delicate = cycles.find(|(_, session)| judge::needs_a_rendezvous(session));
    sample.insert(delicate.expect("no session that a queue would break").0);

    let is_subtle = |session: &Session| {
        let aborts = session.has(&|stmt| matches!(stmt, Stmt::Abort(_)));
        aborts
            && !session.posts()
            && judge::checked_fault(session).is_none()
            && judge::fault(session).is_some()
    };
    let subtle = sessions.iter().find(|(_, session)| is_subtle(session));
    sample.insert(subtle.expect("no mismatch that only an abort and a queue bring about").0);

    let mut missing: BTreeSet<&str> =
        SPELLINGS.iter().copied().chain(SHAPES.iter().map(|shape| shape.0)).collect();
    let mut candidates: Vec<_> =
        sessions.iter().map(|(seed, session)| (*seed, session, forms(*seed, session))).collect();
    while !missing.is_empty() {
        candidates.retain(|candidate| !candidate.2.is_disjoint(&missing));
        candidates.sort_by_cached_key(|candidate| candidate.2.intersection(&missing).count());
        let (seed, session, forms) =
            candidates.pop().unwrap_or_else(|| panic!("no sound session has {missing:?}"));
        if judge::fault(session).is_none() {
            sample.insert(seed);
            missing = &missing - &forms;
        }
    }
    sample
}
