//! Random sessions with posts, with roles that may leave, and with races on cycles.

use fastrand::Rng;

use super::mixed::{self, Deed, END, Mixed};

/// A mixed session in which many sends are posts, and some roles post to themselves or for nothing.
pub fn posting(random: &mut Rng) -> Mixed {
    let mut session = if random.u8(..4) == 0 { racing(random) } else { mixed::session(random) };
    post_some(&mut session, random);
    for _ in 0..random.usize(..3) {
        let (role, peer) = (random.usize(..session.0.len()), random.usize(..session.0.len()));
        if session.0[role][0]
            .iter()
            .chain(&session.0[peer][0])
            .any(|way| matches!(way.0, Deed::Post(_, "x") | Deed::Receive(_, "x")))
        {
            continue;
        }
        let (at, next) = (busy_state(&session, role, random), busy_state(&session, role, random));
        if !session.0[role][at].iter().any(|way| way.0 == Deed::Post(peer, "x")) {
            session.0[role][at].push((Deed::Post(peer, "x"), if random.bool() { at } else { next }));
        }
        let is_inert = random.bool();
        for (at, sum) in session.0[peer].iter_mut().enumerate() {
            let waits = sum.iter().any(|way| way.0.awaits().contains(&role)) || at == 0 && !sum.is_empty();
            if waits && sum.iter().all(|way| way.0 != Deed::Receive(role, "x")) {
                sum.push((Deed::Receive(role, "x"), if is_inert { at } else { sum[0].1 }));
            }
        }
    }
    session
}

fn busy_state(session: &Mixed, role: usize, random: &mut Rng) -> usize {
    let states = &session.0[role];
    random.choice((0..states.len()).filter(|&at| !states[at].is_empty()).collect::<Vec<_>>()).unwrap_or(0)
}

pub fn post_some(session: &mut Mixed, random: &mut Rng) {
    for (deed, _) in session.0.iter_mut().flatten().flatten() {
        if let Deed::Send(peer, label) = *deed
            && random.bool()
        {
            *deed = Deed::Post(peer, label);
        }
    }
}

/// Lets a role leave. Its peers mostly look out for that.
pub fn let_one_leave(session: &mut Mixed, random: &mut Rng) {
    let leaver = random.usize(..session.0.len());
    session.1.push(leaver);
    for (_, states) in session.0.iter_mut().enumerate().filter(|(role, _)| *role != leaver) {
        for sum in states {
            let waits = sum.iter().any(|way| way.0.awaits().contains(&leaver));
            if waits && sum.iter().all(|way| !matches!(way.0, Deed::Closed(_))) && random.u8(..8) > 0 {
                sum.push((Deed::Closed(vec![leaver]), END));
            }
        }
    }
}

/// A few messages in one order that a rendezvous allows. Some receives also listen for a later message, and would
/// go astray if that came first.
pub fn racing(random: &mut Rng) -> Mixed {
    let count = random.usize(3..=4);
    let mut scripts = vec![Vec::new(); count];
    for _ in 0..random.usize(3..=6) {
        let from = random.usize(..count);
        let (to, label) = ((from + random.usize(1..count)) % count, ["a", "b"][random.usize(..2)]);
        scripts[from].push(Deed::Send(to, label));
        scripts[to].push(Deed::Receive(from, label));
    }
    let mut session = Mixed::blank(count);
    for (role, script) in scripts.iter().enumerate() {
        let mut next = END;
        for (at, deed) in script.iter().enumerate().rev() {
            let mut sum = vec![(deed.clone(), next)];
            let rival = script[at..]
                .iter()
                .find(|later| !later.awaits().is_empty() && later.awaits() != deed.awaits());
            if let Some(rival) = rival.filter(|_| !deed.awaits().is_empty() && random.u8(..3) > 0) {
                sum.push((rival.clone(), END));
            }
            next = session.add(role, sum);
        }
        session.0[role][0] = session.0[role][next].clone();
    }
    session
}
