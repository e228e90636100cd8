//! Delivery, flow control and failures between roles, on any transport.

use std::pin::pin;
use std::time::Duration;

use isosession::Error;
use isosession::remote::Config;
use isosession_tests::gone;
use tokio::time::timeout;
use tokio::{join, try_join};

use crate::protocols::single_roles::{feed, rendezvous, ring, swap, wider_feed};
use crate::{MeshSetup, Process, SETTLE_TIME, TIMEOUT, config};

pub type Ring = (ring::head::Start, ring::middle::Start, ring::tail::Start);

pub async fn join_ring(setup: &impl MeshSetup, config: Config) -> Ring {
    try_join!(
        ring::head::connect(setup.transport("head"), config.clone()),
        ring::middle::connect(setup.transport("middle"), config.clone()),
        ring::tail::connect(setup.transport("tail"), config),
    )
    .unwrap()
}

/// Runs the ring for `laps` laps and checks its result. Two roles are async, and one blocks on a thread without a
/// runtime.
pub async fn finish_ring((head, middle, tail): Ring, laps: u32) {
    let tail = std::thread::spawn(|| ring::tail(tail));
    assert_eq!(join!(ring::head(head, laps), ring::middle(middle)), (Ok(11 * laps), Ok(())));
    assert_eq!(tokio::task::spawn_blocking(|| tail.join().unwrap()).await.unwrap(), Ok(()));
}

pub async fn join_feed(setup: &impl MeshSetup, config: Config) -> (feed::source::Start, feed::sink::Start) {
    let source = feed::source::connect(setup.transport("source"), config.clone());
    try_join!(source, feed::sink::connect(setup.transport("sink"), config)).unwrap()
}

pub async fn a_ring_of_three_roles_runs_to_its_end(setup: &impl MeshSetup) {
    finish_ring(join_ring(setup, config()).await, 200).await;
}

pub async fn two_large_messages_cross(setup: &impl MeshSetup) {
    let [a, b] = ["a", "b"].map(|letter| letter.repeat(8 << 20));
    let ping = swap::ping::connect(setup.transport("ping"), config());
    let (ping, pong) = try_join!(ping, swap::pong::connect(setup.transport("pong"), config())).unwrap();
    // Each send is over before either role receives.
    let (ping, pong) = (ping.send_blob(a.clone()).await.unwrap(), pong.send_blob(b.clone()).await.unwrap());
    let ((for_ping, _), (for_pong, _)) = try_join!(ping.recv_blob(), pong.recv_blob()).unwrap();
    assert!(for_ping == b && for_pong == a);
}

pub async fn a_slow_receiver_holds_back_its_sender(setup: &impl MeshSetup) {
    let (mut source, sink) = join_feed(setup, config()).await;
    for number in 0..4 {
        source = source.send_item(number, String::new()).await.unwrap();
    }
    let mut fifth = pin!(source.send_item(4, String::new()));
    assert!(timeout(SETTLE_TIME, &mut fifth).await.is_err());
    let _sink = sink.recv().await.unwrap();
    let source = fifth.await.unwrap();
    assert!(timeout(SETTLE_TIME, source.send_item(5, String::new())).await.is_err());
}

pub async fn capacity_zero_is_a_rendezvous(setup: &impl MeshSetup) {
    let ping = rendezvous::ping::connect(setup.transport("ping"), config());
    let (ping, pong) = try_join!(ping, rendezvous::pong::connect(setup.transport("pong"), config())).unwrap();
    let mut hello = pin!(ping.send_hello(true));
    assert!(timeout(SETTLE_TIME, &mut hello).await.is_err());
    let (ping, (greeting, pong)) = try_join!(hello, pong.recv_hello()).unwrap();
    assert!(greeting);
    let mut goodbye = pin!(pong.send_goodbye());
    assert!(timeout(SETTLE_TIME, &mut goodbye).await.is_err());
    try_join!(goodbye, ping.recv_goodbye()).unwrap();
}

pub async fn an_abort_names_the_role_that_left_first(setup: &impl MeshSetup) {
    let (head, middle, tail) = join_ring(setup, config()).await;
    drop(tail);
    let (head, middle) = join!(ring::head(head, 1), ring::middle(middle));
    assert_eq!([gone(head), gone(middle)], ["tail"; 2]);
}

pub async fn what_was_queued_outlives_an_abort(setup: &impl MeshSetup) {
    let (mut source, sink) = join_feed(setup, config()).await;
    for number in 0..3 {
        source = source.send_item(number, String::new()).await.unwrap();
    }
    drop(source);
    tokio::time::sleep(SETTLE_TIME).await;
    let mut seen = 0;
    assert_eq!(gone(feed::sink(sink, |count| seen = count).await), "source");
    assert_eq!(seen, 3);
}

pub async fn a_busy_peer_is_not_gone(setup: &impl MeshSetup) {
    let (source, sink) = join_feed(setup, config().timeout(TIMEOUT)).await;
    let sink = tokio::spawn(feed::sink(sink, drop));
    let busy = tokio::spawn(async {
        let source = source.send_item(0, "x".repeat(12 << 20)).await?;
        std::thread::sleep(3 * TIMEOUT);
        source.send_done().await.map(drop)
    });
    assert_eq!((busy.await.unwrap(), sink.await.unwrap()), (Ok(()), Ok(1)));
}

pub async fn a_role_that_never_comes_is_absent(setup: &impl MeshSetup) {
    let config = config().deadline(SETTLE_TIME).timeout(TIMEOUT);
    let joined = feed::sink::connect(setup.transport("sink"), config).await;
    assert!(matches!(joined, Err(Error::Absent { role: "source", .. })), "{joined:?}");
}

pub async fn builds_that_disagree_say_how(setup: &impl MeshSetup) {
    let source = wider_feed::source::connect(setup.transport("source"), config());
    let (source, sink) = join!(source, feed::sink::connect(setup.transport("sink"), config()));
    assert!(matches!(source, Err(Error::Disagreement { .. })), "{source:?}");
    assert_eq!(
        sink.unwrap_err().to_string(),
        "two builds disagree: here `sink` has S0 = source?Done . S1 + source?Item(u32, String) . S0, \
         but for `source` `sink` has S0 = source?Done . S1 + source?Item(u64, String) . S0"
    );
}

pub async fn a_payload_over_the_limit_is_refused(setup: &impl MeshSetup) {
    let source = feed::source::connect(setup.transport("source"), config());
    let (source, sink) =
        try_join!(source, feed::sink::connect(setup.transport("sink"), config().max_frame(4096))).unwrap();
    let (sent, received) = join!(feed::source(source, 1, 5000), feed::sink(sink, drop));
    assert!(matches!(sent, Err(Error::FrameTooLarge { from: "source", limit: 4096, .. })), "{sent:?}");
    assert_eq!(gone(received), "source");
}

async fn start_source(
    setup: &impl MeshSetup,
    program: &str,
    items: u32,
    bytes: usize,
    time_limit: Duration,
) -> (Process, feed::sink::Start) {
    (
        Process::source(program, "feed", setup, items, bytes),
        feed::sink::connect(setup.transport("sink"), config().timeout(time_limit)).await.unwrap(),
    )
}

async fn is_gone_after(signal: &str, setup: &impl MeshSetup, program: &str) {
    let (source, sink) = start_source(setup, program, u32::MAX, 10, TIMEOUT).await;
    let signal_midway = |count| {
        if count == 20 {
            source.signal(signal);
        }
    };
    assert_eq!(gone(feed::sink(sink, signal_midway).await), "source");
}

pub async fn a_killed_peer_is_gone(setup: &impl MeshSetup, program: &str) {
    is_gone_after("KILL", setup, program).await;
}

pub async fn a_silent_peer_is_gone(setup: &impl MeshSetup, program: &str) {
    is_gone_after("STOP", setup, program).await;
}

pub async fn the_last_message_outlives_its_process(setup: &impl MeshSetup, program: &str) {
    let (mut source, sink) = start_source(setup, program, 3, 4 << 20, 10 * TIMEOUT).await;
    // Nothing is received until the sender's process has gone.
    assert!(source.0.wait().unwrap().success());
    assert_eq!(feed::sink(sink, drop).await, Ok(3));
}
