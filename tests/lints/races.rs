//! Races, posts and roles that may leave, with lints set to `forbid`, so that generated code cannot `allow` them.

#![forbid(dead_code, unused, unreachable_code, nonstandard_style, private_interfaces, private_bounds)]
#![forbid(rust_2018_idioms, let_underscore, trivial_casts, unused_qualifications)]
#![forbid(clippy::all, clippy::pedantic)]

use std::future::{Future, IntoFuture};
use std::pin::pin;
use std::task::{Context, Poll, Waker};

/// A minimal executor, which polls in a busy loop.
pub fn block_on<T>(session: impl Future<Output = T>) -> T {
    let mut session = pin!(session);
    loop {
        if let Poll::Ready(outcome) = session.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return outcome;
        }
    }
}

/// Stands in for tokio's `timeout`, and never expires.
pub async fn timeout<F: IntoFuture>(_seconds: u8, future: F) -> Result<F::Output, ()> {
    Ok(future.await)
}

#[renamed::protocol(remote)]
mod futures {
    use std::future::{pending, ready};

    use renamed::Result;

    use super::timeout;

    roles! { role boss; #[may_leave] role control; role worker; message Job(u8); message level(u8); }

    async fn boss() -> Result<u8> {
        worker.send(Job(2)).await?;
        let first = loop {
            match timeout(1, worker.recv()).await {
                Ok(Ok(Job(done))) => break done,
                Ok(Err(error)) => return Err(error),
                Err(()) => {}
            }
        };
        worker.send(Stop).await?;
        loop {
            let Ok(end) = timeout(1, worker.next()).await else { continue };
            if let Some(Job(done)) = end? {
                return Ok(first + done);
            }
            return Ok(first);
        }
    }

    async fn control() -> Result<bool> {
        let is_taken = !worker.is_gone() && worker.try_send(level(1))?;
        select! {
            message = worker.next() => match message? {
                Some(Thanks) => Ok(is_taken),
                None => Ok(false),
            },
            () = pending() => Ok(false),
        }
    }

    async fn worker(is_eager: bool) -> Result<()> {
        loop {
            select! {
                biased;
                Some(level(_)) = control.next()? => control.post(Thanks)?,
                Job(job) = boss.recv()? => answer(job).await?,
                Stop = boss.recv()? => break,
                Some(()) = ready(None) => {}
                () = pending(), if is_eager => return Err(super::failure()),
            }
        }
        loop {
            select! {
                Some(level(_)) = control.next()?, if is_eager => {}
                else => return Ok(()),
            }
        }
    }

    #[role(worker)]
    async fn answer(job: u8) -> Result<()> {
        worker.post(Job(job * 2))?;
        let mut pause = ready(());
        loop {
            (&mut pause).await;
            pause = ready(());
            if let Some(Job(done)) = worker.try_recv()? {
                return boss.send(Job(done)).await;
            }
        }
    }
}

#[renamed::protocol]
mod threads {
    use std::time::Duration;

    use renamed::Result;

    roles! { #[may_leave] role sensor; role clock; role logger; message Sample(u8); }

    fn sensor() -> Result<()> {
        logger.send(Sample(3))?;
        Err(super::failure())
    }

    fn clock() -> Result<()> {
        logger.post(Sample(4))?;
        while !logger.is_gone() {
            if let Some(Stop) = logger.recv_timeout(Duration::from_millis(1))? {
                break;
            }
        }
        Ok(())
    }

    fn logger() -> Result<u8> {
        let mut sum = loop {
            select! {
                Sample(sample) = clock.recv()? => break sample,
                default => std::thread::yield_now(),
            }
        };
        loop {
            select! {
                Some(Sample(sample)) = sensor.next()? => sum += sample,
                None = sensor.next()? => break,
                default(Duration::from_millis(1)) => {}
            }
        }
        clock.post(Stop)?;
        Ok(sum)
    }
}

// No role here has a body, and most of the generated items are never used.
renamed::session! {
    #[protocol(remote)]
    mod typed {
        #[may_leave] role Caller = hub!ask(u8) . (hub?NO_WAY(u8, u8) . end + event . end);
        role feed = rec X { hub!!item(u8) . X + end };
        role hub = open;
        state open = Caller?ask(u8) . Caller!NO_WAY(u8, u8) . open
                   + feed?item(u8) . hub!!again . hub?again . open
                   + Caller!!NO_WAY(u8, u8) . open
                   + closed(Caller, feed) . end;
    }
}

fn failure() -> renamed::Error {
    let typed::Endpoints { Caller: caller, .. } = typed::open();
    caller.send_ask(0).wait().expect_err("its peer has gone")
}

/// Runs the sessions of this module, so that their bodies are not dead code.
///
/// # Errors
///
/// If a session fails.
pub fn run_races() -> renamed::Result<(u8, u8)> {
    let (done, ..) = block_on(futures::run(futures::boss, futures::control, |e| futures::worker(e, true)))?;
    Ok((done, threads::run_blocking(threads::sensor, threads::clock, threads::logger)?.2))
}

#[test]
fn races_run_where_every_lint_is_forbidden() {
    assert_eq!(run_races(), Ok((4, 7)));
}
