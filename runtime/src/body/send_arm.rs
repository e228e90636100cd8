//! The sends that something else can beat: a `select!` arm, and a send with a timeout.
//!
//! They queue a message only when they also tell the caller so, and so losing a race sends nothing.

use std::future::poll_fn;
use std::task::{Poll, Waker};

use super::race::Ready;
use super::select::Polled;
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::operation::site::Site;
use crate::operation::slow::{SlowPath, queue};
use crate::operation::wait::poll_arm;
use crate::port::{Recipient, RoomUse};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, LinkId, StateId};
use crate::session::carrier::Disconnect;

/// Polls a `select!` arm that sends, and moves `message` into the queue if there is room. With no waker it only tries.
/// Once the `select!` is over, [`end_send`] must be called.
#[inline(always)]
pub fn poll_send<P: Protocol>(
    endpoint: &mut Endpoint<P>,
    waker: Option<&Waker>,
    message: &mut Option<P>,
    site: Site,
    to: impl Recipient,
) -> Polled<Result<()>> {
    let Some(tag) = message.as_ref().map(P::tag) else { return Polled::Pending };
    if !endpoint.port.send_arm_fast(site.link(), message) {
        match poll_room(endpoint, waker, site.link(), to, RoomUse::Fill(message)) {
            Poll::Ready(Ok(())) => {}
            Poll::Ready(Err(why)) => {
                return Polled::Ready(Err(SlowPath::Disconnected(why).error(endpoint, site)));
            }
            Poll::Pending => return Polled::Pending,
        }
    }
    endpoint.passed(Direction::Send, site.link(), tag, StateId::UNTRACKED);
    Polled::Ready(Ok(()))
}

/// Ends a send arm, whose `message` is still there if another arm has won. The caller drops that later, in its
/// turn among the futures of the other arms.
#[inline(always)]
pub fn end_send<P: Protocol>(endpoint: &mut Endpoint<P>, message: &Option<P>, site: Site) {
    if message.is_some() {
        endpoint.port.stop_waiting_for_room(site.link());
    }
}

#[inline(never)]
fn poll_room<P: Protocol>(
    endpoint: &mut Endpoint<P>,
    waker: Option<&Waker>,
    link: LinkId,
    to: impl Recipient,
    mut room_use: RoomUse<'_, P>,
) -> Poll<Result<(), Disconnect>> {
    endpoint.waits_for_room(link, to);
    poll_arm(&mut endpoint.port, waker, |port, waker| port.send_arm(link, to, room_use.reborrow(), waker))
}

/// The part of `timeout(…, peer.send(…))` that runs under the timeout. It waits for room or for an abort, and sends
/// nothing. [`body_queue`] follows it.
///
/// It never yields to the executor, since the timer could then fire with room there. The caller yields first.
#[inline]
pub async fn body_room<P: Protocol>(endpoint: &mut Endpoint<P>, site: Site, to: impl Recipient) -> Ready {
    endpoint.port.activity.begin_race(site.place());
    let wait = RoomWait { endpoint, link: site.link() };
    // If the wait has failed, so does `body_queue`, which gives the error.
    let _ = poll_fn(|cx| poll_room(wait.endpoint, Some(cx.waker()), wait.link, to, RoomUse::Reserve)).await;
    std::mem::forget(wait);
    Ready(())
}

/// Ends a wait for room when it is dropped, as it is by a timeout.
struct RoomWait<'a, P: Protocol> {
    endpoint: &'a mut Endpoint<P>,
    link: LinkId,
}

impl<P: Protocol> Drop for RoomWait<'_, P> {
    #[inline]
    fn drop(&mut self) {
        self.endpoint.port.stop_waiting_for_room(self.link);
    }
}

/// Queues the message for which [`body_room`] has found room.
#[inline]
pub fn body_queue<P: Protocol>(
    message: P,
    endpoint: &mut Endpoint<P>,
    site: Site,
    to: impl Recipient,
) -> Result<()> {
    queue(endpoint, site, to, message)
}
