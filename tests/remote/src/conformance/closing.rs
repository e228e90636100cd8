//! Streams that have no label for their end, and close when their sender ends.

use isosession::Result;
use isosession::remote::Config;
use isosession_tests::gone;
use tokio::time::{sleep, timeout};
use tokio::{join, try_join};

use crate::protocols::single_roles::{closing_feed, closing_rendezvous, filter};
use crate::{MeshSetup, Process, SETTLE_TIME, TIMEOUT, config};

/// Sends `items` items of `bytes` bytes each, and returns the sender without ending it.
pub async fn send_items(
    mut source: closing_feed::source::Start,
    items: u32,
    bytes: usize,
) -> Result<closing_feed::source::Start> {
    for number in 0..items {
        source = source.send_item(number, "x".repeat(bytes)).await?;
    }
    Ok(source)
}

/// Receives until the stream closes, and checks the order of the items. Calls `seen` with the count after each.
async fn count(mut sink: closing_feed::sink::Start, mut seen: impl FnMut(u32)) -> Result<u32> {
    let mut count = 0;
    while let closing_feed::sink::StartBranch::Item(number, _, next) = sink.recv().await? {
        assert_eq!(number, count);
        (count, sink) = (count + 1, next);
        seen(count);
    }
    Ok(count)
}

async fn join_tap(setup: &impl MeshSetup) -> (closing_feed::source::Start, closing_feed::sink::Start) {
    let source = closing_feed::source::connect(setup.transport("source"), config());
    try_join!(source, closing_feed::sink::connect(setup.transport("sink"), config())).unwrap()
}

pub async fn a_whole_stream_closes(setup: &impl MeshSetup) {
    let (source, sink) = join_tap(setup).await;
    let sending = async { send_items(source, 100, 1).await?.finish().await.map(drop) };
    assert_eq!(join!(sending, count(sink, drop)), (Ok(()), Ok(100)));
}

pub async fn a_finish_that_is_dropped_still_closes(setup: &impl MeshSetup) {
    let (source, sink) = join_tap(setup).await;
    send_items(source, 3, 1).await.unwrap().finish();
    assert_eq!(count(sink, drop).await, Ok(3));
}

pub async fn a_rendezvous_closes(setup: &impl MeshSetup) {
    let source = closing_rendezvous::source::connect(setup.transport("source"), config());
    let (source, sink) =
        try_join!(source, closing_rendezvous::sink::connect(setup.transport("sink"), config())).unwrap();
    let (source, Ok(closing_rendezvous::sink::StartBranch::Item(sink))) =
        join!(source.send_item(), sink.recv())
    else {
        panic!("the item was lost")
    };
    let mut last = sink.recv();
    assert!(timeout(SETTLE_TIME / 4, &mut last).await.is_err());
    let (_, last) = try_join!(source.unwrap().finish(), last).unwrap();
    assert!(matches!(last, closing_rendezvous::sink::StartBranch::Closed(_)));
}

pub async fn a_stream_that_fails_never_closes(setup: &impl MeshSetup) {
    let (source, sink) = join_tap(setup).await;
    drop(send_items(source, 3, 1).await.unwrap());
    sleep(SETTLE_TIME).await;
    let mut seen = 0;
    assert_eq!(gone(count(sink, |count| seen = count).await), "source");
    assert_eq!(seen, 3);
}

/// Runs the `filter` session, and returns the results of `middle` and `tail`. Unless `is_complete`, `head` fails after
/// its last item.
async fn run_filter(setup: &impl MeshSetup, items: u32, is_complete: bool) -> (Result<()>, Result<u32>) {
    let (head, middle, tail) = try_join!(
        filter::head::connect(setup.transport("head"), config()),
        filter::middle::connect(setup.transport("middle"), config()),
        filter::tail::connect(setup.transport("tail"), config()),
    )
    .unwrap();
    let tail = tokio::task::spawn_blocking(|| filter::tail(tail));
    let (head, middle) = join!(filter::head(head, items, is_complete), filter::middle(middle));
    assert_eq!(head, if is_complete { Ok(()) } else { Err(None) });
    (middle, tail.await.unwrap())
}

pub async fn next_gives_none_all_the_way_down(setup: &impl MeshSetup) {
    assert_eq!(run_filter(setup, 100, true).await, (Ok(()), Ok(2450)));
}

pub async fn next_gives_an_error_after_a_body_fails(setup: &impl MeshSetup) {
    let (middle, tail) = run_filter(setup, 100, false).await;
    assert_eq!([gone(middle), gone(tail)], ["head"; 2]);
}

async fn start(
    setup: &impl MeshSetup,
    program: &str,
    items: u32,
    bytes: usize,
    config: Config,
) -> (Process, closing_feed::sink::Start) {
    let source = Process::source(program, "closing_feed", setup, items, bytes);
    (source, closing_feed::sink::connect(setup.transport("sink"), config).await.unwrap())
}

pub async fn a_stream_that_is_killed_never_closes(setup: &impl MeshSetup, program: &str) {
    let (source, sink) = start(setup, program, u32::MAX, 10, config().timeout(TIMEOUT)).await;
    let signal_midway = |count| {
        if count == 20 {
            source.signal("KILL");
        }
    };
    assert_eq!(gone(count(sink, signal_midway).await), "source");
}

pub async fn the_end_of_a_stream_outlives_its_process(setup: &impl MeshSetup, program: &str) {
    let (mut source, sink) = start(setup, program, 3, 1 << 20, config()).await;
    assert!(source.0.wait().unwrap().success());
    assert_eq!(count(sink, drop).await, Ok(3));
}
