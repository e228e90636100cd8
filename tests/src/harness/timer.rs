//! Timers that count polls, so they take no real time and need no runtime.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll};

pub struct Timer(pub(super) usize);

impl Future for Timer {
    type Output = ();

    fn poll(mut self: std::pin::Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let Some(left) = self.0.checked_sub(1) else { return Poll::Ready(()) };
        self.0 = left;
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}

/// Runs `future` until `timer` fires. The timer wins a tie, so a receive can be cancelled after its message has
/// arrived.
pub async fn timeout<F: Future>(timer: Timer, future: F) -> Result<F::Output, ()> {
    let (mut timer, mut future) = (pin!(timer), pin!(future));
    poll_fn(|cx| match timer.as_mut().poll(cx) {
        Poll::Ready(()) => Poll::Ready(Err(())),
        Poll::Pending => future.as_mut().poll(cx).map(Ok),
    })
    .await
}
