//! The ring and stream workloads on other libraries' channels, each with a capacity of 64. A `None` message means stop.

macro_rules! on_tasks {
    ($name:ident, $channel:path) => {
        #[allow(unused_mut, reason = "only tokio's receiver needs it")]
        pub mod $name {
            use std::hint::black_box;

            pub async fn ring(roles: usize, laps: u64) -> u64 {
                let (first, mut inbox) = $channel(64);
                for _ in 1..roles {
                    let (outbox, next) = $channel(64);
                    tokio::spawn(async move {
                        while let Some(Some(token)) = inbox.recv().await.into_iter().next() {
                            outbox.send(Some(black_box(token) + 1)).await.unwrap();
                        }
                        let _ = outbox.send(None).await;
                    });
                    inbox = next;
                }
                let leader = async move {
                    let mut token = 0u64;
                    for _ in 0..laps {
                        first.send(Some(black_box(token) + 1)).await.unwrap();
                        token = inbox.recv().await.unwrap().unwrap();
                    }
                    first.send(None).await.unwrap();
                    token
                };
                tokio::spawn(leader).await.unwrap()
            }

            pub async fn stream(count: u64) -> u64 {
                let (outbox, mut inbox) = $channel(64);
                tokio::spawn(async move {
                    for item in 0..count {
                        outbox.send(Some(black_box(item % 3))).await.unwrap();
                    }
                    outbox.send(None).await.unwrap();
                });
                let sink = async move {
                    let mut sum = 0;
                    while let Some(item) = inbox.recv().await.unwrap() {
                        sum += black_box(item);
                    }
                    sum
                };
                tokio::spawn(sink).await.unwrap()
            }
        }
    };
}

on_tasks!(mpsc, tokio::sync::mpsc::channel);
on_tasks!(kanal, ::kanal::bounded_async);

pub mod crossbeam {
    use std::hint::black_box;

    use crossbeam_channel::bounded;

    pub fn ping_pong(laps: u64) -> u64 {
        let ((ping, pings), (pong, pongs)) = (bounded(64), bounded(64));
        let echo = std::thread::spawn(move || {
            pings.iter().for_each(|token: u64| pong.send(black_box(token) + 1).unwrap())
        });
        let lap = move |token, _| {
            ping.send(black_box(token) + 1).unwrap();
            pongs.recv().unwrap()
        };
        let token = (0..laps).fold(0, lap);
        echo.join().unwrap();
        token
    }

    pub fn stream(count: u64) -> u64 {
        let (outbox, inbox) = bounded(64);
        std::thread::spawn(move || (0..count).for_each(|item| outbox.send(black_box(item % 3)).unwrap()));
        inbox.iter().map(black_box).sum()
    }
}
