//! Timers that count turns of the executor, so they take no time and need no runtime.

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

/// The timer wins a tie, so it can drop a future whose message has come.
pub async fn timeout<F: Future>(timer: Timer, future: F) -> Result<F::Output, ()> {
    let (mut timer, mut future) = (pin!(timer), pin!(future));
    poll_fn(|cx| match timer.as_mut().poll(cx) {
        Poll::Ready(()) => Poll::Ready(Err(())),
        Poll::Pending => future.as_mut().poll(cx).map(Ok),
    })
    .await
}
