//! Families and handles, with lints set to `forbid`, so that generated code cannot `allow` them.

#![forbid(dead_code, unused, unreachable_code, nonstandard_style, private_interfaces, private_bounds)]
#![forbid(rust_2018_idioms, let_underscore, trivial_casts, unused_qualifications)]
#![forbid(clippy::all, clippy::pedantic)]

use super::races::block_on;

#[renamed::protocol]
mod pool {
    use renamed::Result;

    roles! { role boss; role worker[n]; #[may_leave] role spare[2]; message Job(usize); }

    fn boss() -> Result<usize> {
        let mut sum = 0;
        for w in worker {
            assign(w, w.index())?;
        }
        let last = worker[worker.len() - 1];
        assign(last, 10)?;
        spare[0].post(Job(1))?;
        for w in worker {
            w.post(Stop)?;
        }
        loop {
            select! {
                Some((_, Job(done))) = worker.next()? => sum += done,
                Some((s, Job(done))) = spare.next()? => sum += done + s.index(),
                else => return Ok(sum),
            }
        }
    }

    #[role(boss)]
    fn assign(w: worker, job: usize) -> Result<()> {
        w.post(Job(job))
    }

    fn worker() -> Result<()> {
        while let Job(job) = boss.recv()? {
            boss.send(Job(2 * job))?;
        }
        Ok(())
    }

    fn spare() -> Result<()> {
        boss.send(Job(100))
    }
}

/// Most of what is generated for these handles is never used, and must not be reported as dead code.
#[renamed::protocol]
mod actor {
    use renamed::Result;

    roles! { role tally; role client[..]; role Watcher[..] = rec X { tally?Add(u8) . X + closed(tally) . end }; }

    async fn tally() -> Result<()> {
        let mut total = 0;
        while let Some(request) = client.next().await? {
            match request {
                (from, get) => from.send(Add(total)).await?,
                (_, Add(amount)) => {
                    total += amount;
                    for w in Watcher {
                        w.try_send(Add(amount))?;
                    }
                }
            }
        }
        Ok(())
    }

    impl client::Handle {
        pub(super) async fn add(&self, amount: u8) -> Result<u8> {
            tally.send(Add(amount)).await?;
            self.total().await
        }

        async fn total(&self) -> Result<u8> {
            tally.send(get).await?;
            let Add(total) = tally.recv().await?;
            Ok(total)
        }
    }
}

/// A public handle, so each of its generated items needs documentation.
#[renamed::protocol]
pub mod bell {
    use renamed::Result;

    roles! { role porter; role guest[..]; }

    fn porter() -> Result<()> {
        while let Some((_, Ring)) = guest.next()? {}
        Ok(())
    }

    impl guest::Handle {
        /// Rings once.
        ///
        /// # Errors
        ///
        /// If the porter has stopped.
        pub fn ring(&self) -> Result<()> {
            porter.send(Ring)
        }
    }
}

/// An actor that calls another, and awaits other things in each way that a report cites.
#[renamed::protocol]
pub mod visitor {
    use renamed::Result;

    roles! { #[calls(super::bell::guest, super::actor::client)] role walker; #[calls()] role friend[..] = end; }

    async fn walker(bell: super::bell::guest::Handle) -> Result<u8> {
        macro_rules! join_one {
            ($future:expr) => {
                $future.await
            };
        }
        bell.ring()?;
        std::future::ready(()).await;
        let zero = if size_of_val(&bell) > 0 { std::future::ready(0).await } else { 1 };
        let (first, second) = (std::future::ready(1), join_one!(async { 2 }));
        let third = join_one!(std::future::ready(3));
        Ok({ first }.await + second + zero + (third + async { 4 }.await))
    }
}

#[renamed::protocol]
mod later {
    use renamed::Result;

    roles! { role desk; role guest[..]; message One(u8); message Two(u8, u8); }

    fn desk() -> Result<()> {
        while let Some((from, Ask)) = guest.next()? {
            match from.index() {
                0 => from.defer(Nothing).send(()),
                1 => from.defer(One).send(1),
                _ => from.defer(Two).send((1, 2)),
            };
        }
        Ok(())
    }

    fn guest() -> Result<u8> {
        desk.send(Ask)?;
        match desk.recv()? {
            Nothing => Ok(0),
            One(one) => Ok(one),
            Two(one, two) => Ok(one + two),
        }
    }
}

/// Makes three calls whose answers are deferred.
///
/// # Errors
///
/// If the session fails.
pub fn run_later() -> renamed::Result<((), u8)> {
    later::run_blocking(later::desk, |guest| (0..3).map(|_| later::guest(guest.join())).sum())
}

/// Runs the sessions of this module, so that their bodies are not dead code.
///
/// # Errors
///
/// If a session fails.
pub fn run_families() -> renamed::Result<(usize, u8)> {
    let (sum, ..) = pool::run_blocking(pool::boss, (3, pool::worker), pool::spare)?;
    let calls = |client: actor::client::Handle| async move { client.add(2).await };
    let ((), total, ()) = block_on(actor::run(actor::tally, calls, |_| std::future::ready(Ok(()))))?;
    Ok((sum, total))
}

#[test]
fn families_run_where_every_lint_is_forbidden() {
    assert_eq!(run_families(), Ok((227, 2)));
    let visit = |guest| block_on(visitor::walker(visitor::open().walker, guest));
    assert_eq!(bell::run_blocking(bell::porter, visit), Ok(((), 10)));
    assert_eq!(run_later(), Ok(((), 4)));
}
