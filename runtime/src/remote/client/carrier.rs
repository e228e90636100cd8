//! The sends and receives of one member in a client process. They encode the member's messages and pass them to the
//! client's connection.

use std::sync::Arc;
use std::task::{Poll, Waker, ready};

use super::operations::ByePolicy;
use super::state::ClientState;
use crate::error::Error;
use crate::error::cause::Cause;
use crate::protocol::shape::{LinkId, RoleId, Size, StateId};
use crate::remote::codec::encoding::RemoteProtocol;
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::{MessageCodec, SendKind};
use crate::remote::connection::driver::{Driven, Driver};
use crate::remote::connection::progress::{Progress, is_last_receive, to_attempt};
use crate::remote::multiplex::frame::{Frame, MemberId, check_frame_size, encode_message};
use crate::remote::multiplex::links::{MemberLinks, PeerIndex};
use crate::session::carrier::{Attempt, Carrier, Departure, Disconnect};
use crate::session::remote_members::RemoteServer;

/// What all the members in one client process share: the connection's state, the codec and the limits.
pub(super) struct ClientShared<P, C> {
    pub state: Arc<Driver<ClientState>>,
    pub codec: MessageCodec<P, C>,
    pub family: RoleId,
    /// The member's links with each single role. This copy of `ClientState::links` can be read without locking `state`.
    pub links: MemberLinks,
    /// The largest frame that may be sent to the server.
    pub max_frame: usize,
}

impl<P: RemoteProtocol, C: Codec> RemoteServer<P> for Arc<ClientShared<P, C>> {
    fn join(&self, may_wait: bool) -> Box<dyn Carrier<P> + Send> {
        let bye_policy = if may_wait { ByePolicy::IfUnread } else { ByePolicy::Never };
        Box::new(MemberCarrier::new(
            self.clone(),
            self.state.with(ClientState::join),
            bye_policy,
            Cause::default(),
        ))
    }

    fn close(&self) {
        self.state.with(|state| {
            // The connection holds the family open, and a deferred member keeps the connection. A role that answers
            // once the family has closed would wait for ever.
            if P::DEFERS && !state.members.is_empty() {
                state.connection.send(Frame::NoMoreJoins);
                state.connection.flush();
            }
            state.stop_accepting_members();
        });
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Present,
    /// The member has ended, and waits for the server's `Bye`.
    AwaitingBye,
    /// The member has been removed from the client's state.
    Gone,
}

/// Carries the messages of protocol `P` for one member of a client, with payloads in the format `C`.
pub(super) struct MemberCarrier<P: RemoteProtocol, C: Codec> {
    client: Arc<ClientShared<P, C>>,
    id: MemberId,
    stage: Stage,
    bye_policy: ByePolicy,
    /// Why the member's own code has failed. The server is told this when the member leaves.
    cause: Cause,
    /// A failure that concerns only this member, such as a payload that cannot be encoded, and the role to blame.
    failure: Option<(RoleId, Error)>,
    /// The result of the member's last receive, kept until the server has confirmed the member's end.
    last_receive: Option<Result<P, Disconnect>>,
}

impl<P: RemoteProtocol, C: Codec> MemberCarrier<P, C> {
    pub fn new(client: Arc<ClientShared<P, C>>, id: MemberId, bye_policy: ByePolicy, cause: Cause) -> Self {
        Self { client, id, stage: Stage::Present, bye_policy, cause, failure: None, last_receive: None }
    }

    fn peer(&self, link: LinkId) -> Result<PeerIndex, Disconnect> {
        self.client.links.by_link(link).ok_or(Disconnect::Aborted)
    }

    /// Tries `operation` on the client's state, and registers `waker` unless it succeeds.
    ///
    /// A caller without a waker may be blocking the task that reads the connection. So if its operation is pending,
    /// this reads the connection and tries once more.
    fn poll<T>(
        &self,
        waker: Option<&Waker>,
        mut operation: impl FnMut(&mut ClientState, MemberId) -> Progress<T>,
    ) -> Progress<T> {
        self.client.state.with(|state| {
            let progress = operation(state, self.id);
            match (&progress, waker) {
                (Poll::Ready(Ok(_)), _) | (Poll::Ready(Err(_)), None) => {}
                (_, Some(waker)) => state.register(self.id, waker),
                (Poll::Pending, None) => {
                    state.poll_io();
                    return operation(state, self.id);
                }
            }
            progress
        })
    }

    /// Fails this member alone. The client's other members go on.
    fn fail(&mut self, culprit: RoleId, error: Error) -> Disconnect {
        self.failure.get_or_insert((culprit, error));
        Disconnect::Aborted
    }

    /// Encodes a message and writes it. Returns `false`, and writes nothing, if `max_waiting` messages are unread, or
    /// if this is a first send that must wait for other members' first messages to be read.
    fn transmit(
        &mut self,
        peer: PeerIndex,
        kind: SendKind,
        message: &P,
        max_waiting: Option<u32>,
    ) -> Result<bool, Disconnect> {
        let ClientShared { ref codec, family, ref links, max_frame, .. } = *self.client;
        let frame = encode_message(codec, family, self.id, links[peer].number, kind, message)
            .and_then(|frame| check_frame_size(frame, P::SHAPE.role_name(family), max_frame))
            .map_err(|error| self.fail(family, error))?;
        self.client.state.with(|state| {
            if state.send_message(self.id, peer, kind, &frame, max_waiting)? {
                return Ok(true);
            }
            // The credit that makes room may have arrived, and not have been read yet.
            state.poll_io();
            state.send_message(self.id, peer, kind, &frame, max_waiting)
        })
    }

    fn poll_send(
        &mut self,
        link: LinkId,
        next: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Progress {
        if self.stage == Stage::Present {
            let peer = self.peer(link)?;
            while let Some(unsent) = message {
                let poll_throttle = |state: &mut ClientState, id| match state.is_throttled(id, peer) {
                    true => Poll::Pending,
                    false => Poll::Ready(Ok(())),
                };
                ready!(self.poll(waker, poll_throttle))?;
                if self.transmit(peer, SendKind::Send, unsent, None)? {
                    *message = None;
                }
            }
            ready!(self.poll(waker, |state, id| state.poll_send_complete(id, peer)))?;
        }
        if P::SHAPE.is_end(next) { self.poll_end(waker) } else { Poll::Ready(Ok(())) }
    }

    /// Takes the next message from `link`, and returns it with the member's next state.
    fn poll_take(&mut self, link: LinkId, state: StateId, waker: Option<&Waker>) -> Progress<(P, StateId)> {
        let peer = self.peer(link)?;
        let message = ready!(self.poll(waker, |client, id| client.poll_take(id, peer)))?;
        let decoded = self.client.codec.decode_in_state(link, state, &message);
        Poll::Ready(decoded.map_err(|error| self.fail(P::SHAPE.link(link).from, error)))
    }

    fn poll_receive(&mut self, link: LinkId, state: StateId, waker: Option<&Waker>) -> Progress<P> {
        if self.last_receive.is_none() {
            let received = ready!(self.poll_take(link, state, waker));
            let is_last = is_last_receive(link, state, &received);
            let result = received.map(|(message, _)| message);
            if !is_last {
                return Poll::Ready(result);
            }
            self.last_receive = Some(result);
        }
        ready!(self.poll_end(waker))?;
        Poll::Ready(self.last_receive.take().unwrap_or(Err(Disconnect::Aborted)))
    }

    fn end(&mut self) {
        if self.stage == Stage::Present {
            self.stage = self.client.state.with(|state| {
                if state.end(self.id, self.bye_policy) {
                    return Stage::AwaitingBye;
                }
                state.remove_member(self.id);
                Stage::Gone
            });
        }
    }

    /// Ends the member. Ready once its process could exit without losing a message that the member sent.
    fn poll_end(&mut self, waker: Option<&Waker>) -> Progress {
        self.end();
        if self.stage == Stage::AwaitingBye {
            ready!(self.poll(waker, ClientState::poll_bye))?;
            self.detach();
        }
        Poll::Ready(Ok(()))
    }

    /// Removes the member from the client's state. If it has not ended, tells the server that it has failed.
    fn detach(&mut self) {
        let stage = std::mem::replace(&mut self.stage, Stage::Gone);
        if stage == Stage::Gone {
            return;
        }
        self.client.state.with(|state| {
            if stage == Stage::Present {
                let failure = self.failure.as_ref().map(|(_, error)| error.to_string());
                state
                    .leave(self.id, failure.or_else(|| self.cause.reason().map(|reason| reason.to_string())));
            }
            self.failure = self.failure.take().or_else(|| state.failure_of(self.id));
            state.remove_member(self.id);
        });
    }
}

impl<P: RemoteProtocol, C: Codec> Drop for MemberCarrier<P, C> {
    fn drop(&mut self) {
        self.detach();
    }
}

impl<P: RemoteProtocol, C: Codec> Carrier<P> for MemberCarrier<P, C> {
    fn send(
        &mut self,
        link: LinkId,
        next: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        to_attempt(self.poll_send(link, next, message, waker))
    }

    fn post(&mut self, link: LinkId, message: P, max_waiting: Option<u32>) -> Result<bool, Disconnect> {
        self.transmit(self.peer(link)?, SendKind::Post, &message, max_waiting)
    }

    fn receive(
        &mut self,
        link: LinkId,
        state: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        to_attempt(self.poll_receive(link, state, waker).map_ok(|taken| *message = Some(taken)))
    }

    fn peek(&mut self, link: LinkId, waker: Option<&Waker>) -> Attempt {
        to_attempt(self.poll(waker, |state, id| state.poll_peek(id, self.peer(link)?)))
    }

    fn test_first(&mut self, link: LinkId, test: &dyn Fn(&P) -> bool) -> Option<bool> {
        let Poll::Ready(Ok(first)) = self.poll(None, |state, id| state.poll_copy(id, self.peer(link)?))
        else {
            return None;
        };
        self.client
            .codec
            .decode_in_state(link, StateId::UNTRACKED, &first)
            .ok()
            .map(|(message, _)| test(&message))
    }

    fn pass_over(&mut self, link: LinkId) {
        if let Ok(peer) = self.peer(link) {
            self.client.state.with(|state| state.pass_over(self.id, peer));
        }
    }

    fn index(&self) -> usize {
        // The ids of an open family's members start at 1.
        self.id.0 as usize - usize::from(P::SHAPE.size(self.client.family) != Size::Fixed)
    }

    fn is_gone(&self, role: RoleId) -> bool {
        self.client.state.with(|state| {
            state.poll_io();
            state.is_gone(role)
        })
    }

    fn leave(&mut self, departure: Departure) {
        if departure == Departure::Ended { self.end() } else { self.detach() }
    }

    fn confirm(&mut self, waker: Option<&Waker>) -> Attempt {
        to_attempt(self.poll_end(waker))
    }

    fn failure(&mut self) -> Option<(RoleId, Error)> {
        self.failure.clone().or_else(|| self.client.state.with(|state| state.failure_of(self.id)))
    }
}
