//! A client's line as a carrier: one member's messages, encoded.

use std::sync::Arc;
use std::task::{Poll, Waker, ready};

use super::connect::ClientShared;
use super::state::ClientState;
use crate::error::Error;
use crate::error::cause::Cause;
use crate::protocol::shape::{LinkId, RoleId, Size, StateId};
use crate::remote::codec::encoding::Encoding;
use crate::remote::codec::format::Codec;
use crate::remote::mesh::frame::SendKind;
use crate::remote::mesh::progress::{Progress, attempt};
use crate::remote::multiplex::connection::turn;
use crate::remote::multiplex::frame::{Frame, MemberId, longest};
use crate::remote::multiplex::links::PeerIndex;
use crate::session::carrier::{Attempt, Carrier, Departure, Disconnect};

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Present,
    /// It has ended, and the server has yet to confirm.
    Parting,
    Gone,
}

pub(crate) struct MemberCarrier<P: Encoding, C: Codec> {
    client: Arc<ClientShared<P, C>>,
    id: MemberId,
    stage: Stage,
    /// Whether its caller can wait for the server. One that only posts cannot.
    may_wait: bool,
    /// Why it failed, if it has.
    cause: Cause,
    /// What concerns this member alone, and so not the line.
    failure: Option<(RoleId, Error)>,
    /// What its last receive gives, while it takes its leave.
    held: Option<Result<P, Disconnect>>,
}

impl<P: Encoding, C: Codec> MemberCarrier<P, C> {
    pub fn new(client: Arc<ClientShared<P, C>>, id: MemberId, may_wait: bool, cause: Cause) -> Self {
        Self { client, id, stage: Stage::Present, may_wait, cause, failure: None, held: None }
    }

    fn peer(&self, link: LinkId) -> Result<PeerIndex, Disconnect> {
        self.client.links.by_link(link).ok_or(Disconnect::Aborted)
    }

    /// A caller with no waker may be keeping the line's task from running, so it reads for itself.
    fn poll<T>(
        &self,
        waker: Option<&Waker>,
        mut look: impl FnMut(&mut ClientState, MemberId) -> Progress<T>,
    ) -> Progress<T> {
        self.client.state.act(|state| {
            let mut progress = look(state, self.id);
            if progress.is_pending() && waker.is_none() {
                turn(state);
                progress = look(state, self.id);
            }
            if !matches!(progress, Poll::Ready(Ok(_))) {
                state.watch(self.id, waker);
            }
            progress
        })
    }

    fn refuse(&mut self, culprit: RoleId, error: Error) -> Disconnect {
        self.failure.get_or_insert((culprit, error));
        Disconnect::Aborted
    }

    fn transmit(
        &mut self,
        peer: PeerIndex,
        kind: SendKind,
        message: &P,
        most: usize,
    ) -> Result<bool, Disconnect> {
        let ClientShared { message_codec, family, links, max_frame, .. } = &*self.client;
        let (family, limit, mut frame) = (*family, *max_frame, Vec::with_capacity(64));
        let (role, label) = (links[peer].number, message_codec.label(message));
        Frame::Message { member: self.id, role, kind, label, payload: &[] }.encode(&mut frame);
        message_codec.encode(family, message, &mut frame).map_err(|error| self.refuse(family, error))?;
        if frame.len() > longest(limit) {
            return Err(self.refuse(family, Error::FrameTooLarge { from: P::SHAPE.role_name(family), limit }));
        }
        self.client.state.act(|state| {
            let is_sent = state.transmit(self.id, peer, kind, &frame, most)?;
            if is_sent {
                return Ok(true);
            }
            turn(state);
            state.transmit(self.id, peer, kind, &frame, most)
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
                let admitted = |state: &mut ClientState, id| match state.is_throttled(id, peer) {
                    true => Poll::Pending,
                    false => Poll::Ready(Ok(())),
                };
                ready!(self.poll(waker, admitted))?;
                if self.transmit(peer, SendKind::Send, unsent, usize::MAX)? {
                    *message = None;
                }
            }
            ready!(self.poll(waker, |state, id| state.poll_sent(id, peer)))?;
        }
        if P::SHAPE.is_end(next) { self.poll_end(waker) } else { Poll::Ready(Ok(())) }
    }

    fn poll_receive(&mut self, link: LinkId, state: StateId, waker: Option<&Waker>) -> Progress<P> {
        if self.held.is_none() {
            let peer = self.peer(link)?;
            let (outcome, next) = match ready!(self.poll(waker, |state, id| state.poll_take(id, peer))) {
                Ok(encoded) => {
                    let opened = self.client.message_codec.open(link, state, encoded.label, &encoded.payload);
                    let (message, next) =
                        opened.map_err(|error| self.refuse(P::SHAPE.link(link).from, error))?;
                    (Ok(message), Some(next))
                }
                Err(cut) => {
                    (Err(cut), P::SHAPE.after_close(state, link).filter(|_| cut == Disconnect::Ended))
                }
            };
            if !next.is_some_and(|next| P::SHAPE.is_end(next)) {
                return Poll::Ready(outcome);
            }
            self.held = Some(outcome);
        }
        ready!(self.poll_end(waker))?;
        Poll::Ready(self.held.take().unwrap_or(Err(Disconnect::Aborted)))
    }

    fn end(&mut self) {
        if self.stage == Stage::Present {
            let is_fixed = P::SHAPE.size(self.client.family) == Size::Fixed;
            self.stage = self.client.state.act(|state| {
                if state.end(self.id, self.may_wait, is_fixed) {
                    return Stage::Parting;
                }
                state.forget(self.id);
                Stage::Gone
            });
        }
    }

    /// Ready once nothing that it sent depends on this process.
    fn poll_end(&mut self, waker: Option<&Waker>) -> Progress {
        self.end();
        if self.stage == Stage::Parting {
            ready!(self.poll(waker, ClientState::poll_bye))?;
            self.go();
        }
        Poll::Ready(Ok(()))
    }

    fn go(&mut self) {
        let stage = std::mem::replace(&mut self.stage, Stage::Gone);
        if stage == Stage::Gone {
            return;
        }
        self.client.state.act(|state| {
            if stage == Stage::Present {
                let own = self.failure.as_ref().map(|(_, error)| error.to_string());
                state.leave(self.id, own.or_else(|| self.cause.reason().map(|it| it.to_string())));
            }
            self.failure = self.failure.take().or_else(|| state.failure(self.id));
            state.forget(self.id);
        });
    }
}

impl<P: Encoding, C: Codec> Drop for MemberCarrier<P, C> {
    fn drop(&mut self) {
        self.go();
    }
}

impl<P: Encoding, C: Codec> Carrier<P> for MemberCarrier<P, C> {
    fn send(
        &mut self,
        link: LinkId,
        next: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        attempt(self.poll_send(link, next, message, waker))
    }

    fn post(&mut self, link: LinkId, message: P, most: Option<u32>) -> Result<bool, Disconnect> {
        self.transmit(
            self.peer(link)?,
            SendKind::Post,
            &message,
            most.map_or(usize::MAX, |most| most as usize),
        )
    }

    fn receive(
        &mut self,
        link: LinkId,
        state: StateId,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Attempt {
        attempt(self.poll_receive(link, state, waker).map_ok(|taken| *message = Some(taken)))
    }

    fn peek(&mut self, link: LinkId, waker: Option<&Waker>) -> Attempt {
        attempt(self.poll(waker, |state, id| state.poll_peek(id, self.peer(link)?)))
    }

    fn test_first(&mut self, link: LinkId, test: &dyn Fn(&P) -> bool) -> Option<bool> {
        let first = self.poll(None, |state, id| state.poll_copy(id, self.peer(link)?));
        let Poll::Ready(Ok(encoded)) = first else { return None };
        let opened = self.client.message_codec.open(link, StateId::FREE, encoded.label, &encoded.payload);
        opened.ok().map(|(message, _)| test(&message))
    }

    fn pass_over(&mut self, link: LinkId) {
        if let Ok(peer) = self.peer(link) {
            self.client.state.act(|state| state.pass_over(self.id, peer));
        }
    }

    fn index(&self) -> usize {
        let is_fixed = P::SHAPE.size(self.client.family) == Size::Fixed;
        self.id.0 as usize - usize::from(!is_fixed)
    }

    fn is_gone(&self, role: RoleId) -> bool {
        self.client.state.act(|state| {
            turn(state);
            state.is_gone(role)
        })
    }

    fn leave(&mut self, departure: Departure) {
        if departure == Departure::Ended { self.end() } else { self.go() }
    }

    fn confirm(&mut self, waker: Option<&Waker>) -> Attempt {
        attempt(self.poll_end(waker))
    }

    fn failure(&mut self) -> Option<(RoleId, Error)> {
        self.failure.clone().or_else(|| self.client.state.act(|state| state.failure(self.id)))
    }
}
