//! One role's sends, posts and receives, each of which chooses where the link's messages are kept. Nothing here waits.
//!
//! | The role | Its peer | Goes to |
//! |---|---|---|
//! | single | single | The link's queue (`single`), or the network in a remote session. |
//! | member | single | The family's queue (`family::member_side`), or the network in a client. |
//! | single | member | The family's queue (`family::single_side`), or the member's client if it is remote. |
//!
//! A `*_fast` method is inlined into the user's code, where the link is a constant. It handles the common case, and
//! otherwise changes nothing, so that the general method can follow it.

use std::task::Waker;

use super::Port;
use super::receipt::{Filter, Found, Receipt, ReceiveMode};
use super::whom::{Recipient, Whom};
use crate::base::blocking::is_grace_expired;
use crate::family::Member;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, StateId};
use crate::session::Session;
use crate::session::carrier::{Attempt, Disconnect, Intent, Retry};

impl<P: Protocol> Port<P> {
    /// Sends the message and gives `true` if the role is in `state` and the send need not wait.
    #[inline(always)]
    pub(crate) fn send_fast<W: Recipient>(
        &mut self,
        link: LinkId,
        state: StateId,
        to: W,
        message: &mut Option<P>,
    ) -> bool {
        if W::IS_FAMILY {
            to.member().is_some_and(
                #[inline(always)]
                |member| self.send_to_member_fast(link, state, member, message),
            )
        } else if const { P::SHAPE.has_families() } && Session::<P>::is_family(P::SHAPE.link(link).from) {
            self.member_send_fast(link, state, message)
        } else {
            self.single_send_fast(link, state, message)
        }
    }

    /// One attempt at a send, which registers `waker` if it must wait. See
    /// [`Carrier::send`](crate::session::carrier::Carrier::send).
    #[inline(always)]
    pub(crate) fn send<W: Recipient>(
        &mut self,
        link: LinkId,
        next: StateId,
        to: W,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        if W::IS_FAMILY
            && let Some(member) = to.member()
        {
            let clients = self.session.remote_clients();
            let remote = clients.and_then(|clients| clients.send(link, member.index(), message, waker));
            return remote.unwrap_or_else(|| self.send_to_member(link, member, message, waker));
        }
        self.carry(
            #[inline(always)]
            |carrier| carrier.send(link, next, message, waker),
        )
    }

    /// Queues the message without waiting. If `limit` messages are already queued, drops it and gives `false`.
    #[inline(always)]
    pub(crate) fn post<W: Recipient>(
        &mut self,
        link: LinkId,
        to: W,
        message: P,
        limit: Option<u32>,
    ) -> Result<bool, Disconnect> {
        if W::IS_FAMILY
            && let Some(member) = to.member()
        {
            let clients = self.session.remote_clients();
            let remote = clients.and_then(|clients| clients.post(link, member.index(), &message, limit));
            return remote.map_or_else(|| self.post_to_member(link, member, message, limit), Ok);
        }
        self.carry(
            #[inline(always)]
            |carrier| carrier.post(link, message, limit),
        )
    }

    /// Announces that the role is about to wait for `from` alone, so that a server can time out a remote member that
    /// keeps the role waiting.
    #[inline(always)]
    pub(crate) fn announce_receive<W: Whom>(&self, link: LinkId, from: W) {
        if W::IS_FAMILY
            && let (Some(clients), Some(member)) = (self.session.remote_clients(), from.member())
        {
            clients.will_wait_for(link, member.index());
        }
    }

    /// The fast path of a receive: finds the next message, or leaves `waker` with the link. Any rarer case, such as an
    /// ended peer or a role that is not in `state`, gives [`Found::Slow`].
    #[inline(always)]
    pub(crate) fn receive_fast<W: Whom>(
        &mut self,
        link: LinkId,
        state: StateId,
        from: W,
        mode: ReceiveMode,
        waker: Option<&Waker>,
    ) -> Found<'_, P> {
        let is_racing = mode == ReceiveMode::Racing;
        if W::IS_FAMILY {
            let found = self.receive_from_family_fast(link, state, from.member(), !is_racing, waker);
            if !matches!(found, Found::Slow) {
                self.offer_room_to_members(link, from.member(), matches!(found, Found::Taken(..)));
            }
            found
        } else if const { P::SHAPE.has_families() } && Session::<P>::is_family(P::SHAPE.link(link).to) {
            let found = if is_racing { Found::Slow } else { self.member_receive_fast(link, state, waker) };
            if !matches!(found, Found::Slow) {
                self.offer_room_to_single(link, matches!(found, Found::Parked));
            }
            found
        } else {
            // A blocking `select!` that has slept for too long must take the slow path, which checks whether the peers
            // cannot run because they need this very thread.
            self.single_receive_fast(
                link,
                state,
                mode != ReceiveMode::Message,
                waker,
                #[inline(always)]
                || !is_racing || waker.is_none() || !is_grace_expired(),
            )
        }
    }

    /// One attempt at a receive that waits for nothing else. After [`Attempt::Done`], `receipt` holds the message.
    #[inline(always)]
    pub(crate) fn receive<W: Whom>(
        &mut self,
        link: LinkId,
        state: StateId,
        from: W,
        receipt: &mut Receipt<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        if W::IS_FAMILY {
            return self.receive_from_family(link, from.member(), Intent::Take, None, receipt, waker);
        }
        self.carry(
            #[inline(always)]
            |carrier| carrier.receive(link, state, &mut receipt.message, waker),
        )
    }

    /// One attempt at a receive that races with other waits. Unlike [`Self::receive`], it leaves `waker` with a link
    /// whose sender has ended, so that the role still hears of an abort.
    #[inline(always)]
    pub(crate) fn race<W: Whom>(
        &mut self,
        link: LinkId,
        from: W,
        filter: Option<Filter<'_, P>>,
        receipt: &mut Receipt<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        if W::IS_FAMILY {
            let takes = filter.map(|filter| filter.takes);
            return self.receive_from_family(link, from.member(), Intent::Take, takes, receipt, waker);
        }
        if filter.is_some_and(|filter| !self.passes(link, filter)) {
            return Attempt::Blocked(Retry::Shortly);
        }
        match (self.receive(link, StateId::UNTRACKED, from, receipt, None), waker) {
            (over @ (Attempt::Done | Attempt::Disconnected(Disconnect::Aborted)), _) | (over, None) => over,
            (Attempt::Blocked(_), _) if self.is_stalled() => Attempt::Disconnected(Disconnect::Aborted),
            _ => match self.peek(link, from, waker) {
                Attempt::Done => Attempt::Blocked(Retry::Now),
                attempt => attempt,
            },
        }
    }

    /// Whether the `select!` arms that `filter` describes accept the next message from the single role on `link` or, if
    /// there is no message and that role has ended, accept its end.
    fn passes(&mut self, link: LinkId, filter: Filter<'_, P>) -> bool {
        // Whether the sender has ended is read before the queue, so that every message sent before its end is seen
        // below.
        let has_ended = filter.takes_end && self.sees_gone(P::SHAPE.link(link).from);
        let takes = |message: &P| (filter.takes)(Member::NONE, message);
        self.carry(|carrier| carrier.test_first(link, &takes)).unwrap_or(has_ended)
    }

    /// Tells whether a receive would succeed, and takes nothing. See
    /// [`Carrier::peek`](crate::session::carrier::Carrier::peek).
    #[inline(always)]
    pub(crate) fn peek<W: Whom>(&mut self, link: LinkId, from: W, waker: Option<&Waker>) -> Attempt {
        if W::IS_FAMILY {
            let unused = &mut Receipt::empty();
            return self.receive_from_family(link, from.member(), Intent::Look, None, unused, waker);
        }
        self.carry(|carrier| carrier.peek(link, waker))
    }
}
