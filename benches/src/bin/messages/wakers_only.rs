//! A lower bound on the cost of a ring of tokio tasks. The tasks only wake each other, and share one counter as the
//! token.
//!
//! There is no queue, no payload and no way to fail, so this measures tokio's scheduler alone.

use std::future::poll_fn;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};
use std::sync::atomic::{AtomicU64, fence};
use std::sync::{Arc, OnceLock};
use std::task::{Poll, Waker};

struct Ring<const ROLES: usize> {
    token: AtomicU64,
    wakers: [OnceLock<Waker>; ROLES],
}

impl<const ROLES: usize> Ring<ROLES> {
    async fn wait_for(&self, role: usize, token: u64) {
        poll_fn(|cx| {
            if self.wakers[role].get().is_none() {
                self.wakers[role].get_or_init(|| cx.waker().clone());
                fence(SeqCst);
            }
            if self.token.load(Acquire) >= token { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }

    fn pass(&self, role: usize, token: u64) {
        self.token.store(token, Release);
        let next = &self.wakers[(role + 1) % ROLES];
        if next.get().is_none() {
            fence(SeqCst);
        }
        next.get().into_iter().for_each(Waker::wake_by_ref);
    }

    async fn run_role(self: Arc<Self>, role: usize, laps: u64) -> u64 {
        let last = laps * ROLES as u64;
        for token in (role as u64..last).step_by(ROLES) {
            self.wait_for(role, token).await;
            self.pass(role, token + 1);
        }
        // As in the other rings, the first role gets the token back, and then one more lap stops the roles.
        self.wait_for(role, last + role as u64).await;
        let token = self.token.load(Acquire);
        if role + 1 < ROLES {
            self.pass(role, token + 1);
        }
        token
    }
}

pub async fn ring<const ROLES: usize>(laps: u64) -> u64 {
    let ring = Arc::new(Ring { token: AtomicU64::new(0), wakers: [const { OnceLock::new() }; ROLES] });
    for role in 1..ROLES {
        tokio::spawn(ring.clone().run_role(role, laps));
    }
    tokio::spawn(ring.run_role(0, laps)).await.unwrap()
}
