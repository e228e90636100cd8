//! The workloads on a queue with no `unsafe`: a `VecDeque` behind a mutex, with a capacity of 64. A `None` message
//! means stop.
//!
//! The queue tracks no protocol state and no failures, so this is a lower bound for a runtime built on such a queue.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::hint::{black_box, spin_loop};
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};
use std::thread;

const CAPACITY: usize = 64;

#[derive(Default)]
struct Queue {
    messages: VecDeque<Option<u64>>,
    /// The sender's waker if the queue is full, or the receiver's if it is empty.
    waker: Option<Waker>,
}

#[derive(Clone, Default)]
struct Link(Arc<Mutex<Queue>>);

impl Link {
    fn attempt<T>(
        &self,
        waker: Option<&Waker>,
        change: impl FnOnce(&mut VecDeque<Option<u64>>) -> Option<T>,
    ) -> Poll<T> {
        let mut queue = self.0.lock().unwrap();
        let Some(output) = change(&mut queue.messages) else {
            queue.waker = waker.cloned();
            return Poll::Pending;
        };
        let woken = queue.waker.take();
        drop(queue);
        woken.into_iter().for_each(Waker::wake);
        Poll::Ready(output)
    }

    fn push(&self, message: Option<u64>, waker: Option<&Waker>) -> Poll<()> {
        self.attempt(waker, |messages| (messages.len() < CAPACITY).then(|| messages.push_back(message)))
    }

    fn pop(&self, waker: Option<&Waker>) -> Poll<Option<u64>> {
        self.attempt(waker, VecDeque::pop_front)
    }

    fn send(&self, message: Option<u64>) -> impl Future<Output = ()> {
        poll_fn(move |cx| self.push(message, Some(cx.waker())))
    }

    fn recv(&self) -> impl Future<Output = Option<u64>> {
        poll_fn(|cx| self.pop(Some(cx.waker())))
    }
}

async fn source(link: Link, count: u64) {
    for item in 0..count {
        link.send(Some(black_box(item % 3))).await;
    }
    link.send(None).await;
}

async fn sink(link: Link) -> u64 {
    let mut sum = 0;
    while let Some(item) = link.recv().await {
        sum += black_box(item);
    }
    sum
}

pub async fn joined(count: u64) -> u64 {
    let link = Link::default();
    futures::join!(source(link.clone(), count), sink(link)).1
}

pub async fn spawned(count: u64) -> u64 {
    let link = Link::default();
    tokio::spawn(source(link.clone(), count));
    tokio::spawn(sink(link)).await.unwrap()
}

async fn echo(pings: Link, pongs: Link) {
    while let Some(token) = pings.recv().await {
        pongs.send(Some(black_box(token) + 1)).await;
    }
}

async fn serve(pings: Link, pongs: Link, laps: u64) -> u64 {
    let mut token = 0;
    for _ in 0..laps {
        pings.send(Some(black_box(token) + 1)).await;
        token = pongs.recv().await.unwrap();
    }
    pings.send(None).await;
    token
}

pub async fn ping_pong_joined(laps: u64) -> u64 {
    let [pings, pongs] = <[Link; 2]>::default();
    futures::join!(serve(pings.clone(), pongs.clone(), laps), echo(pings, pongs)).0
}

pub async fn ping_pong_spawned(laps: u64) -> u64 {
    let [pings, pongs] = <[Link; 2]>::default();
    tokio::spawn(echo(pings.clone(), pongs.clone()));
    tokio::spawn(serve(pings, pongs, laps)).await.unwrap()
}

/// Retries `attempt` until it is ready. It spins and then yields, but never sleeps.
fn spin_until_ready<T>(mut attempt: impl FnMut() -> Poll<T>) -> T {
    let mut round = 0;
    loop {
        match attempt() {
            Poll::Ready(output) => return output,
            Poll::Pending if round < 8 => (0..1 << round).for_each(|_| spin_loop()),
            Poll::Pending => thread::yield_now(),
        }
        round += 1;
    }
}

pub fn blocking(count: u64) -> u64 {
    let link = Link::default();
    thread::scope(|scope| {
        let messages = (0..count).map(|item| Some(black_box(item % 3))).chain([None]);
        scope.spawn(|| messages.for_each(|message| spin_until_ready(|| link.push(message, None))));
        std::iter::from_fn(|| spin_until_ready(|| link.pop(None))).map(black_box).sum()
    })
}
