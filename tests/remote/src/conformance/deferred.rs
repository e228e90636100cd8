//! Deferred messages for members in a client process, on any transport.

use futures::StreamExt;
use futures::channel::mpsc::{UnboundedReceiver, unbounded};
use futures::future::join_all;
use isosession::remote::{Config, Transport};
use isosession::{Reply, Result};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::sleep;

use crate::protocols::families::deferring::{self, client};
use crate::{SETTLE_TIME, ServerSetup, TIMEOUT, assert_error_contains, config};

const DROPPED: &str = "`store` deferred its answer, and the reply was dropped";

type Call = JoinHandle<Result<Option<Vec<u8>>>>;

/// A running server, with the replies that its role has made.
pub struct Served {
    pub store: JoinHandle<Result<()>>,
    pub local: client::Handle,
    pub replies: UnboundedReceiver<Reply<Vec<u8>>>,
}

impl Served {
    pub async fn serve(setup: &impl ServerSetup, config: Config) -> Self {
        Self::over(setup.server(), config).await
    }

    pub async fn over(transport: impl Transport, config: Config) -> Self {
        let deferring::Endpoints { store, client: local } =
            deferring::serve(transport, config).await.unwrap();
        let (sender, replies) = unbounded();
        Self { store: tokio::spawn(deferring::store(store, sender)), local, replies }
    }

    /// Starts a call through `handle`, and waits until it has been deferred.
    pub async fn call(&mut self, handle: &client::Handle) -> (Call, Reply<Vec<u8>>) {
        let handle = handle.clone();
        (tokio::spawn(async move { handle.ask().await }), self.replies.next().await.unwrap())
    }

    /// Ends the server's only role, and waits until its body has returned.
    pub async fn quit(&mut self) {
        self.local.quit().unwrap();
        (&mut self.store).await.unwrap().unwrap();
    }
}

pub async fn until_gone(reply: &Reply<Vec<u8>>) {
    while !reply.is_gone() {
        sleep(SETTLE_TIME / 100).await;
    }
}

async fn connect(setup: &impl ServerSetup, config: Config) -> client::Handle {
    client::connect(setup.client(), config).await.unwrap()
}

pub async fn each_caller_gets_its_own_reply_or_hears_that_it_was_dropped(setup: &impl ServerSetup) {
    let mut served = Served::serve(setup, config()).await;
    let handles = [connect(setup, config()).await, connect(setup, config()).await, served.local.clone()];
    let (mut calls, mut replies) = (Vec::new(), Vec::new());
    for number in 0..12 {
        let (call, reply) = served.call(&handles[number % 3]).await;
        calls.push(call);
        replies.push((number as u8, reply));
    }
    // A thread that knows nothing of tokio answers the even calls, last first.
    let even = replies.into_iter().rev().filter(|(number, _)| number % 2 == 0);
    let are_sent = std::thread::spawn(move || {
        even.filter_map(|(number, reply)| reply.send(vec![number]).then_some(number)).count()
    });
    for (number, result) in (0..).zip(join_all(calls).await) {
        match number % 2 {
            0 => assert_eq!(result.unwrap(), Ok(Some(vec![number]))),
            _ => assert_error_contains(result.unwrap(), DROPPED),
        }
    }
    assert_eq!(are_sent.join().unwrap(), 6);
    served.quit().await;
}

pub async fn a_reply_outlives_the_servers_roles_and_its_time_limits(setup: &impl ServerSetup) {
    let config = config().timeout(TIMEOUT).patience(TIMEOUT / 2);
    let mut served = Served::serve(setup, config.clone()).await;
    let handle = connect(setup, config).await;
    let ((answered, sent), (failed, dropped)) = (served.call(&handle).await, served.call(&handle).await);
    served.quit().await;
    sleep(2 * TIMEOUT + SETTLE_TIME).await;
    assert_error_contains(handle.ask().await, "`store` has ended");
    assert!(!answered.is_finished() && !sent.is_gone());
    drop(dropped);
    assert_error_contains(failed.await.unwrap(), DROPPED);
    assert!(sent.send(vec![7]));
    assert_eq!(answered.await.unwrap(), Ok(Some(vec![7])));
}

pub async fn a_reply_is_gone_once_its_call_is_cancelled(setup: &impl ServerSetup) {
    let mut served = Served::serve(setup, config()).await;
    let handle = connect(setup, config()).await;
    let (call, reply) = served.call(&handle).await;
    assert!(!reply.is_gone());
    call.abort();
    until_gone(&reply).await;
    // The client is owed nothing, so the server closes although this `Reply` is alive.
    served.quit().await;
    assert!(!reply.send(vec![1]));
}

pub async fn a_deferred_member_does_not_keep_its_family_open(setup: &impl ServerSetup) {
    let (stop, stopped) = oneshot::channel::<()>();
    let Served { store, local, mut replies } = Served::over(setup.server().until(stopped), config()).await;
    let member = connect(setup, config()).await.join();
    let call = tokio::spawn(deferring::client(member));
    drop((stop, local));
    assert_eq!(store.await.unwrap(), Ok(()));
    assert!(replies.next().await.unwrap().send(vec![3]));
    assert_eq!(call.await.unwrap(), Ok(Some(vec![3])));
}

pub async fn an_abort_releases_a_deferred_caller(setup: &impl ServerSetup) {
    let mut served = Served::serve(setup, config()).await;
    let (call, reply) = served.call(&connect(setup, config()).await).await;
    served.local.fail().unwrap();
    assert_error_contains(call.await.unwrap(), "`store` left the session early");
    assert!(reply.is_gone() && !reply.send(vec![1]));
}

pub async fn a_reply_that_is_too_large_fails_its_caller_after_the_roles_have_ended(setup: &impl ServerSetup) {
    let mut served = Served::serve(setup, config().max_frame(3000)).await;
    let (call, reply) = served.call(&connect(setup, config()).await).await;
    served.quit().await;
    assert!(!reply.send(vec![0; 5000]));
    assert_error_contains(call.await.unwrap(), "over the limit of 3000 bytes");
}

pub async fn answered_dropped_and_cancelled_calls_are_not_held_against_their_client(
    setup: &impl ServerSetup,
) {
    // This is room for about 40 members.
    let mut served = Served::serve(setup, config().max_held(20_000)).await;
    let handle = connect(setup, config()).await;
    for number in 0..=255 {
        let (call, reply) = served.call(&handle).await;
        match number % 3 {
            0 => assert_eq!((reply.send(vec![number]), call.await.unwrap()), (true, Ok(Some(vec![number])))),
            1 => {
                drop(reply);
                assert_error_contains(call.await.unwrap(), DROPPED);
            }
            _ => call.abort(),
        }
    }
    served.quit().await;
}
