//! A typed endpoint's `ready()`, which waits until a receive would not wait, and only borrows the endpoint.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use super::choose::{Choice, Reserved, choose};
use super::state::{State, begin_receive};
use crate::base::coop;
use crate::endpoint::Endpoint;
use crate::operation::wait::{Wait, block, blocked};
use crate::protocol::message::Protocol;
use crate::session::carrier::{Attempt, Disconnect, Retry};

#[inline]
#[track_caller]
pub fn watch<S: State>(endpoint: &mut Endpoint<S::Protocol>) -> Watching<'_, S> {
    begin_receive::<S>(endpoint);
    Watching { endpoint, reserved: None }
}

/// A typed endpoint's wait in the state `S`, which receives nothing. Once it is over, the state's receive does not
/// wait. Finish it with `.await`, or block with [`wait`](Self::wait) or [`wait_timeout`](Self::wait_timeout).
///
/// It is over when a message is there, when a peer has ended for which `S` has a `closed(peer)`, when a token that `S`
/// waits for is set, when a send arm of `S` has room, or when the receive would fail. But if the peers have ended, `S`
/// has no `closed` for them, and the role can also move on by its own decision, it goes on waiting, so that the timer
/// or socket beside it can win.
///
/// # Errors
///
/// None. If the session has been aborted it is over at once, and the receive gives the error.
///
/// # Cancel safety
///
/// It may be dropped at any point, as in a `select!` or a timeout. No message is lost, and the state is still yours.
#[must_use = "this does nothing until it is finished with `.await` or `.wait()`"]
pub struct Watching<'a, S: State> {
    endpoint: &'a mut Endpoint<S::Protocol>,
    reserved: Option<&'a mut Reserved>,
}

impl<'a, S: State> Watching<'a, S> {
    /// Makes this wait leave any room that it finds in `reserved`, for the receive that follows.
    #[doc(hidden)]
    #[inline]
    pub fn reserving(self, reserved: &'a mut Reserved) -> Self {
        Self { reserved: Some(reserved), ..self }
    }

    /// Blocks the thread until the receive would not wait. Inside a task, use `.await` instead.
    pub fn wait(mut self) {
        blocked(self.drive(Wait::Block));
    }

    /// Blocks the thread until the receive would not wait, but for `limit` at most. Gives `false` if the time ran out.
    /// With a zero `limit`, it only looks.
    #[must_use = "after `false`, the receive may wait"]
    pub fn wait_timeout(mut self, limit: Duration) -> bool {
        let is_ready = block(Some(limit), |waker| self.poll_once(waker)).is_some();
        self.endpoint.port.activity.resume();
        is_ready
    }

    fn poll_once(&mut self, waker: &Waker) -> Poll<()> {
        self.endpoint.port.activity.resume();
        let polled = self.drive(Wait::Poll(waker));
        if polled.is_pending() {
            self.endpoint.port.activity.suspend();
        }
        polled
    }

    fn drive(&mut self, wait: Wait<'_>) -> Poll<()> {
        // The receive that follows gives the error.
        if self.endpoint.may_wait_here(self.endpoint.port.role()).is_err() {
            return Poll::Ready(());
        }
        if self.reserved.as_ref().is_some_and(|reserved| reserved.link().is_some()) {
            return Poll::Ready(());
        }
        let mut choice = Choice::Closed(&[]);
        let can_decide = S::Protocol::SHAPE.states[S::ID.index()].can_decide();
        let _ = ready!(wait.until(&mut self.endpoint.port, |port, waker| {
            match choose(port, S::ID, &mut choice, waker) {
                Attempt::Disconnected(Disconnect::Ended) if can_decide => Attempt::Blocked(Retry::WhenWoken),
                attempt => attempt,
            }
        }));
        if let (Choice::Room(link), Some(reserved)) = (choice, &mut self.reserved) {
            **reserved = Reserved::on(link);
        }
        Poll::Ready(())
    }
}

impl<S: State> Future for Watching<'_, S> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        ready!(coop::poll_proceed(cx.waker()));
        self.get_mut().poll_once(cx.waker())
    }
}

impl<S: State> fmt::Debug for Watching<'_, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Watching").field(&self.endpoint).finish()
    }
}
