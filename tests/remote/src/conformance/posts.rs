//! `post` and `try_send`, which never wait.

use std::pin::pin;

use isosession::Error;
use tokio::sync::{Semaphore, mpsc};
use tokio::time::{sleep, timeout};
use tokio::{join, try_join};

use crate::{MeshSetup, SETTLE_TIME, config};

#[isosession::protocol(remote, capacity = 2)]
pub mod post_and_send {
    use isosession::Result;

    roles! { role source; role sink; message Item(u32); message Mark(u32); }

    /// Posts `items` numbers, calls `has_posted`, sends the next number, and posts the rest.
    async fn source(items: u32, has_posted: impl FnOnce()) -> Result<()> {
        for number in 0..items {
            sink.post(Item(number))?;
        }
        has_posted();
        sink.send(Mark(items)).await?;
        for number in items + 1..2 * items {
            sink.post(Item(number))?;
        }
        Ok(())
    }

    async fn sink() -> Result<Vec<u32>> {
        let mut numbers = Vec::new();
        loop {
            match source.next().await? {
                Some(Item(number)) => numbers.push(number),
                Some(Mark(number)) => numbers.push(number),
                None => return Ok(numbers),
            }
        }
    }
}

pub async fn posts_pass_the_capacity_in_one_order_with_sends(setup: &impl MeshSetup) {
    let source = post_and_send::source::connect(setup.transport("source"), config());
    let (source, sink) =
        try_join!(source, post_and_send::sink::connect(setup.transport("sink"), config())).unwrap();
    let has_posted = std::cell::Cell::new(false);
    let mut source = pin!(post_and_send::source(source, 500, || has_posted.set(true)));
    assert!(timeout(SETTLE_TIME / 2, &mut source).await.is_err() && has_posted.get());
    assert_eq!(try_join!(source, post_and_send::sink(sink)), Ok(((), Vec::from_iter(0..1000))));
}

pub async fn posts_past_the_limit_fail_the_session(setup: &impl MeshSetup) {
    let source = post_and_send::source::connect(setup.transport("source"), config());
    let sink = post_and_send::sink::connect(setup.transport("sink"), config().max_held(1000));
    let (source, sink) = try_join!(source, sink).unwrap();
    post_and_send::source(source, 500, || {}).await.unwrap_err();
    assert!(matches!(
        post_and_send::sink(sink).await,
        Err(Error::Backlog { role: "source", limit: 1000, .. })
    ));
}

/// The test drives both roles step by step: `source` through a channel, and `sink` by one permit for each item.
#[isosession::protocol(remote, capacity = 4)]
mod try_send_feed {
    use isosession::Result;
    use tokio::sync::{Semaphore, mpsc};

    roles! { role source; role sink; message Item(String); }

    /// Makes one `try_send` for each request, and reports whether it succeeded. Then it posts until `sink` has gone,
    /// and once more.
    async fn source(mut requests: mpsc::Receiver<()>, answers: mpsc::Sender<bool>) -> Result<()> {
        while requests.recv().await.is_some() {
            let is_sent = sink.try_send(Item(String::new()))?;
            answers.send(is_sent).await.unwrap();
        }
        while !sink.is_gone() {
            sink.post(Item("x".repeat(1 << 10)))?;
            tokio::time::sleep(std::time::Duration::from_millis(1)).await;
        }
        sink.post(Item(String::new()))
    }

    async fn sink(permits: &Semaphore) -> Result<u32> {
        let mut count = 0;
        while let Ok(permit) = permits.acquire().await {
            permit.forget();
            let Some(Item(_)) = source.next().await? else { break };
            count += 1;
        }
        Ok(count)
    }
}

pub async fn try_send_stops_at_the_capacity_and_posts_to_an_ended_role_are_dropped(setup: &impl MeshSetup) {
    let source = try_send_feed::source::connect(setup.transport("source"), config());
    let (source, sink) =
        try_join!(source, try_send_feed::sink::connect(setup.transport("sink"), config())).unwrap();
    let (permits, (ask, requests), (answers, mut heard)) =
        (&Semaphore::new(0), mpsc::channel(1), mpsc::channel(1));
    let script = async move {
        let mut try_send = async || {
            ask.send(()).await.unwrap();
            heard.recv().await.unwrap()
        };
        for is_sent in [true, true, true, true, false] {
            assert_eq!(try_send().await, is_sent);
        }
        // Taking one item is less than a batch of credit, and must still make room for exactly one `try_send`.
        for _ in 0..3 {
            permits.add_permits(1);
            while !try_send().await {
                sleep(SETTLE_TIME / 100).await;
            }
            assert!(!try_send().await);
        }
        drop(ask);
        sleep(SETTLE_TIME / 8).await;
        permits.close();
    };
    let played =
        join!(try_send_feed::source(source, requests, answers), try_send_feed::sink(sink, permits), script);
    assert_eq!(played, (Ok(()), Ok(3), ()));
}

/// `ping` never waits, and only polls. It keeps its total in a message to itself that is larger than a frame may be.
#[isosession::protocol(remote, capacity = 1)]
pub mod polling {
    use isosession::Result;

    roles! { role ping; role pong; message Ask(String); message Size(usize); message Total(usize, String); }

    fn ping(rounds: u32, bytes: usize) -> Result<usize> {
        ping.post(Total(0, "x".repeat(bytes + 100)))?;
        for _ in 0..rounds {
            pong.post(Ask("x".repeat(bytes)))?;
            let size = loop {
                if let Some(Size(size)) = pong.try_recv()? {
                    break size;
                }
                std::thread::yield_now();
            };
            let Total(total, ballast) = ping.recv()?;
            ping.post(Total(total + size, ballast))?;
        }
        let Total(total, _) = ping.recv()?;
        Ok(total)
    }

    async fn pong() -> Result<()> {
        while let Some(Ask(text)) = ping.next().await? {
            ping.send(Size(text.len())).await?;
        }
        Ok(())
    }
}

pub async fn a_role_that_only_polls_makes_progress_and_its_posts_to_itself_are_not_encoded(
    setup: &impl MeshSetup,
) {
    let ping = polling::ping::connect(setup.transport("ping"), config().max_frame(4096));
    let (ping, pong) = try_join!(ping, polling::pong::connect(setup.transport("pong"), config())).unwrap();
    let ping = tokio::task::spawn_blocking(|| polling::ping(ping, 10, 4080));
    assert_eq!((polling::pong(pong).await, ping.await.unwrap()), (Ok(()), Ok(40_800)));
}
