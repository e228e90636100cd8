//! What every transport must do.

use std::pin::pin;
use std::time::Duration;

use isosession::Error;
use isosession::remote::Config;
use isosession_tests::gone;
use tokio::time::timeout;
use tokio::{join, try_join};

use crate::sessions::{feed, meet, ring, swap, wider_feed};
use crate::{A_WHILE, Process, TIMEOUT, Venue, config};

pub type Ring = (ring::head::Start, ring::middle::Start, ring::tail::Start);

pub async fn join_ring(venue: &impl Venue, config: Config) -> Ring {
    try_join!(
        ring::head::connect(venue.transport("head"), config.clone()),
        ring::middle::connect(venue.transport("middle"), config.clone()),
        ring::tail::connect(venue.transport("tail"), config),
    )
    .unwrap()
}

/// Two roles are async, and one blocks on a thread that has no runtime.
pub async fn finish_ring((head, middle, tail): Ring, laps: u32) {
    let tail = std::thread::spawn(|| ring::tail(tail));
    assert_eq!(join!(ring::head(head, laps), ring::middle(middle)), (Ok(11 * laps), Ok(())));
    assert_eq!(tokio::task::spawn_blocking(|| tail.join().unwrap()).await.unwrap(), Ok(()));
}

pub async fn join_feed(venue: &impl Venue, config: Config) -> (feed::source::Start, feed::sink::Start) {
    let source = feed::source::connect(venue.transport("source"), config.clone());
    try_join!(source, feed::sink::connect(venue.transport("sink"), config)).unwrap()
}

pub async fn a_ring_gives_its_result(venue: &impl Venue) {
    finish_ring(join_ring(venue, config()).await, 200).await;
}

pub async fn two_large_messages_cross(venue: &impl Venue) {
    let [a, b] = ["a", "b"].map(|letter| letter.repeat(8 << 20));
    let ping = swap::ping::connect(venue.transport("ping"), config());
    let (ping, pong) = try_join!(ping, swap::pong::connect(venue.transport("pong"), config())).unwrap();
    // Each send is over before either role receives.
    let (ping, pong) = (ping.send_blob(a.clone()).await.unwrap(), pong.send_blob(b.clone()).await.unwrap());
    let ((for_ping, _), (for_pong, _)) = try_join!(ping.recv_blob(), pong.recv_blob()).unwrap();
    assert!(for_ping == b && for_pong == a);
}

pub async fn a_slow_receiver_holds_back_its_sender(venue: &impl Venue) {
    let (mut source, sink) = join_feed(venue, config()).await;
    for number in 0..4 {
        source = source.send_item(number, String::new()).await.unwrap();
    }
    let mut fifth = pin!(source.send_item(4, String::new()));
    assert!(timeout(A_WHILE, &mut fifth).await.is_err());
    let _sink = sink.recv().await.unwrap();
    let source = fifth.await.unwrap();
    assert!(timeout(A_WHILE, source.send_item(5, String::new())).await.is_err());
}

pub async fn capacity_zero_is_a_rendezvous(venue: &impl Venue) {
    let ping = meet::ping::connect(venue.transport("ping"), config());
    let (ping, pong) = try_join!(ping, meet::pong::connect(venue.transport("pong"), config())).unwrap();
    let mut hello = pin!(ping.send_hello(true));
    assert!(timeout(A_WHILE, &mut hello).await.is_err());
    let (ping, (greeting, pong)) = try_join!(hello, pong.recv_hello()).unwrap();
    assert!(greeting);
    let mut goodbye = pin!(pong.send_goodbye());
    assert!(timeout(A_WHILE, &mut goodbye).await.is_err());
    try_join!(goodbye, ping.recv_goodbye()).unwrap();
}

pub async fn an_abort_names_the_role_that_left_first(venue: &impl Venue) {
    let (head, middle, tail) = join_ring(venue, config()).await;
    drop(tail);
    let (head, middle) = join!(ring::head(head, 1), ring::middle(middle));
    assert_eq!([gone(head), gone(middle)], ["tail"; 2]);
}

pub async fn what_was_queued_outlives_an_abort(venue: &impl Venue) {
    let (mut source, sink) = join_feed(venue, config()).await;
    for number in 0..3 {
        source = source.send_item(number, String::new()).await.unwrap();
    }
    drop(source);
    tokio::time::sleep(A_WHILE).await;
    let mut seen = 0;
    assert_eq!(gone(feed::sink(sink, |count| seen = count).await), "source");
    assert_eq!(seen, 3);
}

pub async fn a_busy_peer_is_not_gone(venue: &impl Venue) {
    let (source, sink) = join_feed(venue, config().timeout(TIMEOUT)).await;
    let sink = tokio::spawn(feed::sink(sink, drop));
    let busy = tokio::spawn(async {
        let source = source.send_item(0, "x".repeat(12 << 20)).await?;
        std::thread::sleep(3 * TIMEOUT);
        source.send_done().await.map(drop)
    });
    assert_eq!((busy.await.unwrap(), sink.await.unwrap()), (Ok(()), Ok(1)));
}

pub async fn a_role_that_never_comes_is_absent(venue: &impl Venue) {
    let config = config().deadline(A_WHILE).timeout(TIMEOUT);
    let joined = feed::sink::connect(venue.transport("sink"), config).await;
    assert!(matches!(joined, Err(Error::Absent { role: "source", .. })), "{joined:?}");
}

pub async fn builds_that_disagree_say_how(venue: &impl Venue) {
    let source = wider_feed::source::connect(venue.transport("source"), config());
    let (source, sink) = join!(source, feed::sink::connect(venue.transport("sink"), config()));
    assert!(matches!(source, Err(Error::Disagreement { .. })), "{source:?}");
    assert_eq!(
        sink.unwrap_err().to_string(),
        "two builds disagree: here `sink` has S0 = source?Done . S1 + source?Item(u32, String) . S0, \
         but for `source` `sink` has S0 = source?Done . S1 + source?Item(u64, String) . S0"
    );
}

pub async fn a_payload_over_the_limit_is_refused(venue: &impl Venue) {
    let source = feed::source::connect(venue.transport("source"), config());
    let (source, sink) =
        try_join!(source, feed::sink::connect(venue.transport("sink"), config().max_frame(4096))).unwrap();
    let (sent, received) = join!(feed::source(source, 1, 5000), feed::sink(sink, drop));
    assert!(matches!(sent, Err(Error::FrameTooLarge { from: "source", limit: 4096, .. })), "{sent:?}");
    assert_eq!(gone(received), "source");
}

async fn start_source(
    venue: &impl Venue,
    program: &str,
    items: u32,
    bytes: usize,
    patience: Duration,
) -> (Process, feed::sink::Start) {
    (
        Process::source(program, "feed", venue, items, bytes),
        feed::sink::connect(venue.transport("sink"), config().timeout(patience)).await.unwrap(),
    )
}

async fn is_gone_after(signal: &str, venue: &impl Venue, program: &str) {
    let (source, sink) = start_source(venue, program, u32::MAX, 10, TIMEOUT).await;
    let strike = |count| {
        if count == 20 {
            source.signal(signal);
        }
    };
    assert_eq!(gone(feed::sink(sink, strike).await), "source");
}

pub async fn a_killed_peer_is_gone(venue: &impl Venue, program: &str) {
    is_gone_after("KILL", venue, program).await;
}

pub async fn a_silent_peer_is_gone(venue: &impl Venue, program: &str) {
    is_gone_after("STOP", venue, program).await;
}

pub async fn the_last_message_outlives_its_process(venue: &impl Venue, program: &str) {
    let (mut source, sink) = start_source(venue, program, 3, 4 << 20, 10 * TIMEOUT).await;
    // Nothing is received until the sender's process has gone.
    assert!(source.0.wait().unwrap().success());
    assert_eq!(feed::sink(sink, drop).await, Ok(3));
}
