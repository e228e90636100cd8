//! The guards and futures of the generated arms. Each follows the script, and logs when it is evaluated or dropped.

use std::future::{poll_fn, ready};
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use fastrand::Rng;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, Interval};

use crate::log::{self, Event};
use crate::script::{self, PERIOD, Script};
use crate::senders::{MEMBERS, Steps};
use crate::tie_break::with_tie_break;

/// Logs that a part of an arm was evaluated, and returns the random source for its value, or `None` in a busy script.
fn evaluate(what: &'static str, arm: usize) -> Option<Rng> {
    log::record(Event::Evaluated(what, arm));
    let script = Script::current();
    (!script.is_busy).then(|| script.draws(&[log::turn(), arm, what.len()]))
}

pub fn holds(arm: usize) -> bool {
    evaluate("guard", arm).is_none_or(|mut draws| draws.u8(..5) < 3)
}

pub fn holds_by_reference(arm: usize) -> &'static bool {
    if holds(arm) { &true } else { &false }
}

pub struct Temporary(pub usize);

impl Temporary {
    pub fn holds(&self) -> bool {
        holds(self.0)
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        log::record(Event::Dropped(self.0));
    }
}

pub fn member(arm: usize) -> usize {
    evaluate("member", arm).map_or(arm % MEMBERS, |mut draws| draws.usize(..MEMBERS))
}

pub fn delay(arm: usize) -> Duration {
    PERIOD * evaluate("duration", arm).map_or(0, |mut draws| draws.u32(..5))
}

pub fn deadline(arm: usize) -> Instant {
    script::start_of_period() + delay(arm)
}

pub fn maybe(arm: usize) -> impl Future<Output = Option<u32>> {
    ready(evaluate("option", arm).map(|mut draws| draws.u32(..6)).filter(|&number| number < 2))
}

/// A future that uses up tokio's cooperative budget when it starts, and again when it finishes.
pub async fn spend_budget(delay: Duration) {
    let spend = |cx: &mut Context<'_>| {
        while pin!(tokio::task::coop::consume_budget()).poll(cx).is_ready() {}
        Poll::Ready(())
    };
    poll_fn(spend).await;
    tokio::time::sleep(delay).await;
    poll_fn(spend).await;
}

pub struct Traced<'a, T> {
    future: Pin<Box<dyn Future<Output = T> + Send + 'a>>,
    _logs_its_drop: Temporary,
}

pub fn traced<'a, T: 'a>(arm: usize, future: impl Future<Output = T> + Send + 'a) -> Traced<'a, T> {
    log::record(Event::Evaluated("future", arm));
    Traced { future: Box::pin(with_tie_break(arm, future)), _logs_its_drop: Temporary(arm) }
}

impl<T> Future for Traced<'_, T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        self.future.as_mut().poll(cx)
    }
}

/// A tokio interval and two tokio channels for arms to wait on. They live across the turns of a loop.
pub struct TokioSources {
    pub ticks: Interval,
    pub inbox: mpsc::UnboundedReceiver<u32>,
    pub once: oneshot::Receiver<u32>,
}

impl TokioSources {
    pub fn start() -> Self {
        let ((to_inbox, inbox), (to_once, once)) = (mpsc::unbounded_channel(), oneshot::channel());
        tokio::spawn(async move {
            let mut steps = Steps::of(MEMBERS + 1);
            while let Ok(Some(number)) = steps.next_number().await {
                let _ = to_inbox.send(number);
            }
        });
        tokio::spawn(async move {
            if let Ok(Some(number @ 1..)) = Steps::of(MEMBERS + 2).next_number().await {
                let _ = to_once.send(number);
            }
        });
        Self {
            ticks: tokio::time::interval(PERIOD * if Script::current().is_busy { 1 } else { 3 }),
            inbox,
            once,
        }
    }
}
