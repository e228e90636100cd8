//! Finds out which link is ready, for a typed endpoint that waits on several.

use std::task::{Poll, Waker, ready};

use crate::base::random::first_arm;
use crate::endpoint::Endpoint;
use crate::operation::slow::SlowPath;
use crate::operation::wait::Wait;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, Node, StateId, Summand};
use crate::session::carrier::{Attempt, Carrier, Disconnect, Retry};

#[derive(Clone, Copy)]
pub(super) enum Choice {
    /// A receive on this link will not wait.
    Link(LinkId),
    /// The senders of all these links, two or more, have ended, and all that they sent has been read.
    Closed(&'static [LinkId]),
}

/// Waits until one of the several links of `state` is ready, and records that link in `slow` for later polls.
/// `first` is any link of the state.
#[inline(never)]
pub(super) fn poll_choice<P: Protocol>(
    slow: &mut SlowPath,
    endpoint: &mut Endpoint<P>,
    state: StateId,
    first: LinkId,
    wait: Wait<'_>,
) -> Poll<Choice> {
    if let SlowPath::Chosen(link) = *slow {
        return Poll::Ready(Choice::Link(link));
    }
    let mut choice = Choice::Link(first);
    // If no link will ever be ready, the receive on the chosen link reports the error.
    let _ = ready!(wait.until(&mut endpoint.port, |port, waker| {
        port.carry(|carrier| choose(carrier, state, &mut choice, waker))
    }));
    let link = if let Choice::Link(link) = choice { Some(link) } else { None };
    pass_over(endpoint, link);
    *slow = link.map_or(SlowPath::Fresh, SlowPath::Chosen);
    Poll::Ready(choice)
}

/// Looks once for a link on which `state` can go on, because a message is there or a peer whose end the state waits for
/// has ended, and stores that link in `choice`. [`Disconnect::Ended`] means that every peer has ended, and the state
/// has no `closed` for that.
pub(super) fn choose<P: Protocol>(
    carrier: &mut dyn Carrier<P>,
    state: StateId,
    choice: &mut Choice,
    waker: Option<&Waker>,
) -> Attempt {
    let waits = match &P::SHAPE.states[state.index()] {
        Node::Sum(summands) => &summands[..summands.partition_point(Summand::is_wait)],
        &Node::Receive(link, _) => return carrier.peek(link, waker),
        _ => return Attempt::Disconnected(Disconnect::Aborted),
    };
    // The first scan registers no waker, so that none is left behind when some link is ready.
    match scan(carrier, waits, choice, None) {
        Attempt::Blocked(_) | Attempt::Disconnected(Disconnect::Ended) if waker.is_some() => {
            scan(carrier, waits, choice, waker)
        }
        attempt => attempt,
    }
}

fn scan<P>(
    carrier: &mut dyn Carrier<P>,
    waits: &'static [Summand],
    choice: &mut Choice,
    waker: Option<&Waker>,
) -> Attempt {
    let (late, early) = waits.split_at(first_arm(waits.len() as u32) as usize);
    let mut outcome = Attempt::Disconnected(Disconnect::Ended);
    for wait in early.iter().chain(late) {
        let mut is_closed = matches!(wait, Summand::Closed(..));
        for &link in wait.awaited() {
            let peeked = carrier.peek(link, waker);
            is_closed &= matches!(peeked, Attempt::Disconnected(Disconnect::Ended));
            outcome = match (outcome, peeked) {
                (_, Attempt::Done) => {
                    *choice = Choice::Link(link);
                    return Attempt::Done;
                }
                // Keep scanning after an abort, because a message queued on another link is delivered before the error.
                (_, Attempt::Disconnected(Disconnect::Aborted)) => {
                    *choice = Choice::Link(link);
                    peeked
                }
                (_, Attempt::Disconnected(Disconnect::Ended))
                | (
                    Attempt::Disconnected(Disconnect::Aborted)
                    | Attempt::Blocked(Retry::Now | Retry::Shortly),
                    _,
                ) => outcome,
                _ => peeked,
            };
        }
        if is_closed {
            *choice = if let &[link] = wait.awaited() {
                Choice::Link(link)
            } else {
                Choice::Closed(wait.awaited())
            };
            return Attempt::Done;
        }
    }
    outcome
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
