//! The endpoint through which one role talks, with the ways to advance its state, to end or fail it, and to lend it to
//! a helper.

pub(crate) mod handle;
pub(crate) mod running;
mod shutdown;
pub(crate) mod supervisor;
pub(crate) mod unclaimed;

use std::borrow::{Borrow, BorrowMut};
use std::fmt;

use running::Body;

use crate::diagnose::{BodyKind, IS_ON, Place};
use crate::error::cause::{Cause, Reason};
use crate::error::{Error, Result};
use crate::port::{Port, Ports, Whom};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, LinkId, Node, RoleId, Size, StateId, Summand, Tag, TokenId};
use crate::session::Session;
use crate::session::carrier::Departure;
use crate::trace;

/// One role of one session. Dropping it before the role has ended aborts the session, unless the role may leave.
pub struct Endpoint<P: Protocol> {
    pub(crate) port: Port<P>,
}

/// Starts a session, and gives its endpoints in role order. `sizes` has the number of members of each fixed family.
///
/// A family gets one endpoint, which is later exchanged for its members' endpoints or for a handle.
#[inline]
#[track_caller]
pub fn open<P: Protocol, const N: usize>(sizes: &[usize]) -> [Endpoint<P>; N] {
    const { assert!(N == P::SHAPE.roles.len(), "one endpoint for each role") };
    let mut ports = Ports::new(Session::shared().sized(sizes));
    ports.session().registration.opened_at(Place::caller());
    std::array::from_fn(|_| Endpoint::new(ports.next()))
}

impl<P: Protocol> Endpoint<P> {
    pub(crate) fn new(port: Port<P>) -> Self {
        let (role, mut endpoint) = (port.role(), Self { port });
        if !P::CLOSES || endpoint.port.is_open() {
            endpoint.advance(role, P::SHAPE.start(role));
        }
        endpoint
    }

    /// Stops tracking the role's progress through its type, for a body that was checked at compile time. From now on
    /// the role ends only by [`Self::end`].
    #[inline]
    pub fn untrack(&mut self) {
        if self.port.is_open() {
            self.port.advance(self.port.role(), StateId::UNTRACKED);
        }
    }

    /// Ends the role at once, unless it has ended or failed.
    #[inline]
    pub fn end(&mut self) {
        if self.port.is_open() {
            self.finish(StateId::ENDED);
        }
    }

    /// Fails the role. That aborts the session, or only removes the role if it is `#[may_leave]`. Every later operation
    /// on this endpoint fails. If the role has ended, the session aborts only with the option `fail_fast`.
    #[inline]
    pub fn fail(&mut self) {
        self.fail_as(Reason::Failed);
    }

    /// Marks a role that will pass no more messages and is certain to fail, perhaps much later. The other roles go on,
    /// and the session aborts when one of them needs this role. A role that can cancel a token which is not yet set
    /// fails at once instead, since a wait for the token does not say which role it needs.
    #[cold]
    pub fn mark_failing(&mut self) {
        let is_put_off = !self.may_leave() && !self.port.session().may_owe_a_cancel(self.port.role());
        if self.port.is_open() && self.port.session().network.is_none() && is_put_off {
            // A member does not yet store why it fails. Its family has one reason for the peers to see, and that must
            // come from whichever member really fails first.
            if !self.port.is_member() {
                self.note(Reason::Failed);
            }
            self.port.leave(StateId::FAILING, Departure::Failing);
        } else if self.state() != StateId::FAILING {
            self.fail();
        }
    }

    /// Whether a peer has ended or left.
    #[inline]
    pub fn is_gone(&self, peer: RoleId) -> bool {
        self.port.sees_gone(peer)
    }

    /// A member's index in its family. It may be asked for only before the member's first step.
    pub fn index(&self) -> usize {
        self.port.index()
    }

    /// Starts an async body with this endpoint. `ROLE` is the number of the endpoint's role.
    #[inline(always)]
    pub fn async_body<const ROLE: u32>(&self) -> Body<P, ROLE> {
        Body::new(self.port.session(), self.port.activity.start_body(BodyKind::Async))
    }

    /// Starts a blocking body with this endpoint. `ROLE` is the number of the endpoint's role.
    #[inline(always)]
    pub fn blocking_body<const ROLE: u32>(&self) -> Body<P, ROLE> {
        Body::new(self.port.session(), self.port.activity.start_body(BodyKind::Blocking))
    }

    /// Records for reports that the role begins a send or a receive on `link`, at the line `place`.
    #[inline(always)]
    pub(crate) fn begin_operation(&self, place: Place, direction: Direction, link: LinkId, peer: impl Whom) {
        self.port.activity.begin_operation(place);
        self.waits_on(direction, link, peer);
    }

    /// Records for reports that `link` is one of those on which the role now waits.
    #[inline(always)]
    pub(crate) fn waits_on(&self, direction: Direction, link: LinkId, peer: impl Whom) {
        if IS_ON {
            self.port.activity.waits_on(
                P::SHAPE,
                P::SHAPE.link(link).roles(direction).0,
                link,
                peer.awaitee(),
            );
        }
    }

    /// Records for reports that the role's present wait includes one for room on `link`.
    #[inline(always)]
    pub(crate) fn waits_for_room(&self, link: LinkId, to: impl Whom) {
        self.waits_on(Direction::Send, link, to);
        if IS_ON {
            self.port.activity.waits_for_room(P::SHAPE, self.port.role(), link);
        }
    }

    /// Records for reports that the role's present wait includes one for `token`.
    #[inline(always)]
    pub(crate) fn waits_for_token(&self, token: TokenId) {
        self.port.activity.waits_for_token(token);
    }

    /// Checks that this endpoint, which is that of `role`, may wait on the current thread. Only a member of an open
    /// family may not, since its wait counts as a call by any body that is running on the thread.
    ///
    /// # Errors
    ///
    /// If such a body has `#[calls]`, and does not list the family or is of the same session.
    #[inline(always)]
    pub fn may_wait_here(&self, role: RoleId) -> Result<()> {
        let is_call = const { P::SHAPE.has_open_family() } && P::SHAPE.size(role) == Size::Open;
        if is_call && running::is_inside_a_body() {
            return running::check_joined(self.port.session(), role);
        }
        Ok(())
    }

    fn may_leave(&self) -> bool {
        P::SHAPE.may_leave(self.port.role())
    }

    /// Fails the role, as [`Self::fail`] does. The peers' errors will include the text of `error`.
    #[cold]
    pub fn fail_because(&mut self, error: &dyn fmt::Display) {
        let (session, role) = (self.port.session(), self.port.role());
        let is_first = session.culprit().is_none_or(|culprit| culprit == role);
        let is_shown = !self.has_ended() || !self.may_leave() && (IS_ON || P::SHAPE.fails_fast);
        let is_news = is_first && is_shown && !session.cause(role).is_final();
        self.fail_as(if is_news { Reason::error(error) } else { Reason::Failed });
    }

    #[cold]
    pub(crate) fn fail_as(&mut self, reason: Reason) {
        if self.has_ended() {
            return self.fail_after_end(reason);
        }
        self.note(reason);
        self.abort();
    }

    fn fail_after_end(&self, reason: Reason) {
        let (session, role) = (self.port.session(), self.port.role());
        if P::SHAPE.aborts_after_end(role) {
            self.note(reason.clone());
        }
        let is_fixed_member = self.port.has_slot() && P::SHAPE.size(role) == Size::Fixed;
        session.fail_after_end(role, is_fixed_member.then(|| self.port.index()), reason);
    }

    pub(crate) fn note(&self, reason: Reason) {
        if self.port.may_set_cause() {
            self.port.session().cause(self.port.role()).note(reason);
        }
    }

    #[inline(always)]
    pub fn has_failed(&self) -> bool {
        self.state() == StateId::FAILED
    }

    /// Fails the role, if it has not failed yet, and gives the error that its operations return from now on.
    #[cold]
    pub fn error(&mut self) -> Error {
        self.blame(self.port.role())
    }

    /// Moves the role into a [`Loan`] for a helper. This endpoint is unusable until the loan is dropped and
    /// [`Self::reclaim`] is called.
    #[inline]
    pub fn lend(&mut self) -> Loan<P> {
        Loan(Self { port: self.port.lend() })
    }

    /// Makes this endpoint usable again after [`Self::lend`], if the helper has dropped its [`Loan`].
    #[inline]
    pub fn reclaim(&mut self) {
        self.port.reclaim();
    }

    #[inline(always)]
    pub(crate) fn state(&self) -> StateId {
        self.port.state()
    }

    #[inline(always)]
    pub(crate) fn has_ended(&self) -> bool {
        self.state() == StateId::ENDED || P::SHAPE.is_end(self.state())
    }

    /// Reports a sent or received message to tracing, and advances the endpoint to the state `next`.
    #[inline(always)]
    pub(crate) fn passed(&mut self, direction: Direction, link: LinkId, tag: Tag, next: StateId) {
        trace::message(P::SHAPE, &self.port.session().id, direction, link, tag);
        self.port.activity.end_wait();
        self.advance(P::SHAPE.link(link).roles(direction).0, next);
    }

    /// Advances the endpoint to the state `next` without a message, unless the role has left.
    pub(crate) fn skip_to(&mut self, next: StateId) {
        if self.port.is_open() {
            self.advance(self.port.role(), next);
        }
    }

    #[inline(always)]
    fn advance(&mut self, role: RoleId, next: StateId) {
        self.port.advance(role, next);
        if P::SHAPE.is_end(next) {
            self.finish(next);
        }
    }

    #[cold]
    #[inline(never)]
    fn finish(&mut self, state: StateId) {
        self.port.leave(state, Departure::Ended);
    }

    #[cold]
    pub(crate) fn abort(&mut self) {
        if !self.has_failed() {
            let state = self.state();
            if self.may_leave() {
                self.reclaim();
                return self.port.leave(StateId::FAILED, Departure::Left);
            }
            self.port.leave(StateId::FAILED, Departure::Failed);
            let session = self.port.session();
            trace::abort(P::SHAPE, &session.id, self.port.role(), state, session.culprit());
        }
    }

    /// Fails the role, and gives its error. The error names the role that aborted the session, or `suspect` if none
    /// has.
    #[cold]
    pub(crate) fn blame(&mut self, suspect: RoleId) -> Error {
        let known = self.port.carry(|carrier| carrier.failure());
        let session = self.port.session();
        // If this endpoint is a member, and the server reports a failure of its family, then the member that failed is
        // not this one.
        let is_of_another = known.is_some() && Session::<P>::is_family(self.port.role());
        let (culprit, mut error) = match known {
            Some((culprit, error)) => {
                session.abort(culprit);
                (culprit, error)
            }
            None => {
                let culprit = session.culprit().or_else(|| self.port.refused_by()).unwrap_or(suspect);
                let mut cause = session.cause(culprit).clone();
                let is_refused =
                    self.port.has_slot() && session.culprit().is_none() && culprit != self.port.role();
                if is_refused && self.state() == StateId::REFUSED {
                    cause = Cause::default();
                    cause.note(Reason::Closed(P::SHAPE.role_name(self.port.role())));
                } else if is_refused && self.port.is_reply_dropped() {
                    cause = Cause::default();
                    cause.note(Reason::ReplyDropped);
                } else if is_refused && cause.reason().is_none() {
                    cause = Cause::default();
                    cause.note(Reason::Ended);
                }
                (culprit, Error::PeerGone { role: P::SHAPE.role_name(culprit), cause })
            }
        };
        if self.port.has_stalled() {
            error = Error::Blocking { role: P::SHAPE.role_name(self.port.role()) };
        }
        if let (Error::PeerGone { cause, .. }, true) =
            (&mut error, culprit == self.port.role() && !is_of_another)
        {
            if self.port.may_set_cause() {
                *cause = session.cause(culprit).own();
            } else if self.may_leave() {
                *cause = Cause::default();
            }
        }
        self.abort();
        error
    }

    /// Fails the role because its endpoint is being dropped. It first takes the endpoint back from any helper that has
    /// finished with it.
    #[cold]
    fn fail_as_dropped(&mut self) {
        self.reclaim();
        if !self.has_ended() {
            self.fail_as(Reason::Dropped.unless_panicking());
        }
    }
}

impl<P: Protocol> Drop for Endpoint<P> {
    fn drop(&mut self) {
        if !self.has_ended() {
            self.fail_as_dropped();
        }
    }
}

/// An endpoint that a helper has borrowed, and that goes back to its lender when it is dropped. Unlike a reference, it
/// has no lifetime.
pub struct Loan<P: Protocol>(Endpoint<P>);

impl<P: Protocol> Borrow<Endpoint<P>> for Loan<P> {
    #[inline(always)]
    fn borrow(&self) -> &Endpoint<P> {
        &self.0
    }
}

impl<P: Protocol> BorrowMut<Endpoint<P>> for Loan<P> {
    #[inline(always)]
    fn borrow_mut(&mut self) -> &mut Endpoint<P> {
        &mut self.0
    }
}

impl<P: Protocol> Drop for Loan<P> {
    #[inline]
    fn drop(&mut self) {
        let Self(endpoint) = self;
        // If the lender's endpoint was dropped during the loan, it could not empty the role's queues, so the borrowed
        // endpoint does that now.
        if endpoint.state() == StateId::LENT || endpoint.port.is_abandoned() {
            endpoint.fail_as_dropped();
        }
        endpoint.port.give_back();
    }
}

impl<P: Protocol> fmt::Debug for Endpoint<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shape = P::SHAPE;
        let sender = |link: &LinkId| shape.role_name(shape.link(*link).from);
        let describe = |summand| match summand {
            Summand::Send(link, _) => format!("to send to {}", shape.role_name(shape.link(link).to)),
            Summand::Post(link, _) => format!("to post to {}", shape.role_name(shape.link(link).to)),
            Summand::Defer(link, _) => format!("to defer for {}", shape.role_name(shape.link(link).to)),
            Summand::Receive(link, _) => format!("to receive from {}", sender(&link)),
            Summand::Closed(links, _) => {
                format!("to see the end of {}", links.iter().map(sender).collect::<Vec<_>>().join(" and "))
            }
            Summand::SendArm(link, _) => {
                format!("to send to {} if there is room", shape.role_name(shape.link(link).to))
            }
            Summand::Cancelled(token, _) => format!("to see {} cancelled", shape.token(token).name),
            Summand::NotCancelled(token, _) => format!("to see {} not cancelled", shape.token(token).name),
            Summand::Cancel(token, _) => format!("to cancel {}", shape.token(token).name),
            Summand::Close(family, _) => format!("to close {}", shape.role_name(family)),
            Summand::Event(_) | Summand::MayNever(_) => "to follow an event".into(),
            Summand::End => "to finish".into(),
        };
        let mut ways: Vec<String> = shape
            .states
            .get(self.state().index())
            .into_iter()
            .flat_map(Node::summands)
            .map(describe)
            .collect();
        ways.dedup();
        let place = match self.state() {
            _ if self.has_ended() => "at end".into(),
            StateId::UNTRACKED | StateId::LENT | StateId::FAILING => "running".into(),
            _ if ways.is_empty() => "failed".into(),
            _ => ways.join(", or "),
        };
        write!(f, "{}::{} ({place})", shape.name, shape.role_name(self.port.role()))
    }
}
