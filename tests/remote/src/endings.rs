//! What every transport must do with a stream that ends when its sender does.

use isosession::Result;
use isosession::remote::Config;
use isosession_tests::gone;
use tokio::time::{sleep, timeout};
use tokio::{join, try_join};

use crate::sessions::{drip, sieve, tap};
use crate::{A_WHILE, Process, TIMEOUT, Venue, config};

/// Sends the items, and has not finished.
pub async fn pour(mut source: tap::source::Start, items: u32, bytes: usize) -> Result<tap::source::Start> {
    for number in 0..items {
        source = source.send_item(number, "x".repeat(bytes)).await?;
    }
    Ok(source)
}

/// Tells `seen` the count so far, and checks the order.
async fn count(mut sink: tap::sink::Start, mut seen: impl FnMut(u32)) -> Result<u32> {
    let mut count = 0;
    while let tap::sink::StartBranch::Item(number, _, next) = sink.recv().await? {
        assert_eq!(number, count);
        (count, sink) = (count + 1, next);
        seen(count);
    }
    Ok(count)
}

async fn join_tap(venue: &impl Venue) -> (tap::source::Start, tap::sink::Start) {
    let source = tap::source::connect(venue.transport("source"), config());
    try_join!(source, tap::sink::connect(venue.transport("sink"), config())).unwrap()
}

pub async fn a_whole_stream_closes(venue: &impl Venue) {
    let (source, sink) = join_tap(venue).await;
    let sending = async { pour(source, 100, 1).await?.finish().await.map(drop) };
    assert_eq!(join!(sending, count(sink, drop)), (Ok(()), Ok(100)));
}

pub async fn a_finish_that_is_dropped_still_closes(venue: &impl Venue) {
    let (source, sink) = join_tap(venue).await;
    pour(source, 3, 1).await.unwrap().finish();
    assert_eq!(count(sink, drop).await, Ok(3));
}

pub async fn a_rendezvous_closes(venue: &impl Venue) {
    let source = drip::source::connect(venue.transport("source"), config());
    let (source, sink) = try_join!(source, drip::sink::connect(venue.transport("sink"), config())).unwrap();
    let (source, Ok(drip::sink::StartBranch::Item(sink))) = join!(source.send_item(), sink.recv()) else {
        panic!("the item was lost")
    };
    let mut last = sink.recv();
    assert!(timeout(A_WHILE / 4, &mut last).await.is_err());
    let (_, last) = try_join!(source.unwrap().finish(), last).unwrap();
    assert!(matches!(last, drip::sink::StartBranch::Closed(_)));
}

pub async fn a_stream_that_fails_never_closes(venue: &impl Venue) {
    let (source, sink) = join_tap(venue).await;
    drop(pour(source, 3, 1).await.unwrap());
    sleep(A_WHILE).await;
    let mut seen = 0;
    assert_eq!(gone(count(sink, |count| seen = count).await), "source");
    assert_eq!(seen, 3);
}

/// What `middle` and `tail` give.
async fn sift(venue: &impl Venue, items: u32, is_whole: bool) -> (Result<()>, Result<u32>) {
    let (head, middle, tail) = try_join!(
        sieve::head::connect(venue.transport("head"), config()),
        sieve::middle::connect(venue.transport("middle"), config()),
        sieve::tail::connect(venue.transport("tail"), config()),
    )
    .unwrap();
    let tail = tokio::task::spawn_blocking(|| sieve::tail(tail));
    let (head, middle) = join!(sieve::head(head, items, is_whole), sieve::middle(middle));
    assert_eq!(head, if is_whole { Ok(()) } else { Err(None) });
    (middle, tail.await.unwrap())
}

pub async fn next_gives_none_all_the_way_down(venue: &impl Venue) {
    assert_eq!(sift(venue, 100, true).await, (Ok(()), Ok(2450)));
}

pub async fn next_gives_an_error_after_a_body_fails(venue: &impl Venue) {
    let (middle, tail) = sift(venue, 100, false).await;
    assert_eq!([gone(middle), gone(tail)], ["head"; 2]);
}

async fn start(
    venue: &impl Venue,
    program: &str,
    items: u32,
    bytes: usize,
    config: Config,
) -> (Process, tap::sink::Start) {
    let source = Process::source(program, "tap", venue, items, bytes);
    (source, tap::sink::connect(venue.transport("sink"), config).await.unwrap())
}

pub async fn a_stream_that_is_killed_never_closes(venue: &impl Venue, program: &str) {
    let (source, sink) = start(venue, program, u32::MAX, 10, config().timeout(TIMEOUT)).await;
    let strike = |count| {
        if count == 20 {
            source.signal("KILL");
        }
    };
    assert_eq!(gone(count(sink, strike).await), "source");
}

pub async fn the_end_of_a_stream_outlives_its_process(venue: &impl Venue, program: &str) {
    let (mut source, sink) = start(venue, program, 3, 1 << 20, config()).await;
    assert!(source.0.wait().unwrap().success());
    assert_eq!(count(sink, drop).await, Ok(3));
}
