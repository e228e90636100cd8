//! Roles that wait for whichever of several things comes first, by `select!` or a timeout.

use std::pin::pin;
use std::time::Duration;

use isosession_tests::gone;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};
use tokio::{join, try_join};

use crate::{MeshSetup, SETTLE_TIME, config};

const ITEMS: u32 = 40;

/// Declares a session in which `tail` merges two streams, in a race with a timer that is always about to fire.
macro_rules! merges {
    ($name:ident, $capacity:literal) => {
        #[isosession::protocol(remote, capacity = $capacity)]
        mod $name {
            use std::time::Duration;

            use isosession::Result;
            use tokio::time::sleep;

            roles! { role head; role middle; role tail; message Item(u32); }

            async fn head(items: u32) -> Result<()> {
                for number in 0..items {
                    tail.send(Item(number)).await?;
                    sleep(Duration::from_millis(u64::from(number % 4))).await;
                }
                Ok(())
            }

            async fn middle(items: u32) -> Result<()> {
                for number in 0..items {
                    tail.send(Item(number)).await?;
                }
                Ok(())
            }

            /// Returns the items from each sender, and how often the timer won the race.
            async fn tail() -> Result<([Vec<u32>; 2], u32)> {
                let (mut slow, mut quick, mut ticks) = (Vec::new(), Vec::new(), 0);
                loop {
                    tokio::select! {
                        Some(Item(number)) = head.next()? => slow.push(number),
                        None = head.next()? => break,
                        Some(Item(number)) = middle.next()? => quick.push(number),
                        () = sleep(Duration::ZERO) => ticks += 1,
                    }
                }
                while let Some(Item(number)) = middle.next().await? {
                    quick.push(number);
                }
                Ok(([slow, quick], ticks))
            }
        }
    };
}

merges!(merge, 4);
merges!(rendezvous_merge, 0);

macro_rules! join_three {
    ($session:ident, $setup:ident) => {
        try_join!(
            $session::head::connect($setup.transport("head"), config()),
            $session::middle::connect($setup.transport("middle"), config()),
            $session::tail::connect($setup.transport("tail"), config()),
        )
        .unwrap()
    };
}

pub async fn a_merge_loses_nothing_to_a_timer(setup: &impl MeshSetup) {
    let (head, middle, tail) = join_three!(merge, setup);
    let merged = try_join!(merge::head(head, ITEMS), merge::middle(middle, ITEMS), merge::tail(tail));
    assert_complete(merged.unwrap().2);
}

pub async fn a_merge_of_rendezvous_links_loses_nothing_to_a_timer(setup: &impl MeshSetup) {
    let (head, middle, tail) = join_three!(rendezvous_merge, setup);
    let senders =
        async { try_join!(rendezvous_merge::head(head, ITEMS), rendezvous_merge::middle(middle, ITEMS)) };
    assert_complete(try_join!(senders, rendezvous_merge::tail(tail)).unwrap().1);
}

fn assert_complete((streams, ticks): ([Vec<u32>; 2], u32)) {
    assert_eq!(streams, [(); 2].map(|()| Vec::from_iter(0..ITEMS)));
    assert!(ticks > 0);
}

/// `tail` gets `First` before `Second` only because the link from `head` is a rendezvous. The link to `sink` is on no
/// cycle, so it keeps its capacity.
#[isosession::protocol(remote, capacity = 2)]
pub mod triangle {
    use isosession::Result;

    roles! {
        role head = sink!Note . sink!Note . tail!First . middle!Go . end;
        role middle = head?Go . tail!Second . end;
        role tail;
        role sink = head?Note . head?Note . end;
    }

    /// Returns whether `First` arrived before `Second`.
    fn tail() -> Result<bool> {
        select! {
            First = head.recv()? => {
                let Second = middle.recv()?;
                Ok(true)
            }
            Second = middle.recv()? => Ok(false),
        }
    }
}

type Triangle =
    (triangle::head::Start, triangle::middle::Start, triangle::tail::Start, triangle::sink::Start);

async fn join_triangle(setup: &impl MeshSetup) -> Triangle {
    let ((head, middle, tail), sink) = join!(
        async { join_three!(triangle, setup) },
        triangle::sink::connect(setup.transport("sink"), config())
    );
    (head, middle, tail, sink.unwrap())
}

pub async fn each_link_keeps_its_own_limit(setup: &impl MeshSetup) {
    let (head, middle, tail, sink) = join_triangle(setup).await;
    let mut first = pin!(head.send_note().await.unwrap().send_note().await.unwrap().send_first());
    assert!(timeout(SETTLE_TIME / 2, &mut first).await.is_err());
    let tail = spawn_blocking(|| triangle::tail(tail));
    let head = async { first.await?.send_go().await };
    let middle = async { middle.recv_go().await?.send_second().await };
    try_join!(head, middle, async { sink.recv_note().await?.recv_note().await }).unwrap();
    assert_eq!(tail.await.unwrap(), Ok(true));
}

pub async fn an_abort_ends_a_wait_on_several(setup: &impl MeshSetup) {
    let (_head, _middle, tail, sink) = join_triangle(setup).await;
    let tail = spawn_blocking(|| triangle::tail(tail));
    sleep(SETTLE_TIME / 4).await;
    drop(sink);
    assert_eq!(gone(tail.await.unwrap()), "sink");
}

/// Each role's receives time out repeatedly while the other sleeps. Every link is a rendezvous.
#[isosession::protocol(remote, capacity = 0)]
mod timed_ping_pong {
    use std::time::Duration;

    use isosession::Result;
    use tokio::time::{sleep, timeout};

    roles! { role ping; role pong; message Ball(u32); }

    /// Returns the last number that it received, and how many of its receives timed out.
    async fn ping(strokes: u32, time_limit: Duration) -> Result<(u32, u32)> {
        let (mut ball, mut timeouts) = (0, 0);
        for _ in 0..strokes {
            sleep(3 * time_limit).await;
            pong.send(Ball(ball + 1)).await?;
            ball = loop {
                match timeout(time_limit, pong.recv()).await {
                    Ok(Ok(Ball(back))) => break back,
                    Ok(Err(error)) => return Err(error),
                    Err(_) => timeouts += 1,
                }
            };
        }
        pong.send(Over).await?;
        Ok((ball, timeouts))
    }

    fn pong(time_limit: Duration) -> Result<u32> {
        let mut timeouts = 0;
        loop {
            match ping.recv_timeout(time_limit)? {
                Some(Ball(ball)) => {
                    std::thread::sleep(4 * time_limit);
                    ping.send(Ball(ball + 1))?;
                }
                Some(Over) => return Ok(timeouts),
                None => timeouts += 1,
            }
        }
    }
}

pub async fn a_timeout_at_a_rendezvous_takes_nothing(setup: &impl MeshSetup) {
    let ping = timed_ping_pong::ping::connect(setup.transport("ping"), config());
    let (ping, pong) =
        try_join!(ping, timed_ping_pong::pong::connect(setup.transport("pong"), config())).unwrap();
    let time_limit = Duration::from_millis(1);
    let pong = spawn_blocking(move || timed_ping_pong::pong(pong, time_limit));
    let (ball, timeouts) = timed_ping_pong::ping(ping, 20, time_limit).await.unwrap();
    assert_eq!(ball, 40);
    assert!(timeouts > 0 && pong.await.unwrap().unwrap() > 0);
}

/// In the biased `select!` of `tail`, one arm on `head` comes before the arm on `middle`, and one comes after.
#[isosession::protocol(remote, capacity = 4)]
mod ranked {
    use isosession::Result;

    roles! { role head; role middle; role tail; }

    async fn head() -> Result<()> {
        tail.post(High)?;
        tail.post(Low)
    }

    async fn middle() -> Result<()> {
        tail.post(Medium)
    }

    async fn tail() -> Result<Vec<&'static str>> {
        let mut order = Vec::new();
        loop {
            tokio::select! {
                biased;
                High = head.recv()? => order.push("high"),
                Medium = middle.recv()? => order.push("medium"),
                Low = head.recv()? => return Ok(order),
            }
        }
    }
}

pub async fn biased_arms_are_tried_from_the_top(setup: &impl MeshSetup) {
    let (head, middle, tail) = join_three!(ranked, setup);
    let late = async {
        sleep(2 * SETTLE_TIME).await;
        ranked::tail(tail).await
    };
    assert_eq!(try_join!(ranked::head(head), ranked::middle(middle), late).unwrap().2, ["high", "medium"]);
}
