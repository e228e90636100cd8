//! Finds out which wait is over, for a typed endpoint that waits for several links or tokens.

use std::task::{Poll, Waker, ready};

use crate::base::random::first_arm;
use crate::endpoint::Endpoint;
use crate::operation::slow::SlowPath;
use crate::operation::wait::Wait;
use crate::port::{Port, Single};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, Node, StateId, Summand, TokenId};
use crate::session::carrier::{Attempt, Disconnect, Retry};

#[derive(Clone, Copy)]
pub(super) enum Choice {
    /// A receive on this link will not wait.
    Link(LinkId),
    /// The senders of all these links, two or more, have ended, and all that they sent has been read.
    Closed(&'static [LinkId]),
    /// A wait for this token will not wait.
    Token(TokenId),
    /// A send arm on this link has room.
    Room(LinkId),
    /// A send arm on this link will never have room.
    NoRoom(LinkId),
}

impl Choice {
    /// The choice by which the first wait of `state` reports the error, if no wait can ever be over.
    pub(super) const fn first<P: Protocol>(state: StateId) -> Self {
        match P::SHAPE.states[state.0 as usize] {
            Node::Receive(link, _)
            | Node::Sum(&[Summand::Receive(link, _) | Summand::Closed(&[link, ..], _), ..]) => {
                Self::Link(link)
            }
            Node::Sum(&[Summand::SendArm(link, _), ..]) => Self::NoRoom(link),
            Node::Sum(&[Summand::Cancelled(token, _), ..]) => Self::Token(token),
            _ => panic!("the state has no wait"),
        }
    }
}

/// The link, if any, on which a state's `ready()` has found room. Room can go again, as when the receiver ends, so the
/// receive that follows must not look a second time.
#[derive(Clone, Copy, Debug)]
pub struct Reserved(Option<LinkId>);

impl Reserved {
    pub const NONE: Self = Self(None);

    pub(super) fn on(link: LinkId) -> Self {
        Self(Some(link))
    }

    pub(super) fn link(self) -> Option<LinkId> {
        self.0
    }
}

/// Waits until one of the waits of `state` is over. If that is a receive, records its link in `slow` for later polls.
/// `choice` must be [`Choice::first`].
#[inline(never)]
pub(super) fn poll_choice<P: Protocol>(
    slow: &mut SlowPath,
    endpoint: &mut Endpoint<P>,
    state: StateId,
    mut choice: Choice,
    wait: Wait<'_>,
) -> Poll<Choice> {
    match *slow {
        SlowPath::Chosen(link) => return Poll::Ready(Choice::Link(link)),
        SlowPath::Reserved(link) => choice = Choice::Room(link),
        // If no wait will ever be over, the operation for `choice` reports the error.
        _ => {
            _ = ready!(wait.until(&mut endpoint.port, |port, waker| choose(port, state, &mut choice, waker)))
        }
    }
    pass_over(endpoint, if let Choice::Link(link) = choice { Some(link) } else { None });
    *slow = match choice {
        Choice::Link(link) => SlowPath::Chosen(link),
        Choice::Room(link) => SlowPath::Reserved(link),
        _ => SlowPath::Fresh,
    };
    Poll::Ready(choice)
}

/// Looks once for a wait by which `state` can go on, and stores it in `choice`. [`Disconnect::Ended`] means that every
/// peer has ended, and the state has no `closed` for that and waits for no token.
pub(super) fn choose<P: Protocol>(
    port: &mut Port<P>,
    state: StateId,
    choice: &mut Choice,
    waker: Option<&Waker>,
) -> Attempt {
    let waits = match &P::SHAPE.states[state.index()] {
        Node::Sum(summands) => &summands[..summands.partition_point(Summand::is_wait)],
        &Node::Receive(link, _) => return port.carry(|carrier| carrier.peek(link, waker)),
        _ => return Attempt::Disconnected(Disconnect::Aborted),
    };
    // The first scan registers no waker, so that none is left behind when some wait is over.
    match scan(port, waits, choice, None) {
        Attempt::Blocked(_) | Attempt::Disconnected(Disconnect::Ended) if waker.is_some() => {
            scan(port, waits, choice, waker)
        }
        attempt => attempt,
    }
}

fn scan<P: Protocol>(
    port: &mut Port<P>,
    waits: &'static [Summand],
    choice: &mut Choice,
    waker: Option<&Waker>,
) -> Attempt {
    let (late, early) = waits.split_at(first_arm(waits.len() as u32) as usize);
    let mut outcome = Attempt::Disconnected(Disconnect::Ended);
    for wait in early.iter().chain(late) {
        let (attempt, own) = look(port, wait, waker);
        match attempt {
            Attempt::Done => {
                *choice = own;
                return Attempt::Done;
            }
            // Keep scanning after an abort, because a message queued on another link is delivered before the error.
            Attempt::Disconnected(Disconnect::Aborted) => *choice = own,
            _ => {}
        }
        outcome = more_urgent(outcome, attempt);
    }
    outcome
}

/// Looks once at one wait. Also gives the choice for it, in case it is over or has met an abort.
fn look<P: Protocol>(port: &mut Port<P>, wait: &'static Summand, waker: Option<&Waker>) -> (Attempt, Choice) {
    match *wait {
        Summand::Cancelled(token, _) => (port.token(token, waker), Choice::Token(token)),
        Summand::SendArm(link, _) => match port.room(link, Single, waker) {
            Attempt::Done => (Attempt::Done, Choice::Room(link)),
            Attempt::Disconnected(_) => (Attempt::Disconnected(Disconnect::Aborted), Choice::NoRoom(link)),
            _ if port.sees_gone(P::SHAPE.link(link).to) => {
                (Attempt::Disconnected(Disconnect::Ended), Choice::NoRoom(link))
            }
            blocked => (blocked, Choice::NoRoom(link)),
        },
        _ => {
            let (mut outcome, mut choice) =
                (Attempt::Disconnected(Disconnect::Ended), Choice::Closed(wait.awaited()));
            for &link in wait.awaited() {
                let peeked = port.carry(|carrier| carrier.peek(link, waker));
                match peeked {
                    Attempt::Done => return (peeked, Choice::Link(link)),
                    Attempt::Disconnected(Disconnect::Aborted) => choice = Choice::Link(link),
                    _ => {}
                }
                outcome = more_urgent(outcome, peeked);
            }
            match (wait, outcome) {
                (&Summand::Closed(&[link], _), Attempt::Disconnected(Disconnect::Ended)) => {
                    (Attempt::Done, Choice::Link(link))
                }
                (Summand::Closed(..), Attempt::Disconnected(Disconnect::Ended)) => (Attempt::Done, choice),
                _ => (outcome, choice),
            }
        }
    }
}

/// Of two attempts that did not succeed, the one that says what the caller must do next: report an abort, try again
/// soon, wait to be woken, or else report that its peers have ended.
fn more_urgent(earlier: Attempt, later: Attempt) -> Attempt {
    match (earlier, later) {
        (_, Attempt::Disconnected(Disconnect::Aborted)) => later,
        (_, Attempt::Disconnected(Disconnect::Ended))
        | (Attempt::Disconnected(Disconnect::Aborted) | Attempt::Blocked(Retry::Now | Retry::Shortly), _) => {
            earlier
        }
        _ => later,
    }
}

/// Stops reserving the rendezvous messages that the role has peeked at and does not take now, on every link but
/// `except`. Such a message is then dropped if its sender leaves.
#[inline]
fn pass_over<P: Protocol>(endpoint: &mut Endpoint<P>, except: Option<LinkId>) {
    let role = endpoint.port.role();
    for &link in P::SHAPE.roles[role.index()].links {
        let ends = P::SHAPE.link(link);
        if ends.to == role && ends.is_rendezvous() && P::SHAPE.may_leave(ends.from) && Some(link) != except {
            endpoint.port.carry(|carrier| carrier.pass_over(link));
        }
    }
}

/// Called when a typed endpoint moves on by its own decision instead of receiving. Any rendezvous message that the role
/// has peeked at is then no longer kept for it if the sender leaves.
#[inline]
pub fn decide<P: Protocol>(mut endpoint: Endpoint<P>) -> Endpoint<P> {
    // The role may have given up a wait with `ready()`, whose future cannot say so when it is dropped.
    endpoint.port.activity.resume();
    pass_over(&mut endpoint, None);
    endpoint
}
