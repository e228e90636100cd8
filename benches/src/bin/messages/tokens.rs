//! A stream of `count` items at capacity 64, between two roles that a token could stop at any item. Nobody cancels it
//! before the stream ends, and each workload returns the sum of the items.
//!
//! In `send_arm`, both roles `select!` on the token. In `plain_send`, the sender tests the token before each send, and
//! the receiver takes what is left after its `select!`, which lets the check prove that the link may have a queue.

pub mod ours {
    macro_rules! workloads {
        () => {
            pub async fn joined(count: u64) -> u64 {
                tasks::run(|e| tasks::source(e, count), tasks::sink).await.unwrap().1
            }

            pub async fn spawned(count: u64) -> u64 {
                let tasks::Endpoints { source, sink } = tasks::open();
                tokio::spawn(tasks::source(source, count));
                tokio::spawn(tasks::sink(sink)).await.unwrap().unwrap()
            }
        };
    }

    pub mod send_arm {
        #[isosession::protocol]
        mod tasks {
            use std::hint::black_box;

            use isosession::Result;

            roles! { role source; role sink; token stop; message Item(u64); }

            async fn source(count: u64) -> Result<()> {
                for item in 0..count {
                    tokio::select! {
                        () = sink.send(Item(black_box(item % 3)))? => {}
                        () = stop.cancelled() => break,
                    }
                }
                Ok(())
            }

            async fn sink() -> Result<u64> {
                let mut sum = 0;
                while sum < u64::MAX / 2 {
                    tokio::select! {
                        item = source.next()? => match item {
                            Some(Item(item)) => sum += black_box(item),
                            None => break,
                        },
                        () = stop.cancelled() => break,
                    }
                }
                stop.cancel();
                Ok(sum)
            }
        }

        workloads!();
    }

    pub mod plain_send {
        #[isosession::protocol]
        mod tasks {
            use std::hint::black_box;

            use isosession::Result;

            roles! { role source; role sink; token stop; message Item(u64); }

            async fn source(count: u64) -> Result<()> {
                for item in 0..count {
                    if stop.is_cancelled() {
                        break;
                    }
                    sink.send(Item(black_box(item % 3))).await?;
                }
                Ok(())
            }

            async fn sink() -> Result<u64> {
                let mut sum = 0;
                while sum < u64::MAX / 2 {
                    tokio::select! {
                        item = source.next()? => match item {
                            Some(Item(item)) => sum += black_box(item),
                            None => break,
                        },
                        () = stop.cancelled() => break,
                    }
                }
                stop.cancel();
                while let Some(Item(item)) = source.next().await? {
                    sum += item;
                }
                Ok(sum)
            }
        }

        workloads!();
    }
}

pub mod mpsc {
    use std::hint::black_box;

    use tokio::sync::mpsc::Receiver;
    use tokio_util::sync::CancellationToken;

    async fn sink(mut inbox: Receiver<u64>, stop: CancellationToken) -> u64 {
        let mut sum = 0;
        while sum < u64::MAX / 2 {
            tokio::select! {
                item = inbox.recv() => match item {
                    Some(item) => sum += black_box(item),
                    None => break,
                },
                () = stop.cancelled() => break,
            }
        }
        stop.cancel();
        sum
    }

    macro_rules! workloads {
        () => {
            pub async fn joined(count: u64) -> u64 {
                let ((outbox, inbox), stop) = (channel(64), CancellationToken::new());
                tokio::join!(source(outbox, stop.clone(), count), super::sink(inbox, stop)).1
            }

            pub async fn spawned(count: u64) -> u64 {
                let ((outbox, inbox), stop) = (channel(64), CancellationToken::new());
                tokio::spawn(source(outbox, stop.clone(), count));
                tokio::spawn(super::sink(inbox, stop)).await.unwrap()
            }
        };
    }

    pub mod send_arm {
        use tokio::sync::mpsc::{Sender, channel};

        use super::{CancellationToken, black_box};

        async fn source(outbox: Sender<u64>, stop: CancellationToken, count: u64) {
            for item in 0..count {
                tokio::select! {
                    sent = outbox.send(black_box(item % 3)) => sent.unwrap(),
                    () = stop.cancelled() => break,
                }
            }
        }

        workloads!();
    }

    pub mod plain_send {
        use tokio::sync::mpsc::{Sender, channel};

        use super::{CancellationToken, black_box};

        async fn source(outbox: Sender<u64>, stop: CancellationToken, count: u64) {
            for item in 0..count {
                if stop.is_cancelled() {
                    break;
                }
                outbox.send(black_box(item % 3)).await.unwrap();
            }
        }

        workloads!();
    }
}
