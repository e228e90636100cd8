//! Large messages and many concurrent sessions through one broker.

use std::time::Duration;

use async_nats::jetstream::stream;
use futures::future::{join_all, try_join_all};
use isosession::Result;
use isosession::remote::Config;
use isosession_remote_tests::protocols::single_roles::feed;
use isosession_remote_tests::{MeshSetup, run};
use tokio::try_join;

use crate::broker::{Broker, plain_stream};

isosession::session! {
    #[protocol(remote)]
    mod fan_in {
        role left;
        role right;
        role sink;
        message Item(u32, String);

        async fn left(items: u32) -> isosession::Result<()> {
            for number in 0..items {
                sink.send(Item(number, "l".repeat(10_000 + number as usize % 10 * 10_000))).await?;
            }
            sink.send(Done).await
        }

        async fn right(items: u32) -> isosession::Result<()> {
            for number in 0..items {
                sink.send(Item(number, "r".repeat(100_000 - number as usize % 10 * 10_000))).await?;
            }
            sink.send(Done).await
        }

        async fn sink() -> isosession::Result<[Vec<u32>; 2]> {
            let (mut lefts, mut rights) = (Vec::new(), Vec::new());
            loop {
                let Item(number, _) = left.recv().await? else {
                    while let Item(number, _) = right.recv().await? {
                        rights.push(number);
                    }
                    break;
                };
                lefts.push(number);
                let Item(number, _) = right.recv().await? else {
                    while let Item(number, _) = left.recv().await? {
                        lefts.push(number);
                    }
                    break;
                };
                rights.push(number);
            }
            Ok([lefts, rights])
        }
    }
}

#[test]
fn two_senders_of_large_items_feed_one_receiver() {
    const ITEMS: u32 = 300;
    run(async || {
        let broker = Broker::start("").await;
        let session = async |id: u32| {
            let config = || Config::new(id.to_string());
            try_join!(
                async {
                    fan_in::left(fan_in::left::connect(broker.transport("left"), config()).await?, ITEMS)
                        .await
                },
                async {
                    fan_in::right(fan_in::right::connect(broker.transport("right"), config()).await?, ITEMS)
                        .await
                },
                async {
                    fan_in::sink(fan_in::sink::connect(broker.transport("sink"), config()).await?).await
                },
            )
        };
        let all = Vec::from_iter(0..ITEMS);
        for outcome in join_all((0..4).map(session)).await {
            assert_eq!(outcome.unwrap().2, [&*all, &*all]);
        }
    });
}

/// Every session has formed before any goes on. Gives the number of messages that the client sent.
async fn run_concurrently(sessions: u32, max_consumers: i32) -> Result<u64> {
    let max_age = Duration::from_secs(600);
    let broker = Broker::with_stream(stream::Config { max_consumers, max_age, ..plain_stream() }).await;
    let joining = (0..sessions).map(|id| {
        let source = feed::source::connect(broker.transport("source"), Config::new(id.to_string()));
        let sink = feed::sink::connect(broker.transport("sink"), Config::new(id.to_string()));
        tokio::spawn(async { try_join!(source, sink) })
    });
    let joined: Result<Vec<_>> = try_join_all(joining).await.unwrap().into_iter().collect();
    let playing = joined?.into_iter().map(|(source, sink)| {
        tokio::spawn(async { try_join!(feed::source(source, 3, 100), feed::sink(sink, drop)) })
    });
    for outcome in try_join_all(playing).await.unwrap() {
        assert_eq!(outcome?.1, 3);
    }
    Ok(broker.client.statistics().out_messages.load(std::sync::atomic::Ordering::Relaxed))
}

#[test]
fn there_can_be_more_sessions_than_the_stream_allows_consumers() {
    run(async || _ = run_concurrently(200, 10).await.unwrap());
}

#[test]
#[ignore = "it needs the machine to itself"]
fn thousands_of_sessions_run_at_once() {
    run(async || {
        for sessions in [500, 1000, 2000] {
            let start = std::time::Instant::now();
            let messages = run_concurrently(sessions, 1000).await.unwrap();
            println!("{sessions} sessions: {:.1?}, {messages} messages to the broker", start.elapsed());
        }
    });
}
