//! What every transport must do with sends that do not wait.

use std::pin::pin;

use isosession::Error;
use tokio::sync::{Semaphore, mpsc};
use tokio::time::{sleep, timeout};
use tokio::{join, try_join};

use crate::{A_WHILE, Venue, config};

#[isosession::protocol(remote, capacity = 2)]
pub mod mail {
    use isosession::Result;

    roles! { role source; role sink; message Item(u32); message Mark(u32); }

    /// Posts, sends, and posts again. It says when it is about to send.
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

pub async fn posts_pass_the_capacity_in_one_order_with_sends(venue: &impl Venue) {
    let source = mail::source::connect(venue.transport("source"), config());
    let (source, sink) = try_join!(source, mail::sink::connect(venue.transport("sink"), config())).unwrap();
    let has_posted = std::cell::Cell::new(false);
    let mut source = pin!(mail::source(source, 500, || has_posted.set(true)));
    assert!(timeout(A_WHILE / 2, &mut source).await.is_err() && has_posted.get());
    assert_eq!(try_join!(source, mail::sink(sink)), Ok(((), Vec::from_iter(0..1000))));
}

pub async fn posts_past_the_limit_fail_the_session(venue: &impl Venue) {
    let source = mail::source::connect(venue.transport("source"), config());
    let sink = mail::sink::connect(venue.transport("sink"), config().max_held(1000));
    let (source, sink) = try_join!(source, sink).unwrap();
    mail::source(source, 500, || {}).await.unwrap_err();
    assert!(matches!(mail::sink(sink).await, Err(Error::Backlog { role: "source", limit: 1000, .. })));
}

/// `sink` takes an item for each permit, and ends when there will be no more.
#[isosession::protocol(remote, capacity = 4)]
mod gauge {
    use isosession::Result;
    use tokio::sync::{Semaphore, mpsc};

    roles! { role source; role sink; message Item(String); }

    /// Tries once for each request, and answers it. At the end it posts until `sink` is gone, and once more.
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

pub async fn try_send_stops_at_the_capacity_and_posts_to_an_ended_role_are_dropped(venue: &impl Venue) {
    let source = gauge::source::connect(venue.transport("source"), config());
    let (source, sink) = try_join!(source, gauge::sink::connect(venue.transport("sink"), config())).unwrap();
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
        // One item is less than a batch of credit.
        for _ in 0..3 {
            permits.add_permits(1);
            while !try_send().await {
                sleep(A_WHILE / 100).await;
            }
            assert!(!try_send().await);
        }
        drop(ask);
        sleep(A_WHILE / 8).await;
        permits.close();
    };
    let played = join!(gauge::source(source, requests, answers), gauge::sink(sink, permits), script);
    assert_eq!(played, (Ok(()), Ok(3), ()));
}

/// `ping` never waits. It keeps its count in a message to itself, which is too large for a frame.
#[isosession::protocol(remote, capacity = 1)]
pub mod spin {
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

pub async fn a_role_that_only_polls_is_served_and_posts_to_itself_stay_at_home(venue: &impl Venue) {
    let ping = spin::ping::connect(venue.transport("ping"), config().max_frame(4096));
    let (ping, pong) = try_join!(ping, spin::pong::connect(venue.transport("pong"), config())).unwrap();
    let ping = tokio::task::spawn_blocking(|| spin::ping(ping, 10, 4080));
    assert_eq!((spin::pong(pong).await, ping.await.unwrap()), (Ok(()), Ok(40_800)));
}
