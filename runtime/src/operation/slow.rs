//! The slow path of each operation, which handles every case. It is never inlined, so that all the operations of a
//! session share one copy.
//!
//! An [`Error`] is large, so the slow path only records why it failed, and the caller asks for the error on a cold
//! branch.

use std::task::{Poll, Waker, ready};

use super::site::Site;
use super::wait::Wait;
use crate::endpoint::Endpoint;
use crate::error::cause::Reason;
use crate::error::{Error, Result};
use crate::port::{Filter, Receipt, Recipient, Whom};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, LinkId, StateId, Tag, TokenId};
use crate::session::carrier::{Attempt, Disconnect};

/// What a send or a receive on its slow path remembers between polls, or else why it failed.
#[derive(Clone, Copy, Default)]
pub(crate) enum SlowPath {
    #[default]
    Fresh,
    /// A send of this label is under way. The label is kept here, because at a rendezvous the message is handed over
    /// before the send is finished.
    Sending(Tag),
    /// A typed endpoint's receive that waits on several links has found this link ready.
    Chosen(LinkId),
    /// A typed endpoint's receive has found room for its send arm on this link.
    Reserved(LinkId),
    /// The endpoint's state does not allow the operation.
    WrongState,
    Disconnected(Disconnect),
    /// The receiver does not accept the label that arrived.
    Unexpected(Tag),
}

impl SlowPath {
    /// Sends the message, waiting for room or for the receiver, and advances the endpoint.
    #[inline(always)]
    pub(crate) fn send<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        site: Site,
        to: impl Recipient,
        message: &mut Option<P>,
        wait: Wait<'_>,
    ) -> Poll<Result<()>> {
        match self.poll_sent(endpoint, site, to, message, wait) {
            Poll::Ready(true) => Poll::Ready(Ok(())),
            Poll::Ready(false) => Poll::Ready(Err(self.error(endpoint, site))),
            Poll::Pending => Poll::Pending,
        }
    }

    #[inline(never)]
    fn poll_sent<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        site: Site,
        to: impl Recipient,
        message: &mut Option<P>,
        wait: Wait<'_>,
    ) -> Poll<bool> {
        if let Some(message) = message {
            *self = Self::Sending(message.tag());
        }
        let (state, link) = (endpoint.state(), site.link());
        let (Self::Sending(tag), true) = (*self, state == site.state(endpoint)) else {
            return self.stop(Self::WrongState, false);
        };
        let Some(next) = P::SHAPE.after(state, Direction::Send, link, tag) else {
            return self.stop(Self::WrongState, false);
        };
        ready!(wait.proceed(&endpoint.port));
        let sent = wait.until(
            &mut endpoint.port,
            #[inline(always)]
            |port, waker| port.send(link, next, to, message, waker),
        );
        if let Err(disconnect) = ready!(sent) {
            return self.stop(Self::Disconnected(disconnect), false);
        }
        endpoint.passed(Direction::Send, link, tag, next);
        self.stop(Self::Fresh, true)
    }

    /// Waits for a message, and gives it with its sender. After `None`, [`Self::error`] says why there was none.
    /// The caller advances the endpoint.
    #[inline(never)]
    pub(crate) fn receive<P: Protocol, W: Whom>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        site: Site,
        from: W,
        wait: Wait<'_>,
    ) -> Poll<Option<(W::Sender, P)>> {
        let (state, link, mut receipt) = (endpoint.state(), site.link(), Receipt::empty());
        if state != site.state(endpoint) || !site.receives::<P>(state) {
            return self.stop(Self::WrongState, None);
        }
        ready!(wait.proceed(&endpoint.port));
        let received = wait.until(
            &mut endpoint.port,
            #[inline(always)]
            |port, waker| port.receive(link, state, from, &mut receipt, waker),
        );
        let received = ready!(received);
        endpoint.port.activity.end_wait();
        self.conclude::<P, W>(received, receipt)
    }

    /// Polls a receive that races with other waits, and gives the message with its sender. It never yields to the
    /// executor, and with no waker it only tries once.
    #[inline(never)]
    pub(crate) fn race<P: Protocol, W: Whom>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        link: LinkId,
        from: W,
        filter: Option<Filter<'_, P>>,
        waker: Option<&Waker>,
    ) -> Poll<Option<(W::Sender, P)>> {
        if endpoint.state() != StateId::UNTRACKED {
            return self.stop(Self::WrongState, None);
        }
        let (port, mut receipt) = (&mut endpoint.port, Receipt::empty());
        let received = match waker {
            Some(waker) => ready!(Wait::Poll(waker).until(
                port,
                #[inline(always)]
                |port, waker| port.race(link, from, filter, &mut receipt, waker)
            )),
            None => match port.race(link, from, filter, &mut receipt, None) {
                Attempt::Done => Ok(()),
                Attempt::Disconnected(disconnect) => Err(disconnect),
                Attempt::Blocked(_) => return Poll::Pending,
            },
        };
        self.conclude::<P, W>(received, receipt)
    }

    #[inline(always)]
    fn conclude<P, W: Whom>(
        &mut self,
        received: Result<(), Disconnect>,
        Receipt { sender, message }: Receipt<P>,
    ) -> Poll<Option<(W::Sender, P)>> {
        match received {
            Ok(()) => Poll::Ready(message.map(|message| (W::sender(sender), message))),
            Err(disconnect) => self.stop(Self::Disconnected(disconnect), None),
        }
    }

    /// Whether a receive gave nothing because its sender has ended.
    #[inline(always)]
    pub(crate) fn saw_end(self) -> bool {
        matches!(self, Self::Disconnected(Disconnect::Ended))
    }

    #[inline(always)]
    fn stop<T>(&mut self, why: Self, output: T) -> Poll<T> {
        *self = why;
        Poll::Ready(output)
    }

    /// Fails the role, which aborts the session unless the role may leave. Gives the error for the failure that `self`
    /// records.
    #[cold]
    #[inline(never)]
    pub(crate) fn error<P: Protocol>(self, endpoint: &mut Endpoint<P>, site: Site) -> Error {
        match self {
            Self::Disconnected(_) => endpoint.blame(P::SHAPE.link(site.link()).other(endpoint.port.role())),
            Self::Unexpected(tag) => {
                let error = P::SHAPE.unexpected(site.link(), tag);
                endpoint.note(Reason::error(&error));
                endpoint.abort();
                error
            }
            _ => endpoint.error(),
        }
    }
}

/// Queues the message without waiting, and gives `true`. If `limit` messages are already queued, drops it and gives
/// `false`. The endpoint stays in its state.
#[inline(always)]
pub(crate) fn post<P: Protocol>(
    endpoint: &mut Endpoint<P>,
    site: Site,
    to: impl Recipient,
    message: P,
    limit: Option<u32>,
) -> Result<bool> {
    let (state, link, tag) = (endpoint.state(), site.link(), message.tag());
    if state != site.state(endpoint) {
        return Err(SlowPath::WrongState.error(endpoint, site));
    }
    let posted = endpoint.port.post(link, to, message, limit);
    if posted == Ok(true) {
        endpoint.passed(Direction::Send, link, tag, state);
    }
    posted.map_err(|disconnect| SlowPath::Disconnected(disconnect).error(endpoint, site))
}

/// Queues the message of a send arm that has found room. The endpoint stays in its state.
#[inline]
pub(crate) fn queue<P: Protocol>(
    endpoint: &mut Endpoint<P>,
    site: Site,
    to: impl Recipient,
    message: P,
) -> Result<()> {
    let posted = post(endpoint, site, to, message, None);
    endpoint.port.stop_waiting_for_room(site.link());
    posted.map(drop)
}

/// Waits until the token is set. The endpoint stays in its state.
#[inline(never)]
pub(crate) fn cancelled<P: Protocol>(
    endpoint: &mut Endpoint<P>,
    token: TokenId,
    wait: Wait<'_>,
) -> Poll<Result<()>> {
    ready!(wait.proceed(&endpoint.port));
    let waited = ready!(wait.until(&mut endpoint.port, |port, waker| port.token(token, waker)));
    endpoint.port.activity.end_wait();
    Poll::Ready(waited.map_err(|_| endpoint.error()))
}

/// Waits until remote peers have received every message that the role sent before it ended. If the role has not ended,
/// gives `Ok` at once, unless a closed family has refused it and no operation has said so.
pub(crate) fn confirm<P: Protocol>(endpoint: &mut Endpoint<P>, wait: Wait<'_>) -> Poll<Result<()>> {
    if P::CLOSES && endpoint.state() == StateId::REFUSED {
        return Poll::Ready(Err(endpoint.error()));
    }
    if !endpoint.has_ended() {
        return Poll::Ready(Ok(()));
    }
    let confirmed =
        wait.until(&mut endpoint.port, |port, waker| port.carry(|carrier| carrier.confirm(waker)));
    Poll::Ready(ready!(confirmed).map_err(|_| endpoint.error()))
}
