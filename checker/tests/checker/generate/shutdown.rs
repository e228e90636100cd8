//! Random sessions without families that use tokens, `may_never` and send arms.

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::mixed::{self, Target, label, target};
use super::posts::{with_leaver, with_posts};
use super::session::{Act, Label, Next, Place, Role, Session, Summand, Token, add_summand, place};

/// A session that stops on a token, or a few idle roles, with random edits. Some have posts, a role that may leave, or
/// a role that aborts.
pub fn session() -> impl Strategy<Value = Session> {
    let base = prop_oneof![6 => mixed::streams(2..=3), 2 => mixed::session(), 2 => mixed::racing(), 1 => mixed::aborting()];
    let edited = prop_oneof![
        5 => edited(stopping(base, style(), canceller()), vec(edit(), 0..=1)),
        // A role cancels after a plain send. That is often correct only if the send is a rendezvous.
        2 => stopping(mixed::streams(2..=2), Just((Watch::Ends, Sending::Plain, false)), inner_canceller()),
        1 => edited(mixed::racing(), vec(edit(), 1..=4)),
        1 => edited((2..=3usize).prop_map(Session::idle), vec(edit(), 3..=9)),
    ];
    let edited = edited.boxed();
    prop_oneof![6 => edited.clone(), 1 => with_posts(edited.clone()), 1 => with_leaver(edited)]
}

/// A session of plain sends in which most roles read all that is sent to them, even once the token is set. The rule on
/// races makes its links a rendezvous, and a proof can often give them their queues back.
pub fn draining() -> impl Strategy<Value = Session> {
    let base = prop_oneof![6 => mixed::streams(2..=3), 1 => mixed::racing(), 1 => mixed::aborting()];
    let style = select(&[Watch::Drains, Watch::Drains, Watch::Drains, Watch::Polls][..])
        .prop_map(|watch| (watch, Sending::Plain, false));
    edited(stopping(base, style, inner_canceller()), vec(edit(), 0..=1))
}

/// How a role learns that it should stop.
#[derive(Clone, Copy, Debug)]
enum Watch {
    /// Only from its peers, as before.
    Never,
    /// Each of its receives races with the token, and it ends if the token wins.
    Ends,
    /// As for `Ends`, but it first reads what its peers still send, until they have ended.
    Drains,
    /// It tests the token each time that it comes to its start.
    Polls,
}

/// What becomes of a role's sends.
#[derive(Clone, Copy, Debug)]
enum Sending {
    Plain,
    Posts,
    /// Each races with the token, and the role ends if the token wins.
    RacesToken,
    /// Each has a timeout, after which the role goes on without it.
    TimesOut,
    /// Each waits for room, and for nothing else.
    WaitsForRoom,
}

/// Who sets the token.
#[derive(Clone, Copy, Debug)]
enum Canceller {
    /// A further role, which does nothing else.
    Separate,
    /// A further role, which may end without doing so.
    Unreliable,
    /// One of the roles, just before it ends.
    AtEnd(Index),
    /// One of the roles, whenever it chooses to at its start. It then ends.
    AtWill(Index),
}

/// How a role watches the token, what becomes of its sends, and whether its events may never come.
type Style = (Watch, Sending, bool);

fn style() -> impl Strategy<Value = Style> {
    use {Sending::*, Watch::*};
    let sending =
        select(&[Plain, Plain, Posts, RacesToken, RacesToken, RacesToken, TimesOut, WaitsForRoom][..]);
    (select(&[Never, Ends, Ends, Drains, Drains, Polls][..]), sending, weighted(0.2))
}

fn canceller() -> impl Strategy<Value = Canceller> {
    prop_oneof![4 => Just(Canceller::Separate), 1 => Just(Canceller::Unreliable), 4 => inner_canceller()]
}

fn inner_canceller() -> impl Strategy<Value = Canceller> {
    prop_oneof![any::<Index>().prop_map(Canceller::AtEnd), any::<Index>().prop_map(Canceller::AtWill)]
}

/// Makes the roles of a session stop on a token. Most of them have the `usual` style, which is more often correct.
fn stopping(
    base: impl Strategy<Value = Session>,
    usual: impl Strategy<Value = Style>,
    canceller: impl Strategy<Value = Canceller>,
) -> impl Strategy<Value = Session> {
    use Watch::*;
    (base, usual, vec(option::weighted(0.25, style()), 5), canceller).prop_map(
        |(mut session, usual, exceptions, canceller)| {
            let all = session.clone();
            for (index, (role, style)) in session.roles.iter_mut().zip(exceptions).enumerate() {
                let (watch, sending, has_idle_events) = style.unwrap_or(usual);
                let exit = if matches!(watch, Drains) { drain(role, index, &all) } else { Next::End };
                for state in &mut role.states[..all.roles[index].states.len()] {
                    restyle(state, sending, has_idle_events, exit);
                    if matches!(watch, Ends | Drains) && state.iter().any(|it| !it.act.awaited().is_empty()) {
                        add_summand(state, Act::Cancelled(Token::Stop).then(exit));
                    }
                }
                if matches!(watch, Polls) {
                    test_before(role, 0, Token::Stop, exit);
                }
            }
            canceller.add_to(&mut session);
            session
        },
    )
}

/// Changes a state's sends as `sending` says and, with `has_idle_events`, its events into `may_never`. A send that
/// loses to the token leads to `exit`.
fn restyle(state: &mut Vec<Summand>, sending: Sending, has_idle_events: bool, exit: Next) {
    let mut rivals = Vec::new();
    for summand in state.iter_mut() {
        summand.act = match (&summand.act, sending) {
            (Act::Event, _) if has_idle_events => Act::MayNever,
            (&Act::Send(peer, label), Sending::Posts) => Act::Post(peer, label),
            (&Act::Send(peer, label), Sending::WaitsForRoom) => Act::SendArm(peer, label),
            (&Act::Send(peer, label), Sending::RacesToken) => {
                rivals.push(Act::Cancelled(Token::Stop).then(exit));
                Act::SendArm(peer, label)
            }
            (&Act::Send(peer, label), Sending::TimesOut) => {
                rivals.push(Act::Event.then(summand.next));
                Act::SendArm(peer, label)
            }
            _ => continue,
        };
    }
    rivals.into_iter().for_each(|rival| add_summand(state, rival));
}

/// Adds to the role numbered `index` a state that reads all that is sent to it in `session`, until its senders have
/// ended.
fn drain(role: &mut Role, index: usize, session: &Session) -> Next {
    let (own, mut state, mut senders) = (Next::State(role.states.len()), Vec::new(), Vec::new());
    for (from, sender) in session.roles.iter().enumerate() {
        for summand in sender.states.iter().flatten() {
            if let Act::Send(to, label) = summand.act
                && to == index
            {
                add_summand(
                    &mut state,
                    Summand { sort: summand.sort, ..Act::Receive(from, label).then(own) },
                );
                senders.push(from);
            }
        }
    }
    senders.dedup();
    state.extend((!senders.is_empty()).then(|| Act::Closed(senders).then(Next::End)));
    role.add_state(state)
}

/// Puts a test of `token` before the state `at`. The role goes to `exit` if the token is set.
fn test_before(role: &mut Role, at: usize, token: Token, exit: Next) {
    let moved = role.add_state(role.states[at].clone());
    role.states[at] = vec![Act::Cancelled(token).then(exit), Act::NotCancelled(token).then(moved)];
}

impl Canceller {
    fn add_to(self, session: &mut Session) {
        let (cancel, count) = (Act::Cancel(Token::Stop).then(Next::End), session.roles.len());
        match self {
            Self::Separate | Self::Unreliable => {
                let gives_up = matches!(self, Self::Unreliable).then(|| Act::End.then(Next::End));
                let start = [cancel].into_iter().chain(gives_up).collect();
                session.roles.push(Role { states: vec![start], may_leave: false });
            }
            Self::AtWill(role) => add_summand(&mut session.roles[role.index(count)].states[0], cancel),
            Self::AtEnd(role) => {
                let role = &mut session.roles[role.index(count)];
                let last = Next::State(role.states.len());
                for state in &mut role.states {
                    for summand in state.iter_mut().filter(|it| it.next == Next::End || it.act == Act::End) {
                        summand.next = last;
                        if summand.act == Act::End {
                            summand.act = Act::Event;
                        }
                    }
                    state.extend(state.is_empty().then(|| cancel.clone()));
                }
                role.add_state(vec![cancel]);
            }
        }
    }
}

/// A change to one state.
#[derive(Clone, Copy, Debug)]
enum Edit {
    AddCancel(Token),
    AddCancelled(Token),
    AddMayNever,
    AddEvent,
    AddSend(Label),
    AddSendArm(Label),
    AddReceive(Label),
    CancelBefore(Token),
    TestBefore(Token),
    RemoveSummand(Index),
    AbortAfter(Index),
}

fn edit() -> impl Strategy<Value = (Place, Edit, Target)> {
    let token = || select(&[Token::Stop, Token::Stop, Token::Stop, Token::Halt][..]);
    let edit = prop_oneof![
        2 => token().prop_map(Edit::AddCancel),
        3 => token().prop_map(Edit::AddCancelled),
        2 => Just(Edit::AddMayNever),
        1 => Just(Edit::AddEvent),
        1 => label().prop_map(Edit::AddSend),
        2 => label().prop_map(Edit::AddSendArm),
        2 => label().prop_map(Edit::AddReceive),
        2 => token().prop_map(Edit::CancelBefore),
        2 => token().prop_map(Edit::TestBefore),
        2 => any::<Index>().prop_map(Edit::RemoveSummand),
        1 => any::<Index>().prop_map(Edit::AbortAfter),
    ];
    (place(), edit, target())
}

fn edited(
    base: impl Strategy<Value = Session>,
    edits: impl Strategy<Value = Vec<(Place, Edit, Target)>>,
) -> impl Strategy<Value = Session> {
    (base, edits).prop_map(|(mut session, edits)| {
        edits.into_iter().for_each(|(place, edit, target)| apply(&mut session, place, edit, target));
        session
    })
}

fn apply(session: &mut Session, place: Place, edit: Edit, target: Target) {
    let (role, at, peer) = session.locate(place);
    let role = &mut session.roles[role];
    let next = target.in_role(role);
    // A test of a token is ill-formed beside another wait, or without one of its halves.
    let is_test = role.states[at].iter().any(|summand| matches!(summand.act, Act::NotCancelled(_)));
    let added = match edit {
        Edit::AddCancel(token) => Act::Cancel(token),
        Edit::AddMayNever => Act::MayNever,
        Edit::AddEvent => Act::Event,
        Edit::AddSend(label) => Act::Send(peer, label),
        Edit::TestBefore(token) => return test_before(role, at, token, next),
        Edit::CancelBefore(token) => {
            let moved = role.add_state(role.states[at].clone());
            role.states[at] = vec![Act::Cancel(token).then(moved)];
            return;
        }
        Edit::RemoveSummand(_) | Edit::AbortAfter(_) if role.states[at].is_empty() => return,
        Edit::AbortAfter(which) => {
            let summand = which.get_mut(&mut role.states[at]);
            summand.next = if summand.act == Act::End { Next::End } else { Next::Abort };
            return;
        }
        _ if is_test => return,
        Edit::RemoveSummand(which) => {
            let state = &mut role.states[at];
            state.remove(which.index(state.len()));
            return;
        }
        Edit::AddCancelled(token) => Act::Cancelled(token),
        Edit::AddSendArm(label) => Act::SendArm(peer, label),
        Edit::AddReceive(label) => Act::Receive(peer, label),
    };
    add_summand(&mut role.states[at], added.then(next));
}
