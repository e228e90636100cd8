//! What every transport must do with a role that may leave.

use isosession::remote::{Config, Transport};
use isosession::{Error, Result};
use isosession_tests::gone;
use tokio::time::{sleep, timeout};
use tokio::{join, try_join};

use crate::tamper::{Forgery, Tampered};
use crate::{A_WHILE, Process, TIMEOUT, Venue, config};

#[isosession::protocol(remote, capacity = 4)]
pub mod visit {
    use isosession::Result;

    roles! {
        #[may_leave]
        role source = sink!Hello . rec X { sink!Item(u32, String) . X + sink!Done . sink?Thanks(String) . end };
        role sink;
    }

    async fn source(items: u32, bytes: usize) -> Result<()> {
        sink.send(Hello).await?;
        for number in 0..items {
            sink.send(Item(number, "x".repeat(bytes))).await?;
        }
        sink.send(Done).await?;
        let Thanks(_) = sink.recv().await?;
        Ok(())
    }

    /// Gives the count, and whether `source` stayed to the end. It is thanked at length either way.
    async fn sink(mut seen: impl FnMut(u32)) -> Result<(u32, bool)> {
        let Some(Hello) = source.next().await? else { return Ok((0, false)) };
        let mut count = 0;
        let has_stayed = loop {
            match source.next().await? {
                Some(Item(number, _)) => assert_eq!(number, count),
                Some(Done) => break true,
                None => break false,
            }
            count += 1;
            seen(count);
        };
        assert!(has_stayed || source.is_gone());
        source.send(Thanks("x".repeat(3000))).await?;
        Ok((count, has_stayed))
    }
}

async fn join_visit(
    venue: &impl Venue,
    source: impl Transport,
    settings: Config,
) -> (visit::source::Start, visit::sink::Start) {
    let sink = visit::sink::connect(venue.transport("sink"), config());
    try_join!(visit::source::connect(source, settings), sink).unwrap()
}

pub async fn one_that_stays_is_like_any_other(venue: &impl Venue) {
    let (source, sink) = join_visit(venue, venue.transport("source"), config()).await;
    assert_eq!(join!(visit::source(source, 50, 1), visit::sink(sink, drop)), (Ok(()), Ok((50, true))));
}

pub async fn what_was_queued_outlives_a_leaving(venue: &impl Venue) {
    let (source, sink) = join_visit(venue, venue.transport("source"), config()).await;
    // It is cancelled when the link is full.
    assert!(timeout(A_WHILE / 2, visit::source(source, 50, 1)).await.is_err());
    sleep(A_WHILE / 4).await;
    assert_eq!(visit::sink(sink, drop).await, Ok((3, false)));
}

async fn has_left_after(signal: &str, venue: &impl Venue, program: &str) {
    let source = Process::source(program, "visit", venue, u32::MAX, 10);
    let sink = visit::sink::connect(venue.transport("sink"), config().timeout(TIMEOUT)).await.unwrap();
    let strike = |count| {
        if count == 20 {
            source.signal(signal);
        }
    };
    let outcome = visit::sink(sink, strike).await;
    assert!(matches!(outcome, Ok((20..=25, false))), "{outcome:?}");
}

pub async fn one_that_is_killed_has_left(venue: &impl Venue, program: &str) {
    has_left_after("KILL", venue, program).await;
}

pub async fn one_that_is_silent_has_left(venue: &impl Venue, program: &str) {
    has_left_after("STOP", venue, program).await;
}

pub async fn one_that_never_comes_has_left(venue: &impl Venue) {
    let sink = visit::sink::connect(venue.transport("sink"), config().deadline(A_WHILE)).await.unwrap();
    assert_eq!(visit::sink(sink, drop).await, Ok((0, false)));
}

pub async fn one_that_stays_cannot_do_without_the_others(venue: &impl Venue) {
    let (source, sink) = join_visit(venue, venue.transport("source"), config()).await;
    drop(sink);
    assert_eq!(gone(visit::source(source, 50, 1).await), "sink");
    let alone =
        visit::source::connect(venue.transport("source"), Config::new("alone").deadline(A_WHILE)).await;
    assert!(matches!(alone, Err(Error::Absent { role: "sink", .. })), "{alone:?}");
}

/// The labels are `Done`, `Hello`, `Item` and `Thanks`.
const THIRD_ITEM: &[u8] = b"\0\0\0\0\x02\x02\0";

pub async fn one_that_breaks_the_rules_harms_only_itself(venue: &impl Venue) {
    let forgeries: [&[u8]; 9] = [
        b"\0\0\0\0\x02\x02\x09", // a payload that is cut short
        b"\0\0\0\0\x01",         // `Hello` out of turn
        b"\0\0\0\0\x03\0",       // a label of the other direction
        b"\0\0\0\0\x09",         // no label
        b"\x09\0\0\0\x02\x02\0", // a post
        b"\x01\0\0\0\x01",       // credit for nothing
        b"\x06\0\0\0\0",         // an abort that blames `sink`
        b"\x0a\0\0\0\0",         // word that `sink` has left
        b"\xff",
    ];
    for (id, forgery) in forgeries.into_iter().enumerate() {
        let settings = Config::new(id.to_string()).timeout(TIMEOUT);
        let source = Tampered(venue.transport("source"), THIRD_ITEM, Some(forgery));
        let sink = visit::sink::connect(venue.transport("sink"), settings.clone());
        let (source, sink) = try_join!(visit::source::connect(source, settings), sink).unwrap();
        let (source, sink) = join!(visit::source(source, 50, 0), visit::sink(sink, drop));
        assert_eq!((gone(source), sink), ("source", Ok((2, false))), "{forgery:?}");
    }
}

pub async fn a_frame_over_its_own_limit_harms_only_itself(venue: &impl Venue) {
    let (source, sink) = join_visit(venue, venue.transport("source"), config().max_frame(2048)).await;
    let (source, sink) = join!(visit::source(source, 1, 1), visit::sink(sink, drop));
    assert_eq!((gone(source), sink), ("source", Ok((1, true))));
}

/// `middle` passes on whether `head` spoke to it, and `tail` then looks for itself. Each link is a rendezvous.
#[isosession::protocol(remote, capacity = 0)]
mod witness {
    use isosession::Result;

    roles! {
        #[may_leave]
        role head = middle!One . tail!Two . end;
        role middle;
        role tail;
        message Heard(bool);
    }

    async fn head() -> Result<()> {
        middle.send(One).await?;
        tail.send(Two).await
    }

    async fn middle() -> Result<()> {
        let has_heard = match head.next().await? {
            Some(One) => true,
            None => false,
        };
        tail.send(Heard(has_heard)).await
    }

    /// Whether each has heard from `head`.
    async fn tail() -> Result<[bool; 2]> {
        let Heard(has_heard) = middle.recv().await?;
        match head.next().await? {
            Some(Two) => Ok([has_heard, true]),
            None => Ok([has_heard, false]),
        }
    }
}

/// Gives what `head` and `tail` do, when the frame of `One` is forged.
async fn testify(venue: &impl Venue, forgery: Forgery) -> (Result<()>, Result<[bool; 2]>) {
    let (head, middle, tail) = try_join!(
        witness::head::connect(
            Tampered(venue.transport("head"), b"\0\0\0\0\x01", forgery),
            config().timeout(TIMEOUT)
        ),
        witness::middle::connect(venue.transport("middle"), config().timeout(TIMEOUT)),
        witness::tail::connect(venue.transport("tail"), config().timeout(TIMEOUT)),
    )
    .unwrap();
    let (head, middle, tail) = join!(witness::head(head), witness::middle(middle), witness::tail(tail));
    assert_eq!(middle, Ok(()));
    (head, tail)
}

pub async fn one_that_loses_one_connection_leaves_for_all(venue: &impl Venue) {
    let (head, tail) = testify(venue, None).await;
    assert_eq!((gone(head), tail), ("middle", Ok([false; 2])));
}

pub async fn one_that_has_left_for_one_peer_has_left_for_all(venue: &impl Venue) {
    let (head, tail) = testify(venue, Some(b"\xff")).await;
    assert_eq!((gone(head), tail), ("head", Ok([false; 2])));
}

pub async fn an_offer_leaves_with_its_sender(venue: &impl Venue) {
    let (head, middle, tail) = try_join!(
        witness::head::connect(venue.transport("head"), config()),
        witness::middle::connect(venue.transport("middle"), config()),
        witness::tail::connect(venue.transport("tail"), config()),
    )
    .unwrap();
    assert!(timeout(A_WHILE / 2, witness::head(head)).await.is_err());
    sleep(A_WHILE).await;
    assert_eq!(join!(witness::middle(middle), witness::tail(tail)), (Ok(()), Ok([false; 2])));
}

#[isosession::protocol(remote)]
mod glance {
    use std::time::Duration;

    use isosession::Result;

    roles! {
        #[may_leave]
        role source = sink!!Hello . sink!!Item(bool) . end;
        role sink;
    }

    async fn sink(patience: Duration) -> Result<Option<bool>> {
        let Some(Hello) = source.next().await? else { return Ok(None) };
        match tokio::time::timeout(patience, source.recv()).await {
            Ok(Ok(Item(item))) => Ok(Some(item)),
            Ok(Err(error)) => Err(error),
            Err(_) => Ok(None),
        }
    }
}

pub async fn a_bad_message_does_not_end_a_timeout(venue: &impl Venue) {
    const ITEM: &[u8] = b"\x09\0\0\0\x01\x01";
    let cases: [(&[u8], _); 3] = [(ITEM, Some(true)), (b"\x09\0\0\0\x01\x07", None), (b"\x09\0\0\0\0", None)];
    for (id, (forgery, expected)) in cases.into_iter().enumerate() {
        let (source, settings) =
            (Tampered(venue.transport("source"), ITEM, Some(forgery)), Config::new(id.to_string()));
        let sink = glance::sink::connect(venue.transport("sink"), settings.clone());
        let (source, sink) = try_join!(glance::source::connect(source, settings), sink).unwrap();
        let _end = source.post_hello().unwrap().post_item(true).unwrap();
        let patience = if expected.is_some() { 10 * TIMEOUT } else { A_WHILE / 2 };
        assert_eq!(glance::sink(sink, patience).await, Ok(expected));
    }
}
