//! Large messages and many concurrent sessions through one broker.

use std::time::Duration;

use async_nats::jetstream::stream;
use futures::future::{join_all, try_join_all};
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

#[test]
fn there_can_be_more_sessions_than_the_stream_allows_consumers() {
    run(async || {
        let max_age = Duration::from_secs(600);
        let broker =
            Broker::with_stream(stream::Config { max_consumers: 10, max_age, ..plain_stream() }).await;
        let joining = (0..200).map(|id| {
            let source = feed::source::connect(broker.transport("source"), Config::new(id.to_string()));
            let sink = feed::sink::connect(broker.transport("sink"), Config::new(id.to_string()));
            tokio::spawn(async { try_join!(source, sink) })
        });
        // Every session forms before any sends, so all are open at once.
        let playing =
            try_join_all(joining).await.unwrap().into_iter().map(Result::unwrap).map(|(source, sink)| {
                tokio::spawn(async { try_join!(feed::source(source, 3, 100), feed::sink(sink, drop)) })
            });
        assert_eq!(try_join_all(playing).await.unwrap(), vec![Ok(((), 3)); 200]);
    });
}
