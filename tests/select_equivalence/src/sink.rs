//! The role `sink`, which is sent to and which cancels the token: what its script shares with the session, and its
//! reference version.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll};

use crate::log::{self, Event};
use crate::queues;
use crate::senders::{MEMBERS, PeerConfig, Steps};

/// The number of the script that `sink` follows.
pub const SINK: usize = MEMBERS + 3;

thread_local! {
    static ROOM: Cell<usize> = const { Cell::new(0) };
    static IS_CANCELLED: Cell<bool> = const { Cell::new(false) };
}

/// Whether `sink` cancels the token after a step that drew `number`. It waits some turns, since a token stays set.
pub fn cancels_after(number: u32) -> bool {
    number == 0 && log::turn() > 8
}

/// The payload of a send arm.
pub struct Parcel {
    turn: usize,
    arm: usize,
}

pub fn parcel(arm: usize) -> Parcel {
    log::record(Event::Evaluated("payload", arm));
    Parcel { turn: log::turn(), arm }
}

impl Drop for Parcel {
    fn drop(&mut self) {
        // One that was sent may be dropped at any time.
        if self.turn == log::turn() && !log::has_won(self.turn, self.arm) {
            log::record(Event::Dropped(self.arm));
        }
    }
}

pub fn start(PeerConfig { has_sink, capacity, .. }: PeerConfig) {
    if !has_sink {
        return;
    }
    ROOM.set(capacity);
    IS_CANCELLED.set(false);
    tokio::spawn(async move {
        let mut steps = Steps::of(SINK);
        let aborts = loop {
            match steps.next_number().await {
                Ok(Some(number)) => IS_CANCELLED.set(IS_CANCELLED.get() || cancels_after(number)),
                ended => break ended.is_err(),
            }
            ROOM.set(capacity.min(ROOM.get() + 1));
            queues::wake(false);
        };
        ROOM.set(0);
        queues::wake(aborts);
    });
}

/// The reference version of an arm that sends to `sink`.
pub struct SendArm {
    pub number: usize,
    pub parcel: Option<Parcel>,
}

impl Future for SendArm {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        queues::poll_arm(cx, self.number, false, || {
            let Some(room) = ROOM.get().checked_sub(1) else { return false };
            ROOM.set(room);
            std::mem::forget(self.parcel.take());
            true
        })
    }
}

/// The reference version of the arm with this number that waits for the token.
pub struct TokenArm(pub usize);

impl Future for TokenArm {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        queues::poll_arm(cx, self.0, IS_CANCELLED.get(), || IS_CANCELLED.get())
    }
}
