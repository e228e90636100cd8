//! One role merges two busy streams with `select!`. Each stream has `count` items and a capacity of 64, and each
//! workload returns the sum of both.
//!
//! A *ticker* is an interval that outlives the loop, and a *timeout* is a new `sleep` on each turn. A *wrapped* timeout
//! hides the `sleep` in a function, so the macro cannot delay creating it until it is polled.

use std::time::Duration;

use tokio::time::{Sleep, sleep};

const PERIOD: Duration = Duration::from_millis(10);

#[derive(Clone, Copy)]
pub enum Timer {
    None,
    Ticker,
    Timeout,
    Wrapped,
}

fn wrapped() -> Sleep {
    sleep(PERIOD)
}

pub mod ours {
    use super::Timer;

    #[isosession::protocol]
    mod tasks {
        use std::hint::black_box;

        use isosession::Result;
        use tokio::time::{interval, sleep};

        use crate::selects::{PERIOD, wrapped};

        roles! { role left; role right; role sink; message Item(u64); }

        async fn left(count: u64) -> Result<()> {
            for item in 0..count {
                sink.send(Item(black_box(item % 3))).await?;
            }
            Ok(())
        }

        async fn right(count: u64) -> Result<()> {
            for item in 0..count {
                sink.send(Item(black_box(item % 3))).await?;
            }
            Ok(())
        }

        async fn sink(timer: super::Timer) -> Result<u64> {
            match timer {
                super::Timer::None => merge().await,
                super::Timer::Ticker => merge_with_ticker().await,
                super::Timer::Timeout => merge_with_timeout().await,
                super::Timer::Wrapped => merge_with_wrapped().await,
            }
        }

        #[role(sink)]
        async fn merge() -> Result<u64> {
            let mut sum = 0;
            loop {
                tokio::select! {
                    Some(Item(item)) = left.next()? => sum += black_box(item),
                    Some(Item(item)) = right.next()? => sum += black_box(item),
                    else => return Ok(sum),
                }
            }
        }

        #[role(sink)]
        async fn merge_with_ticker() -> Result<u64> {
            let (mut sum, mut ticker) = (0, interval(PERIOD));
            loop {
                tokio::select! {
                    Some(Item(item)) = left.next()? => sum += black_box(item),
                    None = left.next()? => break,
                    Some(Item(item)) = right.next()? => sum += black_box(item),
                    _ = ticker.tick() => {}
                }
            }
            add_the_rest(sum).await
        }

        #[role(sink)]
        async fn merge_with_timeout() -> Result<u64> {
            let mut sum = 0;
            loop {
                tokio::select! {
                    Some(Item(item)) = left.next()? => sum += black_box(item),
                    None = left.next()? => break,
                    Some(Item(item)) = right.next()? => sum += black_box(item),
                    () = sleep(PERIOD) => {}
                }
            }
            add_the_rest(sum).await
        }

        #[role(sink)]
        async fn merge_with_wrapped() -> Result<u64> {
            let mut sum = 0;
            loop {
                tokio::select! {
                    Some(Item(item)) = left.next()? => sum += black_box(item),
                    None = left.next()? => break,
                    Some(Item(item)) = right.next()? => sum += black_box(item),
                    () = wrapped() => {}
                }
            }
            add_the_rest(sum).await
        }

        #[role(sink)]
        async fn add_the_rest(mut sum: u64) -> Result<u64> {
            while let Some(Item(item)) = right.next().await? {
                sum += black_box(item);
            }
            Ok(sum)
        }
    }

    pub async fn joined(count: u64, timer: Timer) -> u64 {
        let all =
            tasks::run(|e| tasks::left(e, count), |e| tasks::right(e, count), |e| tasks::sink(e, timer));
        all.await.unwrap().2
    }

    pub async fn spawned(count: u64, timer: Timer) -> u64 {
        let tasks::Endpoints { left, right, sink } = tasks::open();
        tokio::spawn(tasks::left(left, count));
        tokio::spawn(tasks::right(right, count));
        tokio::spawn(tasks::sink(sink, timer)).await.unwrap().unwrap()
    }

    #[isosession::protocol]
    mod threads {
        use std::hint::black_box;

        use isosession::Result;

        roles! { role left; role right; role sink; message Item(u64); }

        fn left(count: u64) -> Result<()> {
            for item in 0..count {
                sink.send(Item(black_box(item % 3)))?;
            }
            Ok(())
        }

        fn right(count: u64) -> Result<()> {
            for item in 0..count {
                sink.send(Item(black_box(item % 3)))?;
            }
            Ok(())
        }

        fn sink() -> Result<u64> {
            let mut sum = 0;
            loop {
                select! {
                    Some(Item(item)) = left.next()? => sum += black_box(item),
                    Some(Item(item)) = right.next()? => sum += black_box(item),
                    else => return Ok(sum),
                }
            }
        }
    }

    pub fn blocking(count: u64) -> u64 {
        threads::run_blocking(|e| threads::left(e, count), |e| threads::right(e, count), threads::sink)
            .unwrap()
            .2
    }
}

pub mod mpsc {
    use std::hint::black_box;

    use tokio::sync::mpsc::{Receiver, Sender, channel};
    use tokio::time::{interval, sleep};

    use super::{PERIOD, Timer};

    async fn source(outbox: Sender<u64>, count: u64) {
        for item in 0..count {
            outbox.send(black_box(item % 3)).await.unwrap();
        }
    }

    async fn sink(mut left: Receiver<u64>, mut right: Receiver<u64>, timer: Timer) -> u64 {
        let mut sum = 0;
        macro_rules! merge_with {
            ($timer:expr) => {
                loop {
                    tokio::select! {
                        item = left.recv() => match item {
                            Some(item) => sum += black_box(item),
                            None => break,
                        },
                        Some(item) = right.recv() => sum += black_box(item),
                        _ = $timer => {}
                    }
                }
            };
        }
        match timer {
            Timer::None => loop {
                tokio::select! {
                    Some(item) = left.recv() => sum += black_box(item),
                    Some(item) = right.recv() => sum += black_box(item),
                    else => break,
                }
            },
            Timer::Ticker => {
                let mut ticker = interval(PERIOD);
                merge_with!(ticker.tick());
            }
            Timer::Timeout | Timer::Wrapped => merge_with!(sleep(PERIOD)),
        }
        while let Some(item) = right.recv().await {
            sum += black_box(item);
        }
        sum
    }

    pub async fn joined(count: u64, timer: Timer) -> u64 {
        let ((to_left, left), (to_right, right)) = (channel(64), channel(64));
        tokio::join!(source(to_left, count), source(to_right, count), sink(left, right, timer)).2
    }

    pub async fn spawned(count: u64, timer: Timer) -> u64 {
        let ((to_left, left), (to_right, right)) = (channel(64), channel(64));
        tokio::spawn(source(to_left, count));
        tokio::spawn(source(to_right, count));
        tokio::spawn(sink(left, right, timer)).await.unwrap()
    }
}

pub mod crossbeam {
    use std::hint::black_box;

    use crossbeam_channel::{Receiver, bounded, select};

    fn source(count: u64) -> Receiver<u64> {
        let (outbox, inbox) = bounded(64);
        std::thread::spawn(move || (0..count).for_each(|item| outbox.send(black_box(item % 3)).unwrap()));
        inbox
    }

    pub fn blocking(count: u64) -> u64 {
        let (left, right, mut sum) = (source(count), source(count), 0);
        let rest = loop {
            let (item, other) = select! {
                recv(left) -> item => (item, &right),
                recv(right) -> item => (item, &left),
            };
            match item {
                Ok(item) => sum += black_box(item),
                Err(_) => break other,
            }
        };
        sum + rest.iter().map(black_box).sum::<u64>()
    }
}
