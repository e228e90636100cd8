//! The peers of the reference version: first-in, first-out queues that share no code with the runtime.

use std::cell::RefCell;
use std::future::poll_fn;
use std::ops::Range;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use crate::log::{Failure, Outcome};
use crate::senders::{MEMBERS, Message, PeerConfig, Steps};
use crate::tie_break;

/// The numbers of the senders that a peer's name stands for. The peer's queue holds their messages in the order of
/// sending.
type Senders = Range<usize>;

pub const LEFT: Senders = 0..1;
pub const RIGHT: Senders = 1..2;
pub const FAMILY: Senders = 1..1 + MEMBERS;

pub fn sender(member: usize) -> Senders {
    member + 1..member + 2
}

pub struct Sender(usize);

impl Sender {
    pub fn index(&self) -> usize {
        self.0 - FAMILY.start
    }
}

/// A message and its sender, or `None` once all the peer's senders have ended.
type Received = Option<(Sender, Message)>;

#[derive(Default)]
struct Queues {
    messages: Vec<(Sender, Message)>,
    ended: Vec<usize>,
    is_aborted: bool,
    /// The peers whose arms are enabled in the current `select!`.
    awaited: Vec<Senders>,
    wakers: Vec<Waker>,
}

thread_local! {
    static QUEUES: RefCell<Queues> = RefCell::default();
}

impl Queues {
    fn count(&self, senders: &Senders) -> usize {
        self.messages.iter().filter(|(from, _)| senders.contains(&from.0)).count()
    }

    /// Whether a receive from this peer fails. Queued messages are delivered before the abort is reported.
    fn shows_abort(&self, senders: &Senders) -> bool {
        self.is_aborted && self.count(senders) == 0
    }

    fn receive(&mut self, senders: &Senders, takes: fn(&Message) -> bool) -> Option<Received> {
        let Some(first) = self.messages.iter().position(|(from, _)| senders.contains(&from.0)) else {
            return senders.clone().all(|sender| self.ended.contains(&sender)).then_some(None);
        };
        takes(&self.messages[first].1).then(|| {
            self.wake_all();
            Some(self.messages.remove(first))
        })
    }

    fn wake_all(&mut self) {
        self.wakers.drain(..).for_each(Waker::wake);
    }
}

fn change(change: impl FnOnce(&mut Queues)) {
    QUEUES.with_borrow_mut(|queues| {
        change(queues);
        queues.wake_all();
    });
}

/// Polls `attempt` on the queues. As tokio's channels do, it returns `Pending` while the task's budget is spent.
fn poll<T>(cx: &Context<'_>, attempt: impl FnOnce(&mut Queues) -> Option<T>) -> Poll<T> {
    if !tokio::task::coop::has_budget_remaining() {
        cx.waker().wake_by_ref();
        return Poll::Pending;
    }
    QUEUES.with_borrow_mut(|queues| {
        let output = attempt(queues);
        queues.wakers.push(cx.waker().clone());
        output.map_or(Poll::Pending, Poll::Ready)
    })
}

pub fn start(peers: PeerConfig) {
    QUEUES.take();
    for number in 0..if peers.has_family { FAMILY.end } else { RIGHT.end } {
        tokio::spawn(async move {
            let room = if peers.posts[number.min(1)] { usize::MAX } else { peers.capacity };
            let aborts = send_all(number, room).await.is_err() && !(number == 0 && peers.left_may_leave);
            change(|queues| if aborts { queues.is_aborted = true } else { queues.ended.push(number) });
        });
    }
}

async fn send_all(number: usize, room: usize) -> Outcome {
    let (mut steps, own) = (Steps::of(number), number..number + 1);
    while let Some(message) = steps.next().await? {
        if QUEUES.with_borrow(|queues| queues.is_aborted) {
            return Err(Failure::Aborted);
        }
        change(|queues| queues.messages.push((Sender(number), message)));
        let finish = |queues: &mut Queues| match queues.count(&own) <= room {
            true => Some(Ok(())),
            // Take the message back, since a send that fails delivers nothing.
            false => queues.is_aborted.then(|| {
                let last = queues.messages.iter().rposition(|(from, _)| from.0 == number).unwrap();
                queues.messages.remove(last);
                queues.wake_all();
                Err(Failure::Aborted)
            }),
        };
        poll_fn(|cx| poll(cx, finish)).await?;
    }
    Ok(())
}

/// The reference version of a `next()` outside any `select!`.
pub async fn next(senders: Senders) -> Outcome<Received> {
    let attempt = |queues: &mut Queues| match queues.shows_abort(&senders) {
        true => Some(Err(Failure::Aborted)),
        false => queues.receive(&senders, |_| true).map(Ok),
    };
    poll_fn(|cx| poll(cx, attempt)).await
}

/// The reference version of an arm on a peer. It is ready with the peer's oldest message if `takes` accepts that, or,
/// for `next()`, with the peer's end.
pub struct PeerArm {
    pub number: usize,
    pub senders: Senders,
    pub is_next: bool,
    /// Whether this is the last arm on its peer.
    pub is_last: bool,
    pub takes: fn(&Message) -> bool,
}

impl Future for PeerArm {
    type Output = Received;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Received> {
        poll(cx, |queues| {
            queues.awaited.push(self.senders.clone());
            if queues.shows_abort(&self.senders) {
                tie_break::note_abort(self.is_last);
                return None;
            }
            if tie_break::must_wait(self.number) {
                return None;
            }
            queues.receive(&self.senders, self.takes).filter(|received| received.is_some() || self.is_next)
        })
    }
}

/// Aborts the reference version's session if `aborts` is set. Either way, its arms are polled again.
pub fn wake(aborts: bool) {
    change(|queues| queues.is_aborted |= aborts);
}

/// Polls the arm `number`, which reads no queue. It wins if `attempt` succeeds. It sees an abort at once, unless it
/// `outlasts_aborts`.
pub fn poll_arm(
    cx: &Context<'_>,
    number: usize,
    outlasts_aborts: bool,
    attempt: impl FnOnce() -> bool,
) -> Poll<()> {
    poll(cx, |queues| {
        queues.awaited.extend((!outlasts_aborts).then(Senders::default));
        if queues.is_aborted && !outlasts_aborts {
            tie_break::note_abort(true);
            return None;
        }
        (!tie_break::must_wait(number) && attempt()).then_some(())
    })
}

/// Runs `select`, but fails if the session aborts. That is watched for out here, since tokio stops polling a disabled
/// arm.
pub async fn unless_aborted(mut select: Pin<&mut dyn Future<Output = ()>>) -> Outcome {
    QUEUES.with_borrow_mut(|queues| queues.awaited.clear());
    let abort = |queues: &mut Queues| {
        queues.awaited.iter().any(|senders| queues.shows_abort(senders)).then_some(Err(Failure::Aborted))
    };
    poll_fn(|cx| if select.as_mut().poll(cx).is_ready() { Poll::Ready(Ok(())) } else { poll(cx, abort) })
        .await
}
