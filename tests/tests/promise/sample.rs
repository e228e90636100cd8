//! The usual sample: a few sessions that between them run every form, and some that are broken.

use std::collections::BTreeSet;

use crate::program::{Session, Stmt, any};
use crate::{generate, judge, print, rules};

/// The seeds that it is drawn from.
const SEEDS: u64 = 800;

/// How many broken sessions are taken as they come, with a family and again without.
const BROKEN: usize = 6;

/// Those on which the macro and the model are most easily at odds, each over an abort.
const DELICATE: [u64; 7] = [603, 1028, 1092, 1135, 1593, 2579, 3476];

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

/// The same, for the sessions that have a family.
const FAMILY_SPELLINGS: &[&str] = &[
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

/// Gives a few sound sessions that between them have each spelling and shape. Panics if there are none.
fn cover(
    sessions: &[(u64, Session)],
    spellings: &[&'static str],
    shapes: &[(&'static str, Shape)],
) -> Vec<u64> {
    let forms = |seed: u64, session: &Session| -> BTreeSet<&str> {
        let variants = print::variants(seed, session).into_iter();
        let text: String =
            variants.map(|(capacity, mode)| print::module(session, "s", capacity, mode)).collect();
        let spelt = spellings.iter().copied().filter(|spelling| text.contains(spelling));
        spelt.chain(shapes.iter().filter(|shape| shape.1(session)).map(|shape| shape.0)).collect()
    };
    let mut missing: BTreeSet<&str> =
        spellings.iter().copied().chain(shapes.iter().map(|shape| shape.0)).collect();
    let mut candidates: Vec<_> =
        sessions.iter().map(|(seed, session)| (*seed, session, forms(*seed, session))).collect();
    let mut chosen = Vec::new();
    while !missing.is_empty() {
        candidates.retain(|candidate| !candidate.2.is_disjoint(&missing));
        candidates.sort_by_cached_key(|candidate| candidate.2.intersection(&missing).count());
        let (seed, session, forms) =
            candidates.pop().unwrap_or_else(|| panic!("no sound session has {missing:?}"));
        if judge::fault(session).is_none() {
            chosen.push(seed);
            missing = &missing - &forms;
        }
    }
    chosen
}

fn broken(sessions: &[(u64, Session)]) -> impl Iterator<Item = u64> {
    sessions.iter().filter(|(_, session)| judge::fault(session).is_some()).map(|entry| entry.0).take(BROKEN)
}

/// Panics if the generator has lost a form.
pub fn usual() -> BTreeSet<u64> {
    let sessions = (0..SEEDS).map(|seed| (seed, generate::session(seed)));
    let (families, sessions): (Vec<_>, Vec<_>) = sessions.partition(|(_, session)| session.family.is_some());
    let mut sample: BTreeSet<u64> = broken(&sessions).chain(broken(&families)).chain(DELICATE).collect();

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

    let mut refused = families.iter().filter(|(_, session)| judge::needs_two_members(session));
    sample.insert(refused.next().expect("no fault that takes two members").0);

    sample.extend(cover(&sessions, SPELLINGS, SHAPES));
    sample.extend(cover(&families, FAMILY_SPELLINGS, &[]));
    sample
}
