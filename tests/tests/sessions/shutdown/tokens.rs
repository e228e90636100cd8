//! A token's methods in bodies, in helpers and in external bodies.

use std::time::Duration;

use futures::executor::block_on;
use isosession::{Result, Watch};
use isosession_tests::{gone, without_hanging};
use tokio::time::timeout;

#[isosession::protocol]
mod waiting {
    use super::*;

    roles! { token stop; role signal; role waiter; role poller; }

    async fn signal(fails: bool) -> anyhow::Result<()> {
        tokio::task::yield_now().await;
        anyhow::ensure!(!fails, "no signal");
        stop.cancel();
        Ok(())
    }

    async fn waiter() -> Result<String> {
        stop.cancelled().await?;
        // The role has ended by here, and can still read the token.
        Ok(format!("{} {}", stop.is_cancelled(), stop.watch().is_cancelled()))
    }

    async fn poller() -> Result<u64> {
        let mut turns = 0;
        while !stop.is_cancelled() {
            turns += 1;
        }
        Ok(turns)
    }
}

#[test]
fn a_cancel_releases_a_wait_and_a_loop_that_only_polls_yields() {
    let (signal, waiter, poller) = without_hanging(|| {
        let waiting::Endpoints { signal, waiter, poller } = waiting::open();
        block_on(async {
            let (poller, waiter, signal) = futures::join!(
                waiting::poller(poller),
                waiting::waiter(waiter),
                waiting::signal(signal, false)
            );
            (signal, waiter, poller)
        })
    });
    signal.unwrap();
    assert_eq!(waiter.unwrap(), "true true");
    assert!(poller.unwrap() > 0);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn an_abort_fails_a_wait_and_ends_a_loop_that_polls() {
    let waiting::Endpoints { signal, waiter, poller } = waiting::open();
    let (waiter, poller) = (tokio::spawn(waiting::waiter(waiter)), tokio::spawn(waiting::poller(poller)));
    waiting::signal(signal, true).await.unwrap_err();
    assert_eq!(gone(waiter.await.unwrap()), "signal");
    assert!(poller.await.unwrap().is_ok());
}

#[isosession::protocol]
mod stream {
    use super::*;

    roles! { token stop; role source; role sink; message Item(u32); }

    async fn source(log: &mut Vec<&'static str>) -> Result<u32> {
        let mut sent = 0;
        loop {
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                () = sink.send(Item(sent))? => sent += 1,
            }
        }
        log.push("stopped");
        Ok(sent)
    }

    async fn sink(fails: bool) -> anyhow::Result<u32> {
        let mut count = 0;
        while let Some(Item(item)) = source.next().await? {
            assert_eq!(item, count);
            count += 1;
            if count == 200 {
                anyhow::ensure!(!fails, "enough");
                stop.cancel();
            }
        }
        Ok(count)
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_stream_that_is_cancelled_loses_nothing_that_was_sent() {
    let source = async |start| Ok(stream::source(start, &mut Vec::new()).await?);
    let (sent, received) = stream::run(source, |e| stream::sink(e, false)).await.unwrap();
    assert!(sent == received && sent >= 200);
    let (sent, received) = stream::spawn(source, |e| stream::sink(e, false)).await.unwrap();
    assert!(sent == received && sent >= 200);
}

#[tokio::test]
async fn an_arm_with_no_question_mark_does_not_run_after_an_abort() {
    let (stream::Endpoints { source, sink }, mut log) = (stream::open(), Vec::new());
    let (source, _) = tokio::join!(stream::source(source, &mut log), stream::sink(sink, true));
    assert_eq!((gone(source), log), ("sink", vec![]));
}

#[isosession::protocol]
mod blocking {
    use super::*;

    roles! { token stop; token pause; role boss; role sleeper; role ticker; }

    fn boss() -> Result<()> {
        let Ticking = ticker.recv()?;
        pause.cancel();
        let Paused = sleeper.recv()?;
        stop.cancel();
        Ok(())
    }

    fn sleeper() -> Result<()> {
        select! {
            _ = stop.cancelled()? => unreachable!(),
            result = pause.cancelled() => result?,
        }
        boss.send(Paused)?;
        stop.cancelled()
    }

    fn ticker() -> Result<bool> {
        boss.send(Ticking)?;
        loop {
            select! {
                () = stop.cancelled() => break,
                default(Duration::from_millis(1)) => {}
            }
        }
        Ok(select! {
            () = pause.cancelled() => true,
            default => false,
        })
    }
}

#[test]
fn blocking_roles_wait_for_tokens() {
    let session = || blocking::run_blocking(blocking::boss, blocking::sleeper, blocking::ticker);
    assert_eq!(without_hanging(session), Ok(((), (), true)));
}

/// Each role here would deadlock with `chief` if the check did not follow its condition.
#[isosession::protocol]
mod conditions {
    use super::*;

    roles! { token stop; role chief; role by_if; role by_match; role by_flag; role by_guard; role by_timeout; }

    async fn chief() -> Result<()> {
        stop.cancel();
        by_if.send(Go).await?;
        let Yes = by_if.recv().await?;
        by_match.send(Go).await?;
        let Yes = by_match.recv().await?;
        by_flag.send(Go).await?;
        let Yes = by_flag.recv().await?;
        by_guard.send(Go).await?;
        by_guard.send(Go).await?;
        let Yes = by_guard.recv().await?;
        let Yes = by_timeout.recv().await?;
        Ok(())
    }

    async fn by_if(is_keen: bool) -> Result<()> {
        let Go = chief.recv().await?;
        if !stop.is_cancelled() && is_keen {
            return Ok(());
        }
        chief.send(Yes).await
    }

    async fn by_match() -> Result<()> {
        let Go = chief.recv().await?;
        match stop.is_cancelled() {
            true => chief.send(Yes).await,
            false => Ok(()),
        }
    }

    async fn by_flag() -> Result<()> {
        let Go = chief.recv().await?;
        let is_stopping = stop.is_cancelled();
        if is_stopping {
            chief.send(Yes).await?;
        }
        Ok(())
    }

    async fn by_guard() -> Result<()> {
        let Go = chief.recv().await?;
        tokio::select! {
            Go = chief.recv()?, if stop.is_cancelled() => chief.send(Yes).await,
            else => Ok(()),
        }
    }

    async fn by_timeout() -> Result<()> {
        while timeout(Duration::from_millis(1), stop.cancelled()).await.is_err() {}
        chief.send(Yes).await
    }
}

#[tokio::test]
async fn the_check_follows_a_token_through_each_kind_of_condition() {
    use conditions::*;
    let outcome = run(chief, |e| by_if(e, true), by_match, by_flag, by_guard, by_timeout).await;
    assert_eq!(outcome, Ok(((), (), (), (), (), ())));
}

#[isosession::protocol]
mod timing {
    use super::*;

    roles! { token stop; role only; }

    async fn only() -> anyhow::Result<Vec<bool>> {
        let (limit, mut seen) = (Duration::from_secs(1), Vec::new());
        for _ in 0..2 {
            seen.push(match timeout(limit, stop.cancelled()).await {
                Ok(result) => result.map(|()| true)?,
                Err(_) => false,
            });
            stop.cancel();
        }
        stop.cancel();
        timeout(Duration::ZERO, stop.cancelled()).await??;
        Ok(seen)
    }
}

#[tokio::test(start_paused = true)]
async fn a_wait_for_a_token_can_time_out() {
    assert_eq!(timing::only(timing::open().only).await.unwrap(), [false, true]);
}

#[isosession::protocol]
mod helping {
    use super::*;

    roles! { token stop; role server; }

    struct Server {
        steps: Vec<&'static str>,
    }

    #[role(server)]
    impl Server {
        fn is_stopping(&self) -> bool {
            stop.is_cancelled()
        }

        fn watch(&self) -> Watch {
            stop.watch()
        }

        fn halt(&mut self) {
            if stop.is_cancelled() {
                return;
            }
            self.steps.push("halt");
            stop.cancel()
        }
    }

    #[role(server)]
    async fn stopped() -> Result<()> {
        stop.cancelled().await
    }

    async fn until(watch: Watch) -> &'static str {
        watch.cancelled().await;
        "task"
    }

    async fn server() -> anyhow::Result<Vec<&'static str>> {
        let mut server = Server { steps: Vec::new() };
        let mut tasks = vec![tokio::spawn(until(stop.watch()))];
        tasks.push(tokio::spawn(until(server.watch())));
        let is_stopping = server.is_stopping();
        assert!(!is_stopping && !stop.is_cancelled());
        server.halt();
        server.halt();
        stopped().await?;
        let (joined, ()) = tokio::join!(until(stop.watch()), async {});
        server.steps.push(joined);
        for task in tasks {
            server.steps.push(task.await?);
        }
        let stop = String::from("a local");
        assert_eq!(stop.clone(), "a local");
        Ok(server.steps)
    }
}

#[tokio::test]
async fn helpers_use_tokens_with_or_without_a_result() {
    assert_eq!(helping::server(helping::open().server).await.unwrap(), ["halt", "task", "task", "task"]);
}

#[isosession::protocol]
mod written {
    roles! {
        token stop;
        role asker = rec X { room counter!Count . X + cancelled(stop) . end };
        role counter = rec X { asker?Count . (event . X + cancel(stop) . end) };
    }
}

#[isosession::role(written::asker)]
async fn ask() -> Result<()> {
    loop {
        tokio::select! {
            () = counter.send(Count)? => {}
            () = stop.cancelled() => return Ok(()),
        }
    }
}

#[isosession::role(written::counter)]
async fn count(limit: u32) -> Result<bool> {
    let mut count = 0;
    loop {
        let Count = asker.recv().await?;
        count += 1;
        if count == limit {
            stop.cancel();
            return Ok(stop.is_cancelled());
        }
    }
}

#[tokio::test]
async fn external_bodies_use_tokens_and_send_arms() {
    assert_eq!(written::run(ask, |e| count(e, 100)).await, Ok(((), true)));
}
