//! Many senders and one receiver. Each message holds a 1, and each workload returns their sum.

use std::hint::black_box;

use crate::CAPACITY;

pub mod ours {
    #[isosession::protocol]
    mod tasks {
        use isosession::Result;

        roles! { role sink; role source[n]; message Item(u64); }

        async fn sink() -> Result<u64> {
            let mut sum = 0;
            while let Some((_, Item(item))) = source.next().await? {
                sum += item;
            }
            Ok(sum)
        }

        async fn source(count: u64) -> Result<()> {
            for _ in 0..count {
                sink.send(Item(std::hint::black_box(1))).await?;
            }
            Ok(())
        }
    }

    #[isosession::protocol]
    mod blocking {
        use isosession::Result;

        roles! { role sink; role source[n]; message Item(u64); }

        fn sink() -> Result<u64> {
            let mut sum = 0;
            while let Some((_, Item(item))) = source.next()? {
                sum += item;
            }
            Ok(sum)
        }

        fn source(count: u64) -> Result<()> {
            for _ in 0..count {
                sink.send(Item(std::hint::black_box(1)))?;
            }
            Ok(())
        }
    }

    pub async fn spawned(senders: u64, each: u64) -> u64 {
        let tasks::Endpoints { sink, source } = tasks::open(senders as usize);
        let sum = tokio::spawn(tasks::sink(sink));
        source.into_iter().for_each(|start| drop(tokio::spawn(tasks::source(start, each))));
        sum.await.unwrap().unwrap()
    }

    pub async fn joined(senders: u64, each: u64) -> u64 {
        tasks::run(tasks::sink, (senders as usize, |start| tasks::source(start, each))).await.unwrap().0
    }

    pub fn threads(senders: u64, each: u64) -> u64 {
        blocking::run_blocking(blocking::sink, (senders as usize, |start| blocking::source(start, each)))
            .unwrap()
            .0
    }
}

macro_rules! on_tasks {
    ($name:ident, $channel:path, $send:ident, $receive:ident) => {
        #[allow(unused_mut, reason = "only tokio's receiver needs it")]
        pub mod $name {
            use futures::future::{join, join_all};

            use super::{CAPACITY, black_box};

            fn roles(
                senders: u64,
                each: u64,
            ) -> (impl Future<Output = u64>, impl Iterator<Item: Future<Output = ()> + Send>) {
                let (outbox, mut inbox) = $channel(CAPACITY);
                let sink = async move {
                    let mut sum = 0;
                    while let Some(item) = inbox.$receive().await.into_iter().next() {
                        sum += item;
                    }
                    sum
                };
                let source = move |_| {
                    let outbox = outbox.clone();
                    async move {
                        for _ in 0..each {
                            outbox.$send(black_box(1u64)).await.unwrap();
                        }
                    }
                };
                (sink, (0..senders).map(source))
            }

            pub async fn spawned(senders: u64, each: u64) -> u64 {
                let (sink, sources) = roles(senders, each);
                let sum = tokio::spawn(sink);
                sources.for_each(|source| drop(tokio::spawn(source)));
                sum.await.unwrap()
            }

            pub async fn joined(senders: u64, each: u64) -> u64 {
                let (sink, sources) = roles(senders, each);
                join(sink, join_all(sources)).await.0
            }
        }
    };
}

on_tasks!(mpsc, tokio::sync::mpsc::channel, send, recv);
on_tasks!(kanal, ::kanal::bounded_async, send, recv);
on_tasks!(flume, ::flume::bounded, send_async, recv_async);

pub fn crossbeam(senders: u64, each: u64) -> u64 {
    let (outbox, inbox) = crossbeam_channel::bounded(CAPACITY);
    std::thread::scope(|scope| {
        for outbox in vec![outbox; senders as usize] {
            scope.spawn(move || (0..each).for_each(|_| outbox.send(black_box(1u64)).unwrap()));
        }
        scope.spawn(move || inbox.iter().sum()).join().unwrap()
    })
}
