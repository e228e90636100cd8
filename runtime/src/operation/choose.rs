//! Which of a typed state's waits is ready.

use std::task::Waker;

use crate::base::random::first_arm;
use crate::endpoint::Endpoint;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, Node, StateId, Summand};
use crate::session::carrier::{Attempt, Carrier, Disconnect, Retry};

#[derive(Clone, Copy)]
pub(super) enum Choice {
    /// A receive on this link does not block.
    Link(LinkId),
    /// The senders of these links, of which there are several, are all closed.
    Closed(&'static [LinkId]),
}

/// Done once `choice` is ready. With [`Disconnect::Ended`], every peer has ended and the state has no way to see that.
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
    // No waker is left anywhere while some wait is ready.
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
                // What is queued on another link comes before the error.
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

/// Lets go of whatever the role has seen on offer, except on the link that it is about to receive from.
#[inline]
pub(super) fn pass_over<P: Protocol>(endpoint: &mut Endpoint<P>, except: Option<LinkId>) {
    let role = endpoint.port.role();
    for &link in P::SHAPE.roles[role.index()].links {
        let ends = P::SHAPE.link(link);
        if ends.to == role && ends.is_rendezvous() && P::SHAPE.may_leave(ends.from) && Some(link) != except {
            endpoint.port.carry(|carrier| carrier.pass_over(link));
        }
    }
}

/// For a typed state that races, when the role takes one of its own decisions.
#[inline]
pub fn decide<P: Protocol>(mut endpoint: Endpoint<P>) -> Endpoint<P> {
    pass_over(&mut endpoint, None);
    endpoint
}
