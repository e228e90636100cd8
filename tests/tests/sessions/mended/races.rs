//! Races that have deadlocked real programs, mended as their errors advise. The faulty program of each is in `ui/real`,
//! under the same name.

use std::time::Duration;

use tokio::time::{sleep, timeout};

const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// The clock is paused, so a hang ends at once.
async fn finishing<T>(session: impl Future<Output = T>) -> T {
    timeout(seconds(1000), session).await.expect("the session hangs")
}

#[isosession::protocol(capacity = 0)]
mod asking {
    use std::time::Duration;

    use isosession::Result;
    use tokio::time::timeout;

    roles! { role caller; role worker; message Answer(u32); }

    async fn caller() -> Result<Option<u32>> {
        worker.send(Ask).await?;
        match timeout(Duration::from_secs(1), worker.recv()).await {
            Ok(Ok(Answer(answer))) => Ok(Some(answer)),
            Ok(Err(error)) => Err(error),
            Err(_) => Ok(None),
        }
    }

    async fn worker(work: Duration) -> Result<()> {
        let Ask = caller.recv().await?;
        tokio::time::sleep(work).await;
        caller.post(Answer(42))
    }
}

#[tokio::test(start_paused = true)]
async fn timeout_strands_a_worker() {
    for (work, answer) in [(0, Some(42)), (5, None)] {
        let session = asking::run(asking::caller, |e| asking::worker(e, seconds(work)));
        assert_eq!(finishing(session).await, Ok((answer, ())));
    }
}

#[isosession::protocol(capacity = 0)]
mod stopping {
    use std::time::Duration;

    use isosession::Result;
    use tokio::time::sleep;

    roles! { role admin; role monitor; role server; message Status(u32); }

    async fn admin(delay: Duration) -> Result<()> {
        sleep(delay).await;
        server.send(Stop).await
    }

    async fn monitor(delay: Duration) -> Result<Option<u32>> {
        sleep(delay).await;
        server.post(GetStatus)?;
        let Some(Status(load)) = server.next().await? else { return Ok(None) };
        Ok(Some(load))
    }

    async fn server() -> Result<()> {
        loop {
            tokio::select! {
                GetStatus = monitor.recv()? => monitor.send(Status(7)).await?,
                Stop = admin.recv()? => return Ok(()),
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn stop_wins_against_a_status_request() {
    for (stop, status) in [(3, Some(7)), (1, None)] {
        let session = stopping::run(
            |e| stopping::admin(e, seconds(stop)),
            |e| stopping::monitor(e, seconds(2)),
            stopping::server,
        );
        assert_eq!(finishing(session).await, Ok(((), status, ())));
    }
}

#[isosession::protocol(capacity = 0)]
mod pinging {
    use std::cell::Cell;
    use std::time::Duration;

    use isosession::Result;
    use tokio::time::interval;

    roles! { role left; role right; }

    async fn left(period: Duration, heard: &Cell<u32>) -> Result<()> {
        let mut ticker = interval(period);
        loop {
            tokio::select! {
                Ping = right.recv()? => heard.set(heard.get() + 1),
                _ = ticker.tick() => right.post(Ping)?,
            }
        }
    }

    async fn right(period: Duration, heard: &Cell<u32>) -> Result<()> {
        let mut ticker = interval(period);
        loop {
            tokio::select! {
                Ping = left.recv()? => heard.set(heard.get() + 1),
                _ = ticker.tick() => left.send(Ping).await?,
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn each_task_sends_while_the_other_does() {
    let (left, right) = Default::default();
    tokio::select! {
        outcome = pinging::run(|e| pinging::left(e, seconds(2), &left), |e| pinging::right(e, seconds(2), &right)) => {
            panic!("{outcome:?}");
        }
        () = sleep(seconds(9)) => assert_eq!((left.get(), right.get()), (5, 5)),
    }
}

#[isosession::protocol(capacity = 0)]
mod drawing {
    use isosession::Result;

    roles! { role keyboard; role window; }

    async fn keyboard(keys: u32) -> Result<()> {
        for _ in 0..keys {
            window.send(Key).await?;
        }
        Ok(())
    }

    async fn window() -> Result<u32> {
        let mut frames = 0;
        loop {
            tokio::select! {
                biased;
                Redraw = window.recv()? => frames += 1,
                Some(Key) = keyboard.next()? => window.post(Redraw)?,
                None = keyboard.next()? => return Ok(frames),
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn event_loop_sends_into_its_own_queue() {
    assert_eq!(finishing(drawing::run(|e| drawing::keyboard(e, 3), drawing::window)).await, Ok(((), 3)));
}

#[isosession::protocol(capacity = 0)]
mod quitting {
    use std::time::Duration;

    use isosession::Result;
    use tokio::time::sleep;

    roles! { role producer; #[may_leave] role consumer; message Item(u32); }

    async fn producer(items: u32) -> Result<()> {
        for item in 0..items {
            consumer.send(Item(item)).await?;
            sleep(Duration::from_secs(2)).await;
        }
        Ok(())
    }

    async fn consumer(patience: Duration) -> Result<u32> {
        let (mut quit, mut sum) = (std::pin::pin!(sleep(patience)), 0);
        loop {
            tokio::select! {
                Some(Item(item)) = producer.next()? => sum += item,
                () = &mut quit => return Ok(sum),
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn consumer_quits_while_its_producer_sends() {
    let session = quitting::run(|e| quitting::producer(e, 10), |e| quitting::consumer(e, seconds(5)));
    assert_eq!(finishing(session).await, Ok(((), Ok(3))));
}
