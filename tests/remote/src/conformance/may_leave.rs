//! Roles marked `#[may_leave]`, whose failure must not abort the session.

use isosession::remote::{Config, Transport};
use isosession::{Error, Result};
use isosession_tests::gone;
use tokio::time::{sleep, timeout};
use tokio::{join, try_join};

use crate::harness::forging::{Forgery, ForgingTransport};
use crate::{MeshSetup, Process, SETTLE_TIME, TIMEOUT, config};

#[isosession::protocol(remote, capacity = 4)]
pub mod leaving_feed {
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

    /// Returns the number of items, and whether `source` stayed to the end. It sends `source` a 3,000-byte reply either
    /// way.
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
    setup: &impl MeshSetup,
    source: impl Transport,
    settings: Config,
) -> (leaving_feed::source::Start, leaving_feed::sink::Start) {
    let sink = leaving_feed::sink::connect(setup.transport("sink"), config());
    try_join!(leaving_feed::source::connect(source, settings), sink).unwrap()
}

pub async fn a_role_that_may_leave_can_finish_normally(setup: &impl MeshSetup) {
    let (source, sink) = join_visit(setup, setup.transport("source"), config()).await;
    assert_eq!(
        join!(leaving_feed::source(source, 50, 1), leaving_feed::sink(sink, drop)),
        (Ok(()), Ok((50, true)))
    );
}

pub async fn queued_messages_survive_their_senders_leaving(setup: &impl MeshSetup) {
    let (source, sink) = join_visit(setup, setup.transport("source"), config()).await;
    // The timeout cancels `source` while it waits for room on the full link.
    assert!(timeout(SETTLE_TIME / 2, leaving_feed::source(source, 50, 1)).await.is_err());
    sleep(SETTLE_TIME / 4).await;
    assert_eq!(leaving_feed::sink(sink, drop).await, Ok((3, false)));
}

async fn has_left_after(signal: &str, setup: &impl MeshSetup, program: &str) {
    let source = Process::source(program, "leaving_feed", setup, u32::MAX, 10);
    let sink = leaving_feed::sink::connect(setup.transport("sink"), config().timeout(TIMEOUT)).await.unwrap();
    let signal_midway = |count| {
        if count == 20 {
            source.signal(signal);
        }
    };
    let outcome = leaving_feed::sink(sink, signal_midway).await;
    assert!(matches!(outcome, Ok((20..=25, false))), "{outcome:?}");
}

pub async fn a_killed_role_that_may_leave_has_left(setup: &impl MeshSetup, program: &str) {
    has_left_after("KILL", setup, program).await;
}

pub async fn a_silent_role_that_may_leave_has_left(setup: &impl MeshSetup, program: &str) {
    has_left_after("STOP", setup, program).await;
}

pub async fn an_absent_role_that_may_leave_has_left(setup: &impl MeshSetup) {
    let sink =
        leaving_feed::sink::connect(setup.transport("sink"), config().deadline(SETTLE_TIME)).await.unwrap();
    assert_eq!(leaving_feed::sink(sink, drop).await, Ok((0, false)));
}

pub async fn a_role_that_may_leave_still_needs_its_peers(setup: &impl MeshSetup) {
    let (source, sink) = join_visit(setup, setup.transport("source"), config()).await;
    drop(sink);
    assert_eq!(gone(leaving_feed::source(source, 50, 1).await), "sink");
    let alone =
        leaving_feed::source::connect(setup.transport("source"), Config::new("alone").deadline(SETTLE_TIME))
            .await;
    assert!(matches!(alone, Err(Error::Absent { role: "sink", .. })), "{alone:?}");
}

/// The frame of `Item(2, "")`. The labels are numbered from 0 in the order `Done`, `Hello`, `Item`, `Thanks`.
const THIRD_ITEM: &[u8] = b"\0\0\0\0\x02\x02\0";

pub async fn a_role_that_may_leave_and_sends_bad_frames_harms_only_itself(setup: &impl MeshSetup) {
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
        let source = ForgingTransport(setup.transport("source"), THIRD_ITEM, Some(forgery));
        let sink = leaving_feed::sink::connect(setup.transport("sink"), settings.clone());
        let (source, sink) = try_join!(leaving_feed::source::connect(source, settings), sink).unwrap();
        let (source, sink) = join!(leaving_feed::source(source, 50, 0), leaving_feed::sink(sink, drop));
        assert_eq!((gone(source), sink), ("source", Ok((2, false))), "{forgery:?}");
    }
}

pub async fn a_role_that_may_leave_and_sets_a_low_frame_limit_harms_only_itself(setup: &impl MeshSetup) {
    let (source, sink) = join_visit(setup, setup.transport("source"), config().max_frame(2048)).await;
    let (source, sink) = join!(leaving_feed::source(source, 1, 1), leaving_feed::sink(sink, drop));
    assert_eq!((gone(source), sink), ("source", Ok((1, true))));
}

/// `head` sends to `middle` and then to `tail`, and may leave at any point. `tail` compares what the two have seen.
/// Every link is a rendezvous.
#[isosession::protocol(remote, capacity = 0)]
mod leaving_head {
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

    /// Returns whether `middle`, and whether `tail`, got its message from `head`.
    async fn tail() -> Result<[bool; 2]> {
        let Heard(has_heard) = middle.recv().await?;
        match head.next().await? {
            Some(Two) => Ok([has_heard, true]),
            None => Ok([has_heard, false]),
        }
    }
}

/// Runs `leaving_head` with the frame of `One` replaced by `forgery`, and returns the results of `head` and `tail`.
async fn run_with_forged_frame(setup: &impl MeshSetup, forgery: Forgery) -> (Result<()>, Result<[bool; 2]>) {
    let (head, middle, tail) = try_join!(
        leaving_head::head::connect(
            ForgingTransport(setup.transport("head"), b"\0\0\0\0\x01", forgery),
            config().timeout(TIMEOUT)
        ),
        leaving_head::middle::connect(setup.transport("middle"), config().timeout(TIMEOUT)),
        leaving_head::tail::connect(setup.transport("tail"), config().timeout(TIMEOUT)),
    )
    .unwrap();
    let (head, middle, tail) =
        join!(leaving_head::head(head), leaving_head::middle(middle), leaving_head::tail(tail));
    assert_eq!(middle, Ok(()));
    (head, tail)
}

pub async fn a_role_that_loses_one_connection_leaves_for_all_peers(setup: &impl MeshSetup) {
    let (head, tail) = run_with_forged_frame(setup, None).await;
    assert_eq!((gone(head), tail), ("middle", Ok([false; 2])));
}

pub async fn a_role_that_one_peer_evicts_has_left_for_all_peers(setup: &impl MeshSetup) {
    let (head, tail) = run_with_forged_frame(setup, Some(b"\xff")).await;
    assert_eq!((gone(head), tail), ("head", Ok([false; 2])));
}

pub async fn a_pending_rendezvous_send_is_withdrawn_when_its_sender_leaves(setup: &impl MeshSetup) {
    let (head, middle, tail) = try_join!(
        leaving_head::head::connect(setup.transport("head"), config()),
        leaving_head::middle::connect(setup.transport("middle"), config()),
        leaving_head::tail::connect(setup.transport("tail"), config()),
    )
    .unwrap();
    assert!(timeout(SETTLE_TIME / 2, leaving_head::head(head)).await.is_err());
    sleep(SETTLE_TIME).await;
    assert_eq!(join!(leaving_head::middle(middle), leaving_head::tail(tail)), (Ok(()), Ok([false; 2])));
}

#[isosession::protocol(remote)]
mod timed_receive {
    use std::time::Duration;

    use isosession::Result;

    roles! {
        #[may_leave]
        role source = sink!!Hello . sink!!Item(bool) . end;
        role sink;
    }

    async fn sink(time_limit: Duration) -> Result<Option<bool>> {
        let Some(Hello) = source.next().await? else { return Ok(None) };
        match tokio::time::timeout(time_limit, source.recv()).await {
            Ok(Ok(Item(item))) => Ok(Some(item)),
            Ok(Err(error)) => Err(error),
            Err(_) => Ok(None),
        }
    }
}

pub async fn a_bad_message_does_not_end_a_timeout(setup: &impl MeshSetup) {
    const ITEM: &[u8] = b"\x09\0\0\0\x01\x01";
    let cases: [(&[u8], _); 3] = [(ITEM, Some(true)), (b"\x09\0\0\0\x01\x07", None), (b"\x09\0\0\0\0", None)];
    for (id, (forgery, expected)) in cases.into_iter().enumerate() {
        let (source, settings) =
            (ForgingTransport(setup.transport("source"), ITEM, Some(forgery)), Config::new(id.to_string()));
        let sink = timed_receive::sink::connect(setup.transport("sink"), settings.clone());
        let (source, sink) = try_join!(timed_receive::source::connect(source, settings), sink).unwrap();
        let _end = source.post_hello().unwrap().post_item(true).unwrap();
        let time_limit = if expected.is_some() { 10 * TIMEOUT } else { SETTLE_TIME / 2 };
        assert_eq!(timed_receive::sink(sink, time_limit).await, Ok(expected));
    }
}
