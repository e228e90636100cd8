//! One move through the table, from the look-up to the next state.
//!
//! The work is done out of line, so that a protocol has one copy and each role's own code stays
//! small. Messages go in and out by value: a small one then stays in registers, where copying it
//! through memory would stall the processor for longer than the rest of the step takes.

use std::mem;
use std::task::Poll;

use super::driver::{Driver, Local};
use super::polling::Polled;
use super::{Put, Take};
use crate::endpoint::Endpoint;
use crate::error::{Error, Result};
use crate::link::{Attempt, Closed};
use crate::shape::{LinkId, Node, Protocol, StateId, Tag, follow};

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Fresh,
    Waiting,
    Done,
    /// Done, and at `end`. Leaving is left to the caller, so that the hot path makes no call.
    Ended,
    /// The state does not allow the operation.
    Misfit,
    Closed,
    /// The state does not accept what arrived.
    Refused,
}

/// A send or a receive under way.
pub(super) struct Step {
    link: LinkId,
    stage: Stage,
    /// The message's, kept for when the message itself has moved on.
    tag: Tag,
}

impl Step {
    #[inline]
    pub(super) fn on(link: LinkId) -> Self {
        Self { link, stage: Stage::Fresh, tag: Tag(0) }
    }

    /// A step from `state`, which fits only if the endpoint is there.
    #[inline]
    pub(super) fn from_state<P: Protocol>(state: StateId, endpoint: &Endpoint<P>) -> Self {
        match P::SHAPE.states.get(state.index()) {
            Some(&(Node::Send(link, _) | Node::Receive(link, _))) if endpoint.state() == state => {
                Self::on(link)
            }
            _ => Self::on(LinkId(u32::MAX)),
        }
    }

    #[inline(always)]
    pub(super) fn send<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        message: &mut Option<P>,
        driver: impl Driver,
    ) -> Poll<Result<()>> {
        let unsent = self.dispatch_send(endpoint, message.take(), driver);
        // The old value is `None`, and this spares each call site the code to drop it.
        mem::forget(mem::replace(message, unsent));
        match self.stage {
            Stage::Done => Poll::Ready(Ok(())),
            Stage::Waiting => Poll::Pending,
            Stage::Ended => {
                endpoint.finish();
                Poll::Ready(Ok(()))
            }
            _ => Poll::Ready(Err(self.fail(endpoint))),
        }
    }

    #[inline(always)]
    pub(super) fn receive<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        driver: impl Driver,
    ) -> Poll<Result<P>> {
        match self.dispatch_receive(endpoint, driver) {
            Some(message) => {
                if self.stage == Stage::Ended {
                    endpoint.finish();
                }
                Poll::Ready(Ok(message))
            }
            None if self.stage == Stage::Waiting => Poll::Pending,
            None => Poll::Ready(Err(self.fail(endpoint))),
        }
    }

    #[inline(never)]
    fn dispatch_send<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        message: Option<P>,
        driver: impl Driver,
    ) -> Option<P> {
        if driver.try_go_local(endpoint.port.session(), self.polled()) {
            self.try_send(endpoint, message, Local)
        } else {
            self.send_apart(endpoint, message, driver)
        }
    }

    #[inline(never)]
    fn dispatch_receive<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        driver: impl Driver,
    ) -> Option<P> {
        if driver.try_go_local(endpoint.port.session(), self.polled()) {
            self.try_receive(endpoint, Local)
        } else {
            self.receive_apart(endpoint, driver)
        }
    }

    /// Kept apart, so that the local path does not save registers for this one's calls.
    #[inline(never)]
    fn send_apart<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        message: Option<P>,
        driver: impl Driver,
    ) -> Option<P> {
        self.try_send(endpoint, message, driver)
    }

    #[inline(never)]
    fn receive_apart<P: Protocol>(&mut self, endpoint: &mut Endpoint<P>, driver: impl Driver) -> Option<P> {
        self.try_receive(endpoint, driver)
    }

    /// Gives the message back unless it went into the link.
    #[inline(always)]
    fn try_send<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        mut message: Option<P>,
        driver: impl Driver,
    ) -> Option<P> {
        match &message {
            Some(message) => self.tag = message.tag(),
            None if self.stage == Stage::Waiting => {}
            None => return self.stop(Stage::Misfit, message),
        }
        let next = match P::SHAPE.states.get(endpoint.state().index()) {
            Some(&Node::Send(link, moves)) if link == self.link => follow(moves, self.tag),
            _ => None,
        };
        let Some(next) = next else { return self.stop(Stage::Misfit, message) };
        let attempt = driver.drive::<P, Put>(&mut endpoint.port, self.link, &mut message, self.polled());
        if self.record(attempt) {
            self.advance(endpoint, next);
        }
        message
    }

    #[inline(always)]
    fn try_receive<P: Protocol>(&mut self, endpoint: &mut Endpoint<P>, driver: impl Driver) -> Option<P> {
        let moves = match P::SHAPE.states.get(endpoint.state().index()) {
            Some(&Node::Receive(link, moves)) if link == self.link => moves,
            _ => return self.stop(Stage::Misfit, None),
        };
        let mut message = None;
        let attempt = driver.drive::<P, Take>(&mut endpoint.port, self.link, &mut message, self.polled());
        self.record(attempt);
        self.tag = message.as_ref()?.tag();
        let Some(next) = follow(moves, self.tag) else { return self.stop(Stage::Refused, None) };
        self.advance(endpoint, next);
        message
    }

    #[inline(always)]
    fn polled(&self) -> Polled {
        if self.stage == Stage::Fresh { Polled::Never } else { Polled::Before }
    }

    #[inline(always)]
    fn advance<P: Protocol>(&mut self, endpoint: &mut Endpoint<P>, next: StateId) {
        endpoint.port.set_state(next);
        if P::SHAPE.is_end(next) {
            self.stage = Stage::Ended;
        }
    }

    /// Says whether the attempt succeeded.
    #[inline(always)]
    fn record(&mut self, attempt: Attempt) -> bool {
        self.stage = match attempt {
            Poll::Ready(Ok(())) => Stage::Done,
            Poll::Ready(Err(Closed)) => Stage::Closed,
            Poll::Pending => Stage::Waiting,
        };
        self.stage == Stage::Done
    }

    #[inline(always)]
    fn stop<P>(&mut self, stage: Stage, message: Option<P>) -> Option<P> {
        self.stage = stage;
        message
    }

    #[cold]
    fn fail<P: Protocol>(&self, endpoint: &mut Endpoint<P>) -> Error {
        match self.stage {
            Stage::Closed => endpoint.closed(self.link),
            Stage::Refused => self.refuse(endpoint),
            _ => endpoint.misfit(),
        }
    }

    /// Aborts the session over the message that this step received.
    #[cold]
    pub(super) fn refuse<P: Protocol>(&self, endpoint: &mut Endpoint<P>) -> Error {
        endpoint.abort();
        self.unexpected::<P>()
    }

    #[cold]
    pub(super) fn unexpected<P: Protocol>(&self) -> Error {
        let ends = P::SHAPE.links[self.link.index()];
        Error::Unexpected {
            role: P::SHAPE.role_name(ends.to),
            from: P::SHAPE.role_name(ends.from),
            label: P::SHAPE.labels.get(self.tag.index()).map_or("?", |label| label.name),
        }
    }
}
