//! Checks that a role's body or helper behaves as the same code does in a plain function.
//!
//! Both versions must give the same result, and drop the same values in the same order after the same writes. Editions
//! differ on when temporaries are dropped, so two packages build this file, one for each edition.

#![cfg(test)]
#![allow(unused, clippy::all, reason = "the functions are random")]

use std::cell::{Cell, RefCell};
use std::future::{ready, Future, Ready};
use std::pin::{pin, Pin};
use std::task::{Context, Poll, Waker};

thread_local! {
    /// The id and the write count of each value that was dropped, in order.
    static DROPS: RefCell<Vec<(u32, u32)>> = RefCell::default();
    static COINS: Cell<u64> = const { Cell::new(0) };
}

/// A value that records its id and write count when it is dropped.
pub struct Tracked {
    id: u32,
    writes: u32,
}

impl Drop for Tracked {
    fn drop(&mut self) {
        DROPS.with_borrow_mut(|drops| drops.push((self.id, self.writes)));
    }
}

pub struct Pair {
    left: Tracked,
    right: Tracked,
}

fn tracked(id: u32) -> Tracked {
    Tracked { id, writes: 0 }
}

fn pair(id: u32) -> Pair {
    Pair { left: tracked(id), right: tracked(id + 1) }
}

fn coin() -> bool {
    COINS.replace(COINS.get().rotate_right(2)) % 4 == 0
}

#[derive(Debug, PartialEq)]
pub struct Failure(u32);

impl From<isosession::Error> for Failure {
    fn from(error: isosession::Error) -> Self {
        panic!("{error}")
    }
}

fn check(value: &Tracked) -> Result<u32, Failure> {
    if coin() {
        Err(Failure(value.id))
    } else {
        Ok(value.id)
    }
}

struct Pause(bool);

impl Future for Pause {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<()> {
        if std::mem::replace(&mut self.0, true) {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }
}

/// Stands in for the label in the plain version. The two types below stand in for the peer.
struct Number(u32);
struct BlockingPeer;
struct AsyncPeer;

impl BlockingPeer {
    fn send(&self, _: Number) -> isosession::Result<()> {
        Ok(())
    }
}

impl AsyncPeer {
    fn send(&self, _: Number) -> Ready<isosession::Result<()>> {
        ready(Ok(()))
    }
}

/// Polls the future up to `polls` times, and drops it if it has not finished by then.
fn drive<T>(polls: usize, future: impl Future<Output = T>) -> Option<T> {
    let (mut future, mut cx) = (pin!(future), Context::from_waker(Waker::noop()));
    (0..polls).find_map(|_| {
        if let Poll::Ready(output) = future.as_mut().poll(&mut cx) {
            Some(output)
        } else {
            None
        }
    })
}

type Version = fn(usize) -> Option<Result<u32, Failure>>;

fn compare(role: Version, plain: Version) {
    for (round, polls) in (1..40u64).zip([0, 1, 2, 100, 100].into_iter().cycle()) {
        let observe = |version: Version| {
            COINS.set(round.wrapping_mul(0x9E37_79B9_7F4A_7C15));
            (version(polls), DROPS.take())
        };
        assert_eq!(observe(role), observe(plain), "round {round}");
    }
}

include!(concat!(env!("OUT_DIR"), "/functions.rs"));
