//! A client's line as a carrier: one member's messages, encoded.

use std::sync::Arc;
use std::task::{Poll, Waker, ready};

use super::Guest;
use super::line::Line;
use crate::error::Error;
use crate::error::cause::Cause;
use crate::protocol::shape::{LinkId, RoleId, Size, StateId};
use crate::remote::Codec;
use crate::remote::encoding::Encoding;
use crate::remote::frame::Manner;
use crate::remote::hub::frame::{Frame, Ticket, longest};
use crate::remote::hub::ties::TieId;
use crate::remote::hub::wire::turn;
use crate::remote::progress::{Progress, attempt};
use crate::session::carrier::{Attempt, Carrier, Departure, Disconnect};

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Present,
    /// It has ended, and the server has yet to confirm.
    Parting,
    Gone,
}

pub(super) struct Member<P: Encoding, C: Codec> {
    guest: Arc<Guest<P, C>>,
    ticket: Ticket,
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

impl<P: Encoding, C: Codec> Member<P, C> {
    pub fn new(guest: Arc<Guest<P, C>>, ticket: Ticket, may_wait: bool, cause: Cause) -> Self {
        Self { guest, ticket, stage: Stage::Present, may_wait, cause, failure: None, held: None }
    }

    fn tie(&self, link: LinkId) -> Result<TieId, Disconnect> {
        self.guest.ties.by_link(link).ok_or(Disconnect::Aborted)
    }

    /// A caller with no waker may be keeping the line's task from running, so it reads for itself.
    fn poll<T>(
        &self,
        waker: Option<&Waker>,
        mut look: impl FnMut(&mut Line, Ticket) -> Progress<T>,
    ) -> Progress<T> {
        self.guest.line.act(|line| {
            let mut progress = look(line, self.ticket);
            if progress.is_pending() && waker.is_none() {
                turn(line);
                progress = look(line, self.ticket);
            }
            if !matches!(progress, Poll::Ready(Ok(_))) {
                line.watch(self.ticket, waker);
            }
            progress
        })
    }

    fn refuse(&mut self, culprit: RoleId, error: Error) -> Disconnect {
        self.failure.get_or_insert((culprit, error));
        Disconnect::Aborted
    }

    fn transmit(&mut self, tie: TieId, manner: Manner, message: &P, most: usize) -> Result<bool, Disconnect> {
        let Guest { translator, family, ties, max_frame, .. } = &*self.guest;
        let (family, limit, mut frame) = (*family, *max_frame, Vec::with_capacity(64));
        let (role, label) = (ties[tie].number, translator.label(message));
        Frame::Message { member: self.ticket, role, manner, label, payload: &[] }.encode(&mut frame);
        translator.encode(family, message, &mut frame).map_err(|error| self.refuse(family, error))?;
        if frame.len() > longest(limit) {
            return Err(self.refuse(family, Error::FrameTooLarge { from: P::SHAPE.role_name(family), limit }));
        }
        self.guest.line.act(|line| {
            let is_sent = line.transmit(self.ticket, tie, manner, &frame, most)?;
            if is_sent {
                return Ok(true);
            }
            turn(line);
            line.transmit(self.ticket, tie, manner, &frame, most)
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
            let tie = self.tie(link)?;
            while let Some(unsent) = message {
                let admitted = |line: &mut Line, ticket| match line.is_gated(ticket, tie) {
                    true => Poll::Pending,
                    false => Poll::Ready(Ok(())),
                };
                ready!(self.poll(waker, admitted))?;
                if self.transmit(tie, Manner::Sent, unsent, usize::MAX)? {
                    *message = None;
                }
            }
            ready!(self.poll(waker, |line, ticket| line.poll_sent(ticket, tie)))?;
        }
        if P::SHAPE.is_end(next) { self.poll_end(waker) } else { Poll::Ready(Ok(())) }
    }

    fn poll_receive(&mut self, link: LinkId, state: StateId, waker: Option<&Waker>) -> Progress<P> {
        if self.held.is_none() {
            let tie = self.tie(link)?;
            let (outcome, next) = match ready!(self.poll(waker, |line, ticket| line.poll_take(ticket, tie))) {
                Ok(letter) => {
                    let opened = self.guest.translator.open(link, state, letter.label, &letter.payload);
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
            let is_fixed = P::SHAPE.size(self.guest.family) == Size::Fixed;
            self.stage = self.guest.line.act(|line| {
                if line.end(self.ticket, self.may_wait, is_fixed) {
                    return Stage::Parting;
                }
                line.forget(self.ticket);
                Stage::Gone
            });
        }
    }

    /// Ready once nothing that it sent depends on this process.
    fn poll_end(&mut self, waker: Option<&Waker>) -> Progress {
        self.end();
        if self.stage == Stage::Parting {
            ready!(self.poll(waker, Line::poll_bye))?;
            self.go();
        }
        Poll::Ready(Ok(()))
    }

    fn go(&mut self) {
        let stage = std::mem::replace(&mut self.stage, Stage::Gone);
        if stage == Stage::Gone {
            return;
        }
        self.guest.line.act(|line| {
            if stage == Stage::Present {
                let own = self.failure.as_ref().map(|(_, error)| error.to_string());
                line.leave(self.ticket, own.or_else(|| self.cause.reason().map(|it| it.to_string())));
            }
            self.failure = self.failure.take().or_else(|| line.failure(self.ticket));
            line.forget(self.ticket);
        });
    }
}

impl<P: Encoding, C: Codec> Drop for Member<P, C> {
    fn drop(&mut self) {
        self.go();
    }
}

impl<P: Encoding, C: Codec> Carrier<P> for Member<P, C> {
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
            self.tie(link)?,
            Manner::Posted,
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
        attempt(self.poll(waker, |line, ticket| line.poll_peek(ticket, self.tie(link)?)))
    }

    fn test_first(&mut self, link: LinkId, test: &dyn Fn(&P) -> bool) -> Option<bool> {
        let first = self.poll(None, |line, ticket| line.poll_copy(ticket, self.tie(link)?));
        let Poll::Ready(Ok(letter)) = first else { return None };
        let opened = self.guest.translator.open(link, StateId::FREE, letter.label, &letter.payload);
        opened.ok().map(|(message, _)| test(&message))
    }

    fn pass_over(&mut self, link: LinkId) {
        if let Ok(tie) = self.tie(link) {
            self.guest.line.act(|line| line.pass_over(self.ticket, tie));
        }
    }

    fn index(&self) -> usize {
        let is_fixed = P::SHAPE.size(self.guest.family) == Size::Fixed;
        self.ticket.0 as usize - usize::from(!is_fixed)
    }

    fn is_gone(&self, role: RoleId) -> bool {
        self.guest.line.act(|line| {
            turn(line);
            line.is_gone(role)
        })
    }

    fn leave(&mut self, departure: Departure) {
        if departure == Departure::Ended { self.end() } else { self.go() }
    }

    fn confirm(&mut self, waker: Option<&Waker>) -> Attempt {
        attempt(self.poll_end(waker))
    }

    fn failure(&mut self) -> Option<(RoleId, Error)> {
        self.failure.clone().or_else(|| self.guest.line.act(|line| line.failure(self.ticket)))
    }
}
