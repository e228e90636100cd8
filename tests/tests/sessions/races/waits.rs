//! Bodies that wait for whichever comes first, with `select!`, `timeout`, `try_recv` and `recv_timeout`.

use std::time::Duration;

use futures::executor::block_on;
use isosession_tests::gone;

#[isosession::protocol]
mod crew {
    use std::time::Duration;

    use isosession::Result;

    roles! { role boss; role control; role worker; role monitor; message Job(u32); message Level(u32); }

    async fn boss(jobs: u32) -> Result<()> {
        for job in 1..=jobs {
            worker.send(Job(job)).await?;
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        worker.send(Stop).await
    }

    async fn control() -> Result<()> {
        worker.post(Level(7))
    }

    async fn worker(chatty: bool) -> Result<(u32, u32)> {
        let (mut ticker, mut sum, mut level) = (tokio::time::interval(Duration::from_millis(4)), 0, 0);
        loop {
            tokio::select! {
                Job(job) = boss.recv()? => sum += job,
                Stop = boss.recv()? => break,
                Some(Level(n)) = control.next()? => level = n,
                _ = ticker.tick(), if chatty && !monitor.is_gone() => monitor.send(Beat).await?,
            }
        }
        Ok((sum, level))
    }

    async fn monitor() -> Result<u32> {
        let mut beats = 0;
        while let Some(Beat) = worker.next().await? {
            beats += 1;
        }
        Ok(beats)
    }
}

#[tokio::test(start_paused = true)]
async fn peers_timers_and_guards_in_one_select() {
    for (chatty, beats) in [(true, 8), (false, 0)] {
        let outcome =
            crew::run(|e| crew::boss(e, 3), crew::control, |e| crew::worker(e, chatty), crew::monitor).await;
        assert_eq!(outcome, Ok(((), (), (6, 7), beats)));
    }
}

#[isosession::protocol]
mod merge {
    use isosession::Result;

    roles! { role left; role right; role sink; message Item(u32); }

    async fn left(count: u32) -> Result<()> {
        for item in 0..count {
            sink.send(Item(2 * item)).await?;
        }
        Ok(())
    }

    async fn right(count: u32) -> Result<()> {
        for item in 0..count {
            sink.send(Item(2 * item + 1)).await?;
        }
        Ok(())
    }

    async fn sink(is_biased: bool) -> Result<Vec<u32>> {
        let mut seen = Vec::new();
        loop {
            if !is_biased {
                break;
            }
            select! {
                biased;
                Some(Item(item)) = right.next()? => seen.push(item),
                Ok(Some(Item(item))) = left.next() => seen.push(item),
                else => return Ok(seen),
            }
        }
        loop {
            let item = tokio::select! {
                Some(Item(item)) = left.next()? => item,
                Some(message) = right.next()? => match message {
                    Item(item) => item,
                },
                () = tokio::task::yield_now(), if false => continue,
                else => break,
            };
            seen.push(item);
        }
        Ok(seen)
    }
}

fn merge_of_full_queues(is_biased: bool) -> Vec<u32> {
    let merge::Endpoints { left, right, sink } = merge::open();
    block_on(async {
        merge::left(left, 60).await.unwrap();
        merge::right(right, 60).await.unwrap();
        merge::sink(sink, is_biased).await.unwrap()
    })
}

#[test]
fn no_ready_arm_is_passed_over_unless_the_select_is_biased() {
    let odd_ones_in_first_half =
        |is_biased| merge_of_full_queues(is_biased)[..60].iter().filter(|&item| item % 2 == 1).count();
    assert_eq!(odd_ones_in_first_half(true), 60);
    assert!((5..=55).contains(&odd_ones_in_first_half(false)));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_merge_loses_and_repeats_nothing() {
    const COUNT: u32 = 3_000;
    let local =
        merge::run(|e| merge::left(e, COUNT), |e| merge::right(e, COUNT), |e| merge::sink(e, false)).await;
    let merge::Endpoints { left, right, sink } = merge::open();
    tokio::spawn(merge::left(left, COUNT));
    tokio::spawn(merge::right(right, COUNT));
    for seen in [local.unwrap().2, tokio::spawn(merge::sink(sink, false)).await.unwrap().unwrap()] {
        let (even, odd): (Vec<u32>, Vec<u32>) = seen.into_iter().partition(|item| item % 2 == 0);
        assert!(even.into_iter().eq((0..COUNT).map(|item| 2 * item)));
        assert!(odd.into_iter().eq((0..COUNT).map(|item| 2 * item + 1)));
    }
}

#[test]
fn a_failed_peer_is_an_error_and_does_not_drop_out() {
    for is_biased in [true, false] {
        let merge::Endpoints { left, right, sink } = merge::open();
        drop(left);
        assert_eq!(gone(block_on(merge::sink(sink, is_biased))), "left");
        drop(right);
    }
}

#[isosession::protocol]
mod patient {
    use std::time::Duration;

    use anyhow::Result;
    use tokio::time::{sleep, timeout};

    roles! { role client; role server; message Answer(u32); }

    async fn client(limit: Duration) -> Result<(u32, u32)> {
        let mut timeouts = 0;
        let first = loop {
            match timeout(limit, server.recv()).await {
                Ok(Ok(Answer(answer))) => break answer,
                Ok(Err(error)) => return Err(error.into()),
                Err(_) => timeouts += 1,
            }
        };
        let Answer(second) = timeout(4 * limit, server.recv()).await??;
        while let Ok(end) = timeout(limit, server.next()).await {
            let None = end? else { continue };
            break;
        }
        Ok((first + second, timeouts))
    }

    async fn server(delay: Duration) -> Result<()> {
        sleep(delay).await;
        client.send(Answer(1)).await?;
        sleep(delay).await;
        Ok(client.send(Answer(2)).await?)
    }
}

#[tokio::test(start_paused = true)]
async fn a_timeout_loses_no_message() {
    let run = |delay| {
        patient::run(
            |e| patient::client(e, Duration::from_secs(2)),
            move |e| patient::server(e, Duration::from_secs(delay)),
        )
    };
    assert_eq!(run(7).await.unwrap().0, (3, 3));
    assert!(run(9).await.unwrap_err().is::<tokio::time::error::Elapsed>());
}

#[isosession::protocol]
#[expect(deprecated, reason = "the first wait can never be answered, and draws the warning")]
mod screen {
    use std::time::Duration;

    use isosession::Result;

    roles! { role engine; role painter; message Frame(u32); }

    fn engine() -> Result<()> {
        answer(1)?;
        answer(2)?;
        answer(3)
    }

    #[role(engine)]
    fn answer(frame: u32) -> Result<()> {
        let Ready = painter.recv()?;
        painter.send(Frame(frame))
    }

    /// Returns the frames, and how many times the first `select!` found no frame.
    fn painter() -> Result<(Vec<u32>, u32)> {
        let (mut frames, mut misses, brief) = (Vec::new(), 0, Duration::from_millis(1));
        // No frame has been requested yet, so `default` must win.
        select! {
            _ = engine.recv()? => unreachable!(),
            default => misses += 1,
        }
        engine.send(Ready)?;
        frames.push(loop {
            if let Some(Frame(frame)) = engine.try_recv()? {
                break frame;
            }
            std::thread::yield_now();
        });
        engine.send(Ready)?;
        frames.push(loop {
            let Some(Frame(frame)) = engine.recv_timeout(brief)? else { continue };
            break frame;
        });
        engine.send(Ready)?;
        loop {
            select! {
                Some(Frame(frame)) = engine.next()? => frames.push(frame),
                None = engine.next()? => return Ok((frames, misses)),
                default(brief) => {}
            }
        }
    }
}

#[test]
fn a_blocking_body_polls_and_times_out() {
    assert_eq!(screen::run_blocking(screen::engine, screen::painter), Ok(((), (vec![1, 2, 3], 1))));
}

#[isosession::protocol]
mod bridge {
    use isosession::Result;
    use tokio::sync::{mpsc, oneshot};

    roles! { role pump; role tank; message Drop(u8); }

    async fn pump(mut inlet: mpsc::Receiver<u8>, mut stop: oneshot::Receiver<u8>) -> Result<u8> {
        loop {
            tokio::select! {
                biased;
                Some(mut drop) = inlet.recv() => {
                    if drop == 0 {
                        continue;
                    }
                    drop += 10;
                    tank.send(Drop(drop)).await?;
                }
                Ok(code) = &mut stop => return Ok(code),
                else => break,
            }
        }
        Ok(0)
    }

    async fn tank(mut flush: mpsc::Receiver<()>) -> Result<Vec<u8>> {
        let mut drops = Vec::new();
        loop {
            tokio::select! {
                message = pump.next() => match message? {
                    Some(Drop(drop)) => drops.push(drop),
                    None => return Ok(drops),
                },
                Some(()) = flush.recv() => drops.clear(),
            }
        }
    }
}

#[tokio::test]
async fn the_arms_of_a_select_on_other_futures_may_talk_and_jump() {
    let ((feed, inlet), (halt, stop)) = (tokio::sync::mpsc::channel(8), tokio::sync::oneshot::channel());
    [1, 0, 2].into_iter().for_each(|drop| feed.try_send(drop).unwrap());
    halt.send(5).unwrap();
    let flush = tokio::sync::mpsc::channel(1).1;
    assert_eq!(
        bridge::run(|e| bridge::pump(e, inlet, stop), |e| bridge::tank(e, flush)).await,
        Ok((5, vec![11, 12]))
    );
}

#[isosession::protocol]
mod tokio_idioms {
    use std::sync::Mutex;

    use isosession::Result;
    use tokio::select;
    use tokio::sync::{Semaphore, mpsc};

    roles! { role boss; role clerk; message Permits(usize); message Job(u32); }

    async fn boss(jobs: &Mutex<Vec<u32>>) -> Result<()> {
        {
            let mut jobs = jobs.lock().unwrap();
            while let Some(job) = jobs.pop() {
                if !clerk.try_send(Job(job))? {
                    break;
                }
            }
        }
        let permits = Semaphore::new(1);
        select! {
            _ = permits.acquire() => clerk.post(Permits(permits.available_permits()))?,
            Some(ref never) = std::future::pending::<Option<usize>>() => clerk.post(Permits(*never))?,
        }
        for _ in 0u64.. {
            if clerk.is_gone() {
                break;
            }
        }
        Ok(())
    }

    /// Returns how many permits were free in the boss's arm, and how many backlog items were read before that message.
    async fn clerk(jobs: &Mutex<Vec<u32>>, mut backlog: mpsc::Receiver<()>) -> Result<(usize, usize)> {
        let mut drained = 0;
        loop {
            select! {
                biased;
                Some(()) = backlog.recv() => drained += 1,
                Permits(free) = boss.recv()? => return Ok((free, drained)),
                Job(_) = boss.recv()? => drop(jobs.lock()),
            }
        }
    }
}

#[test]
fn a_select_keeps_tokios_meaning_and_no_pause_holds_a_lock() {
    let outcome = isosession_tests::without_hanging(|| {
        let (jobs, (sender, backlog)) =
            (std::sync::Mutex::new(vec![0; 60]), tokio::sync::mpsc::channel(1000));
        (0..1000).for_each(|_| sender.try_send(()).unwrap());
        let session =
            tokio_idioms::run(|e| tokio_idioms::boss(e, &jobs), |e| tokio_idioms::clerk(e, &jobs, backlog));
        tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(session)
    });
    assert_eq!(outcome, Ok(((), (0, 1000))));
}

#[isosession::protocol]
mod questions {
    use std::time::Duration;

    use isosession::Result;
    use tokio::time::timeout;

    roles! { role asker; role oracle; }

    async fn asker() -> Result<u32> {
        let mut yeses = 0;
        while timeout(Duration::from_millis(1), oracle.recv()).await.is_err() {}
        while matches!(oracle.recv().await?, Yes) {
            yeses += 1;
        }
        Ok(if oracle.next().await?.is_none() { yeses } else { 0 })
    }

    async fn oracle() -> Result<()> {
        asker.send(Hello).await?;
        asker.send(Yes).await?;
        asker.send(Yes).await?;
        asker.send(No).await
    }
}

#[tokio::test]
async fn a_condition_can_ask_about_a_message() {
    assert_eq!(questions::run(questions::asker, questions::oracle).await, Ok((2, ())));
}

#[isosession::protocol]
mod handed_on {
    use std::time::Duration;

    use isosession::Result;
    use tokio::time::sleep;

    roles! { role source; role sink; message Item(u32); }

    async fn source() -> Result<()> {
        sink.send(Item(1)).await?;
        sleep(Duration::from_secs(3)).await;
        sink.send(Double).await?;
        sink.send(Item(5)).await
    }

    async fn sink() -> Result<(u32, u32)> {
        let (mut sum, mut ticks) = (0, 0);
        loop {
            let message = tokio::select! {
                result = source.next() => result?,
                () = sleep(Duration::from_secs(2)) => {
                    ticks += 1;
                    continue;
                }
            };
            match message {
                Some(Item(item)) => sum += item,
                Some(Double) => sum *= 2,
                None => return Ok((sum, ticks)),
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_message_is_the_value_of_a_select() {
    assert_eq!(handed_on::run(handed_on::source, handed_on::sink).await, Ok(((), (7, 1))));
}
