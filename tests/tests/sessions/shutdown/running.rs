//! Tokens, send arms and `close` under each way of running a session, with many members, and across a restart.

use std::time::Duration;

use futures::executor::block_on;
use futures::future::join_all;
use isosession::Result;
use isosession_tests::{gone, without_hanging};

/// Each worker streams numbers to `sink`, which takes `wanted` and then stops them all.
#[isosession::protocol(capacity = 3)]
mod tasks {
    use super::*;

    roles! { role sink; role worker[n]; role idler[m]; token stop; message Item(u64); }

    async fn sink(wanted: usize) -> Result<usize> {
        let mut last = std::collections::HashMap::new();
        for _ in 0..wanted {
            let Some((from, Item(item))) = worker.next().await? else { break };
            assert_eq!(last.insert(from.index(), item), item.checked_sub(1));
        }
        stop.cancel();
        Ok(last.values().map(|&item| item as usize + 1).sum())
    }

    async fn worker() -> Result<()> {
        let mut item = 0;
        loop {
            select! {
                () = sink.send(Item(item))? => item += 1,
                () = stop.cancelled() => return Ok(()),
            }
        }
    }

    async fn idler() -> Result<()> {
        stop.cancelled().await
    }
}

#[test]
fn a_token_stops_a_thousand_members_under_run() {
    without_hanging(|| {
        let run = tasks::run(|e| tasks::sink(e, 5_000), (1_000, tasks::worker), (1_000, tasks::idler));
        assert_eq!(block_on(run).unwrap().0, 5_000);
    });
}

#[test]
fn a_token_stops_a_thousand_spawned_members() {
    without_hanging(|| {
        let tokio = tokio::runtime::Builder::new_multi_thread().worker_threads(4).build().unwrap();
        let all = async {
            tasks::spawn(|e| tasks::sink(e, 5_000), (1_000, tasks::worker), (1_000, tasks::idler)).await
        };
        assert_eq!(tokio.block_on(all).unwrap().0, 5_000);
    });
}

#[isosession::protocol(capacity = 0)]
mod threads {
    use super::*;

    roles! { role source; role sink; role idler[m]; token stop; message Item(u64); }

    fn source() -> Result<()> {
        let mut item = 0;
        loop {
            select! {
                () = sink.send(Item(item))? => item += 1,
                () = stop.cancelled() => return Ok(()),
            }
        }
    }

    fn sink(wanted: u64) -> Result<()> {
        for expected in 0..wanted {
            let Item(item) = source.recv()?;
            assert_eq!(item, expected);
        }
        stop.cancel();
        Ok(())
    }

    fn idler() -> Result<()> {
        stop.cancelled()
    }
}

#[test]
fn a_token_stops_threads_that_hand_over_one_message_at_a_time() {
    without_hanging(|| {
        let outcome = threads::run_blocking(threads::source, |e| threads::sink(e, 500), (3, threads::idler));
        assert_eq!(outcome, Ok(((), (), vec![(); 3])));
    });
}

/// Adds up what it is sent, until `stop` is set. It then closes its family, and adds what had already been sent.
#[isosession::protocol(capacity = 4)]
mod actor {
    use super::*;

    roles! { role tally; role client[..]; token stop; message Add(u64); }

    async fn tally() -> Result<u64> {
        let mut sum = 0;
        loop {
            select! {
                Some((_, Add(amount))) = client.next()? => sum += amount,
                () = stop.cancelled() => break,
            }
        }
        client.close();
        while let Some((_, Add(amount))) = client.next().await? {
            sum += amount;
        }
        Ok(sum)
    }

    impl client::Handle {
        pub async fn add_within(&self, limit: Duration, amount: u64) -> Result<bool> {
            match tokio::time::timeout(limit, tally.send(Add(amount))).await {
                Ok(sent) => sent.map(|()| true),
                Err(_) => Ok(false),
            }
        }

        pub fn shut_down(&self) -> Result<()> {
            stop.cancel();
            Ok(())
        }

        pub fn watch(&self) -> Result<isosession::Watch> {
            Ok(stop.watch())
        }
    }
}

const LIMIT: Duration = Duration::from_secs(1);

#[tokio::test(start_paused = true)]
async fn calls_time_out_while_the_shared_queue_is_full() {
    let actor::Endpoints { tally, client } = actor::open();
    let calls = join_all((0..10).map(|bit| client.add_within(LIMIT, 1 << bit))).await;
    assert_eq!(calls, Vec::from_iter((0..10).map(|call| Ok(call < 4))));

    let tally = tokio::spawn(actor::tally(tally));
    let calls = join_all((0..1_000).map(|_| client.add_within(LIMIT, 16))).await;
    assert!(calls.iter().all(|call| *call == Ok(true)));
    client.shut_down().unwrap();
    assert_eq!(tally.await.unwrap(), Ok(15 + 16_000));
}

#[tokio::test]
async fn a_restart_has_fresh_tokens_and_an_open_family() {
    let actor::Endpoints { tally, client } = actor::open();
    let (supervisor, mut tally) = (client.supervisor(), Some(tally));
    for round in 1..4 {
        let tally = tally.take().unwrap_or_else(|| supervisor.reopen().unwrap().tally);
        let (running, watch) = (tokio::spawn(actor::tally(tally)), client.watch().unwrap());
        assert!(!watch.is_cancelled());
        let watcher = tokio::spawn(watch.cancelled());
        assert_eq!((client.add_within(LIMIT, round).await, client.shut_down()), (Ok(true), Ok(())));
        assert_eq!(running.await.unwrap(), Ok(round));
        watcher.await.unwrap();
        let refused = client.add_within(LIMIT, 1).await;
        assert_eq!(
            refused.unwrap_err().to_string(),
            "`client` was closed by `tally`, and takes no more calls"
        );
        assert_eq!(gone(client.shut_down()), "tally");
    }
}

#[cfg(debug_assertions)]
mod reports {
    use futures::FutureExt;
    use isosession::diagnose::{Awaited, Session, State};

    use super::*;

    /// The session that was opened on the line before the caller's.
    #[track_caller]
    fn finder() -> impl Fn() -> Session {
        let caller = std::panic::Location::caller();
        move || {
            let is_meant = |session: &Session| {
                session
                    .opened_at
                    .is_some_and(|at| (at.file(), at.line() + 1) == (caller.file(), caller.line()))
            };
            isosession::report().sessions.into_iter().find(is_meant).unwrap()
        }
    }

    /// Polls `future` more often than it could yield in a row, so that it is left waiting.
    fn park<F: Future>(future: F) -> std::pin::Pin<Box<F>> {
        let mut future = Box::pin(future);
        (0..100).for_each(|_| assert!((&mut future).now_or_never().is_none()));
        future
    }

    #[test]
    fn waits_for_room_and_for_a_token_are_shown_with_who_could_cancel() {
        let tasks::Endpoints { sink: _sink, mut worker, mut idler } = tasks::open(1, 1);
        let session = finder();
        let _parked = (park(tasks::worker(worker.remove(0))), park(tasks::idler(idler.remove(0))));
        let State::Waiting(wait) = &session().roles[1].state else { panic!("{}", session()) };
        assert!(
            matches!(wait.on[..], [Awaited::Room(to), Awaited::Token("stop")] if to.role == "sink"),
            "{wait:?}"
        );
        let text = session().to_string();
        for words in [
            concat!(" for room to send to sink, or for the token stop (", file!()),
            concat!(" for the token stop (", file!()),
            "stop is not cancelled; sink could cancel it\n",
            "3 Item from worker to sink\n",
        ] {
            assert!(text.contains(words), "{text}");
        }
    }

    #[test]
    fn a_server_that_also_waits_for_a_token_is_idle_until_it_closes_its_family() {
        let actor::Endpoints { tally, client } = actor::open();
        let session = finder();
        let (tally, _member) = (park(actor::tally(tally)), client.join());
        client.shut_down().unwrap();
        let _tally = park(tally);
        let text = session().to_string();
        assert!(
            text.contains("stop is cancelled\n") && text.contains("client was closed by tally\n"),
            "{text}"
        );

        let actor::Endpoints { tally, client: _client } = actor::open();
        let session = finder();
        let _tally = park(actor::tally(tally));
        assert!(session().is_idle, "{}", session());
    }
}
