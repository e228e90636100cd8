//! Busy sessions beside timers, thousands of sessions at once, and endpoints that are sent through another session.

use std::time::Duration;

use isosession_tests::gone;

#[isosession::protocol]
mod echo {
    use isosession::Result;

    roles! { role caller; role echo; message Ping(u64); message Pong(u64); }

    async fn caller(rounds: u64, pause: Option<std::time::Duration>) -> Result<u64> {
        let mut sum = 0;
        for round in 0..rounds {
            echo.send(Ping(round)).await?;
            if let Some(pause) = pause {
                tokio::time::sleep(pause).await;
            }
            let Pong(back) = echo.recv().await?;
            sum += back;
        }
        echo.send(Stop).await?;
        Ok(sum)
    }

    async fn echo() -> Result<()> {
        while let Ping(number) = caller.recv().await? {
            caller.send(Pong(number)).await?;
        }
        Ok(())
    }
}

#[tokio::test]
async fn a_timeout_fires_around_a_hot_loop() {
    let limit = Duration::from_millis(20);
    assert!(
        tokio::time::timeout(limit, echo::run(|e| echo::caller(e, u64::MAX, None), echo::echo))
            .await
            .is_err()
    );
    let short_sessions = async {
        loop {
            echo::run(|e| echo::caller(e, 1, None), echo::echo).await.unwrap();
        }
    };
    assert!(tokio::time::timeout(limit, short_sessions).await.is_err());
}

#[tokio::test]
async fn a_role_under_run_may_wait_on_a_timer() {
    assert_eq!(
        echo::run(|e| echo::caller(e, 5, Some(Duration::from_millis(1))), echo::echo).await,
        Ok((10, ()))
    );
}

isosession::session! {
    mod pairs {
        role a = rec X { b!Ball . b?Ball . X + b!Stop . end };
        role b = rec X { a?Ball . a!Ball . X + a?Stop . end };
        role c = d!Ball . end;
        role d = c?Ball . end;
    }
}

#[tokio::test]
async fn two_busy_roles_under_run_do_not_keep_the_others_out() {
    let done = &std::cell::Cell::new(false);
    let a = async |mut at: pairs::a::Start| {
        while !done.get() {
            at = at.send_ball().await?.recv_ball().await?;
        }
        at.send_stop().await.map(drop)
    };
    let b = async |mut at: pairs::b::Start| {
        while let pairs::b::StartBranch::Ball(next) = at.recv().await? {
            at = next.send_ball().await?;
        }
        Ok(())
    };
    let c = async |at: pairs::c::Start| {
        tokio::time::sleep(Duration::from_millis(1)).await;
        at.send_ball().await.map(drop)
    };
    let d = async |at: pairs::d::Start| at.recv_ball().await.map(|_| done.set(true));
    assert_eq!(
        tokio::time::timeout(Duration::from_secs(60), pairs::run(a, b, c, d)).await,
        Ok(Ok(((), (), (), ())))
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn ten_thousand_sessions_at_once_all_finish() {
    let (callers, echoes): (Vec<_>, Vec<_>) =
        (0..10_000).map(|_| echo::open()).map(|all| (all.caller, all.echo)).unzip();
    // Start every caller before any `echo` role, so that all the sessions are live at once.
    let callers: Vec<_> = callers.into_iter().map(|at| tokio::spawn(echo::caller(at, 4, None))).collect();
    echoes.into_iter().for_each(|at| drop(tokio::spawn(echo::echo(at))));
    for caller in callers {
        assert_eq!(caller.await.unwrap(), Ok(6));
    }
}

#[isosession::protocol]
mod handover {
    use super::echo;

    roles! { role front; role back; message Take(echo::echo::Start); }

    async fn front(start: echo::echo::Start) -> isosession::Result<()> {
        let echo::echo::StartBranch::Ping(number, next) = start.recv().await? else { panic!("no ping") };
        back.send(Take(next.send_pong(number + 100).await?)).await
    }

    async fn back() -> isosession::Result<()> {
        let Take(endpoint) = front.recv().await?;
        echo::echo(endpoint).await
    }
}

#[tokio::test]
async fn an_endpoint_sent_through_another_session_goes_on_working() {
    let delegate = async |start| handover::run(|e| handover::front(e, start), handover::back).await.map(drop);
    assert_eq!(echo::run(|e| echo::caller(e, 4, None), delegate).await, Ok((106, ())));
}

#[tokio::test]
async fn an_endpoint_that_is_lost_in_another_session_aborts_its_own() {
    let (inner, outer) = (echo::open(), handover::open());
    let caller = tokio::spawn(echo::caller(inner.caller, 4, None));
    handover::front(outer.front, inner.echo).await.unwrap();
    drop(outer.back);
    assert_eq!(gone(caller.await.unwrap()), "echo");
}

#[isosession::protocol]
mod slow_jobs {
    use std::time::{Duration, Instant};

    use isosession::Result;

    roles! { role source; role sink; }

    async fn source() -> Result<()> {
        for _ in 0..5000 {
            sink.post(Job)?;
        }
        Ok(())
    }

    /// Returns how many jobs were done before a 1 ms timer fired. Ten jobs take at least that long.
    async fn sink() -> Result<u32> {
        let (mut jobs, mut timer) = (0, std::pin::pin!(tokio::time::sleep(Duration::from_millis(1))));
        loop {
            tokio::select! {
                biased;
                () = &mut timer => return Ok(jobs),
                job = source.next() => {
                    let Some(Job) = job? else { return Ok(jobs) };
                    let start = Instant::now();
                    while start.elapsed() < Duration::from_micros(100) {}
                    jobs += 1;
                }
            }
        }
    }
}

#[tokio::test]
async fn a_timer_fires_beside_a_queue_of_slow_jobs() {
    let slow_jobs::Endpoints { source, sink } = slow_jobs::open();
    slow_jobs::source(source).await.unwrap();
    let jobs = tokio::spawn(slow_jobs::sink(sink)).await.unwrap().unwrap();
    assert!(jobs < 2500, "{jobs}");
}
