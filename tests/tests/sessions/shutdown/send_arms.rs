//! Sends as arms of `select!`, and under `timeout`.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use isosession::Result;
use isosession_tests::{gone, without_hanging};
use tokio::time::timeout;

const SECOND: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    fn add(&self, entry: impl Into<String>) {
        self.0.lock().unwrap().push(entry.into());
    }

    fn value(&self, name: &'static str) -> Logged {
        self.add(format!("make {name}"));
        Logged(self.clone(), name)
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

/// A value that logs its drop.
pub struct Logged(Log, &'static str);

impl Drop for Logged {
    fn drop(&mut self) {
        self.0.add(format!("drop {}", self.1));
    }
}

async fn hold(_value: Logged) {
    std::future::pending().await
}

#[isosession::protocol]
mod ordering {
    use super::*;

    roles! { role sender; role receiver; message Value(Logged); }

    pub(super) async fn sender(log: Log) -> Result<()> {
        let moved = log.value("moved");
        tokio::select! {
            biased;
            () = receiver.send(Value(log.value("disabled")))?, if { log.add("guard"); false } => {}
            () = hold(log.value("future")) => {}
            _ = receiver.send(Value(log.value("winner"))) => log.add("arm"),
            result = receiver.send(Value(moved)) => result?,
        }
        Ok(())
    }

    async fn receiver() -> Result<Vec<Logged>> {
        let mut values = Vec::new();
        while let Some(Value(value)) = sender.next().await? {
            values.push(value);
        }
        Ok(values)
    }
}

#[tokio::test]
async fn payloads_are_made_and_dropped_as_in_tokio() {
    let (log, (sender, _receiver)) = (Log::default(), tokio::sync::mpsc::channel(4));
    let moved = log.value("moved");
    tokio::select! {
        biased;
        _ = sender.send(log.value("disabled")), if { log.add("guard"); false } => {}
        () = hold(log.value("future")) => {}
        _ = sender.send(log.value("winner")) => log.add("arm"),
        _ = sender.send(moved) => {}
    }
    let expected = log.take();
    let ((), values) = ordering::run(|e| ordering::sender(e, log.clone()), ordering::receiver).await.unwrap();
    assert_eq!((log.take(), values[0].1), (expected, "winner"));
}

/// With plain sends, each of the two would wait for the other.
#[isosession::protocol(capacity = 1)]
mod exchange {
    use super::*;

    roles! { role left; role right; message Item(u32); }

    fn left(count: u32) -> Result<u32> {
        let (mut sent, mut sum) = (0, 0);
        while sent < count {
            select! {
                () = right.send(Item(sent))? => sent += 1,
                Item(item) = right.recv()? => sum += item,
            }
        }
        Ok(sum)
    }

    fn right() -> Result<Vec<u32>> {
        let mut items = Vec::new();
        loop {
            select! {
                Some(Item(item)) = left.next()? => items.push(item),
                None = left.next()? => return Ok(items),
                () = left.send(Item(0))? => {}
            }
        }
    }
}

#[test]
fn blocking_roles_send_to_and_receive_from_each_other_in_one_select() {
    let outcome = without_hanging(|| exchange::run_blocking(|e| exchange::left(e, 300), exchange::right));
    assert_eq!(outcome, Ok((0, Vec::from_iter(0..300))));
}

#[isosession::protocol(capacity = 2)]
mod filling {
    use super::*;

    roles! { token full; role filler; role drain; }

    fn filler() -> Result<[u32; 2]> {
        let mut sent = [0; 2];
        select! {
            () = drain.send(Item)? => sent[0] += 1,
            default => {}
        }
        loop {
            select! {
                () = drain.send(Item)? => sent[1] += 1,
                default(Duration::from_millis(1)) => break,
            }
        }
        full.cancel();
        Ok(sent)
    }

    fn drain() -> Result<u32> {
        full.cancelled()?;
        let mut count = 0;
        while let Some(Item) = filler.next()? {
            count += 1;
        }
        Ok(count)
    }
}

#[test]
fn default_runs_once_the_queue_is_full() {
    assert_eq!(without_hanging(|| filling::run_blocking(filling::filler, filling::drain)), Ok(([1, 1], 2)));
}

#[isosession::protocol]
mod fairness {
    use super::*;

    roles! { role dealer; role first; role second; }

    async fn dealer() -> Result<[u32; 2]> {
        let mut dealt = [0; 2];
        for _ in 0..60 {
            tokio::select! {
                () = first.send(Card)? => dealt[0] += 1,
                () = second.send(Card)? => dealt[1] += 1,
            }
        }
        Ok(dealt)
    }

    async fn first() -> Result<u32> {
        let mut cards = 0;
        while let Some(Card) = dealer.next().await? {
            cards += 1;
        }
        Ok(cards)
    }

    async fn second() -> Result<u32> {
        let mut cards = 0;
        while let Some(Card) = dealer.next().await? {
            cards += 1;
        }
        Ok(cards)
    }
}

#[tokio::test]
async fn no_ready_send_arm_is_always_passed_over() {
    let (dealt, first, second) =
        fairness::run(fairness::dealer, fairness::first, fairness::second).await.unwrap();
    assert!(dealt == [first, second] && first > 0 && second > 0);
}

#[isosession::protocol(capacity = 1)]
mod pool {
    use super::*;

    roles! { role boss; role worker[n]; message Job(u32); }

    async fn boss() -> anyhow::Result<()> {
        for w in worker {
            tokio::select! { () = w.send(Job(1))? => {} }
            timeout(60 * SECOND, w.send(Job(10))).await??;
        }
        for job in 0..20 {
            tokio::select! {
                () = worker[0].send(Job(100))? => {}
                () = worker[job % worker.len()].send(Job(100))? => {}
            }
        }
        timeout(60 * SECOND, worker[1].send(Job(10_000))).await??;
        Ok(())
    }

    async fn worker() -> anyhow::Result<u32> {
        let mut sum = 0;
        while let Some(Job(job)) = boss.next().await? {
            sum += job;
        }
        Ok(sum)
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn members_of_a_family_are_sent_to_by_name_and_by_index() {
    let under_run = pool::run(pool::boss, (3, pool::worker)).await;
    for outcome in [under_run, pool::spawn(pool::boss, (3, pool::worker)).await] {
        let ((), sums) = outcome.unwrap();
        assert!(sums.iter().sum::<u32>() == 12_033 && sums[1] > 10_000, "{sums:?}");
    }
}

#[isosession::protocol(capacity = 1)]
mod timed {
    use super::*;

    roles! { role sender; role receiver; }

    async fn sender() -> Result<[bool; 5]> {
        let by_match = match timeout(SECOND, receiver.send(Item)).await {
            Ok(Ok(())) => true,
            Ok(Err(error)) => return Err(error),
            Err(_) => false,
        };
        let by_if_let = if let Ok(result) = timeout(SECOND, receiver.send(Item)).await {
            result.map(|()| true)?
        } else {
            false
        };
        let by_matches =
            !matches!(timeout(SECOND, receiver.send(Item)).await, Err(_) | Ok(Err(_))) && by_match;
        let saved = timeout(SECOND, receiver.send(Item)).await;
        let by_option = timeout(SECOND, receiver.send(Item)).await.ok().is_some();
        Ok([by_match, by_if_let, by_matches, saved.is_ok(), by_option])
    }

    async fn receiver(delay: Duration) -> Result<usize> {
        tokio::time::sleep(delay).await;
        let mut count = 0;
        while let Some(Item) = sender.next().await? {
            count += 1;
        }
        Ok(count)
    }
}

#[tokio::test(start_paused = true)]
async fn a_send_that_times_out_sends_nothing() {
    let outcome = timed::run(timed::sender, |e| timed::receiver(e, Duration::ZERO)).await;
    assert_eq!(outcome, Ok(([true; 5], 5)));
    let outcome = timed::run(timed::sender, |e| timed::receiver(e, 60 * SECOND)).await;
    assert_eq!(outcome, Ok(([true, false, false, false, false], 1)));
}

#[tokio::test]
async fn an_abort_fails_a_send_that_races() {
    let timed::Endpoints { sender, receiver } = timed::open();
    drop(receiver);
    assert_eq!(gone(timed::sender(sender).await), "receiver");
    let ordering::Endpoints { sender, receiver } = ordering::open();
    drop(receiver);
    let log = Log::default();
    assert_eq!(gone(ordering::sender(sender, log.clone()).await), "receiver");
    assert!(!log.take().contains(&"arm".into()));
}

#[isosession::protocol]
#[expect(deprecated, reason = "the receiver never takes the message, which draws a warning")]
mod ended {
    use super::*;

    roles! { role sender; role receiver; }

    async fn sender() -> Result<bool> {
        let _ = receiver.next().await?;
        Ok(timeout(SECOND, receiver.send(Item)).await.is_err())
    }

    async fn receiver() -> Result<()> {
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_send_to_a_role_that_has_ended_stays_pending() {
    assert_eq!(ended::run(ended::sender, ended::receiver).await, Ok((true, ())));
}
