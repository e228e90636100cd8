//! Random sessions with posts, and with roles that may leave.

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use super::mixed;
use super::session::{Act, Next, Session, add_summand, awaits};

/// A mixed session in which about half of the sends are posts, and up to two more links carry posts in a loop.
pub fn session() -> impl Strategy<Value = Session> {
    let base = with_posts(prop_oneof![3 => mixed::session(), 1 => mixed::racing()]);
    (base, vec(extra_post(), 0..=2)).prop_map(|(mut session, posts)| {
        posts.into_iter().for_each(|post| post.add_to(&mut session));
        session
    })
}

/// A mixed session without posts, in which one or two roles may leave.
pub fn leaving() -> impl Strategy<Value = Session> {
    prop_oneof![with_leaver(mixed::session()), with_leaver(with_leaver(mixed::session()))]
}

/// Turns about half of a session's sends into posts.
pub fn with_posts(base: impl Strategy<Value = Session>) -> impl Strategy<Value = Session> {
    (base, any::<[bool; 16]>()).prop_map(|(mut session, choices)| {
        for (summand, is_post) in session.summands_mut().zip(choices.into_iter().cycle()) {
            if let (Act::Send(peer, label), true) = (&summand.act, is_post) {
                summand.act = Act::Post(*peer, label);
            }
        }
        session
    })
}

/// Lets one role leave. Most states that wait for the role get a `closed` summand that handles its leaving.
pub fn with_leaver(base: impl Strategy<Value = Session>) -> impl Strategy<Value = Session> {
    (base, any::<Index>(), vec(weighted(0.125), 8)).prop_map(|(mut session, leaver, omissions)| {
        let leaver = leaver.index(session.roles.len());
        session.roles[leaver].may_leave = true;
        let others = session.roles.iter_mut().enumerate().filter(|&(index, _)| index != leaver);
        let waits = others.flat_map(|(_, role)| &mut role.states).filter(|state| awaits(state, leaver));
        for (state, is_omitted) in waits.zip(omissions.into_iter().cycle()) {
            if !is_omitted && state.iter().all(|summand| !matches!(summand.act, Act::Closed(_))) {
                state.push(Act::Closed(vec![leaver]).then(Next::End));
            }
        }
        session
    })
}

/// A post of `x` that one state can make, possibly to its own role. The receiver accepts `x` at its start, and
/// wherever else it waits for the sender.
#[derive(Debug)]
struct ExtraPost {
    from: Index,
    to: Index,
    state: Index,
    /// The sender's state after the post. With `None` the sender stays where it is, and can post without limit.
    next: Option<Index>,
    /// Whether the receiver moves on after `x`, as it does after its first summand, or stays where it is.
    receiver_advances: bool,
}

fn extra_post() -> impl Strategy<Value = ExtraPost> {
    any::<([Index; 3], Option<Index>, bool)>().prop_map(|([from, to, state], next, receiver_advances)| {
        ExtraPost { from, to, state, next, receiver_advances }
    })
}

impl ExtraPost {
    fn add_to(self, session: &mut Session) {
        let (from, to) = (self.from.index(session.roles.len()), self.to.index(session.roles.len()));
        let states = &mut session.roles[from].states;
        let active: Vec<usize> = (0..states.len()).filter(|&at| at == 0 || !states[at].is_empty()).collect();
        let (at, next) = (*self.state.get(&active), *self.next.unwrap_or(self.state).get(&active));
        add_summand(&mut states[at], Act::Post(to, "x").then(Next::State(next)));
        for (at, state) in session.roles[to].states.iter_mut().enumerate() {
            if awaits(state, from) || at == 0 && !state.is_empty() {
                let next = if self.receiver_advances { state[0].next } else { Next::State(at) };
                add_summand(state, Act::Receive(from, "x").then(next));
            }
        }
    }
}
