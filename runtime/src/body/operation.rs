//! The future that a body's sends and receives return. A blocking body finishes it with `wait` instead of `.await`.

use std::pin::Pin;
use std::task::{Context, Poll};

use crate::operation::wait::{Wait, blocked};

/// A send or a receive in progress, which can be either polled or blocked on.
pub trait Drive {
    type Output;

    /// Takes the operation as far as it can go. For a caller that blocks, that is to its end.
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Self::Output>;
}

#[must_use = "an operation is not over until it is awaited or waited for"]
pub struct Operation<D>(pub(super) D);

impl<D: Drive> Operation<D> {
    /// Blocks the thread until the operation is over.
    #[inline]
    pub fn wait(mut self) -> D::Output {
        blocked(self.0.drive(Wait::Block))
    }
}

impl<D> Unpin for Operation<D> {}

impl<D: Drive> Future for Operation<D> {
    type Output = D::Output;

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<D::Output> {
        self.get_mut().0.drive(Wait::Poll(cx.waker()))
    }
}
