//! Which loops the macro adds a yield to, and how soon a role that never has to wait lets other tasks run.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures::executor::block_on;
use isosession_tests::without_hanging;

/// `holder` holds a mutex guard in each loop, so an added yield would make its future not `Send`.
#[isosession::protocol(capacity = 256)]
mod holding {
    use std::collections::VecDeque;
    use std::sync::{Arc, Mutex, PoisonError};

    use isosession::Result;

    roles! { role other; role holder; message Item(u32); }

    pub type Shared = Arc<Mutex<VecDeque<u32>>>;

    async fn other() -> Result<u32> {
        let mut count = 0;
        holder.post(Item(0))?;
        for item in 1..300 {
            holder.post(Item(item))?;
        }
        while let Some(Item(_)) = holder.next().await? {
            count += 1;
        }
        Ok(count)
    }

    #[expect(clippy::while_let_loop, reason = "each spelling is tested")]
    async fn holder(shared: Shared) -> Result<()> {
        let Some(Item(_)) = other.next().await? else { return Ok(()) };
        let mut items = match shared.lock() {
            Ok(guard) => guard,
            Err(poisoned) => PoisonError::into_inner(poisoned),
        };
        loop {
            match other.try_recv()? {
                Some(Item(item)) => items.push_back(item),
                None => break,
            }
        }
        loop {
            let message = other.try_recv()?;
            let Some(Item(item)) = message else { break };
            other.post(Item(item))?;
        }
        let mut has_more = true;
        while has_more {
            match other.try_recv()? {
                Some(Item(item)) => items.push_back(item),
                None => has_more = false,
            }
        }
        let mut index = 0;
        while index < items.len() {
            other.post(Item(items[index]))?;
            index += 1;
        }
        while items.len() > 100 {
            other.post(Item(items.pop_front().unwrap()))?;
        }
        while let Some(item) = items.pop_front() {
            other.post(Item(item))?;
        }
        items.extend(0..100);
        while let Some(item) = items.pop_front() {
            if other.is_gone() {
                break;
            }
            other.post(Item(item))?;
        }
        items.extend(0..100);
        loop {
            let Some(item) = items.pop_front() else { break };
            other.post(Item(item))?;
        }
        items.extend(0..100);
        while let Some(item) = items.pop_front() {
            if !other.try_send(Item(item))? {
                index += 1;
            }
        }
        items.extend(0..index as u32);
        loop {
            match items.pop_front() {
                Some(item) => _ = other.try_send(Item(item))?,
                None => break,
            }
        }
        loop {
            if !other.try_send(Item(0))? {
                return Ok(());
            }
        }
    }
}

#[test]
fn a_loop_that_cannot_spin_gets_no_await() {
    fn sendable<F: Future + Send>(future: F) -> F {
        future
    }
    let session = holding::run(holding::other, |e| sendable(holding::holder(e, holding::Shared::default())));
    assert_eq!(block_on(session), Ok((2 * 299 + 200, ())));
}

#[derive(Clone, Copy, Debug)]
pub enum Spin {
    Receive,
    ReceiveInAHelper,
    ReceiveByName,
    ReceiveUntilAFlag,
    ReceiveBesideAReadyFuture,
    ReceiveAndLockAgain,
    Post,
    PostUntilAFlag,
    PostForEach,
    Gone,
    TryUntilTheItemIsTaken,
    TryAndPutBack,
    TryInAPattern,
    TryUntilAStateIsOver,
    TryBehindAReference,
}

/// Each loop of `spinner` ends only after `other` has run, so it hangs unless it yields.
#[isosession::protocol]
mod spinning {
    use std::cell::RefCell;

    use isosession::Result;

    use super::Spin;

    roles! { role spinner; role other; }

    #[role(spinner)]
    async fn has_stopped() -> Result<bool> {
        let Some(Stop) = other.try_recv()? else { return Ok(false) };
        Ok(true)
    }

    #[expect(clippy::await_holding_refcell_ref, reason = "the borrow ends before the await")]
    async fn spinner(spin: Spin, is_over: &RefCell<bool>) -> Result<()> {
        let _was_over = *is_over.borrow();
        let (mut is_running, mut items) = (true, vec![0; 100]);
        match spin {
            Spin::Receive => while other.try_recv()?.is_none() {},
            Spin::ReceiveInAHelper => while !has_stopped().await? {},
            Spin::ReceiveByName => loop {
                let message = other.try_recv()?;
                if let Some(Stop) = message {
                    break;
                }
            },
            Spin::ReceiveUntilAFlag => {
                while is_running {
                    if let Some(Stop) = other.try_recv()? {
                        is_running = false;
                    }
                }
            }
            Spin::ReceiveBesideAReadyFuture => {
                while other.try_recv()?.is_none() {
                    std::future::ready(()).await;
                }
            }
            Spin::ReceiveAndLockAgain => {
                let mut guard = is_over.borrow();
                while other.try_recv()?.is_none() {
                    drop(guard);
                    std::future::ready(()).await;
                    guard = is_over.borrow();
                }
            }
            Spin::Post => {
                while !*is_over.borrow() {
                    other.post(Tick)?;
                }
            }
            Spin::PostUntilAFlag => {
                while is_running {
                    other.post(Tick)?;
                    is_running = !*is_over.borrow();
                }
            }
            Spin::PostForEach => {
                for _ in 0u64.. {
                    other.post(Tick)?;
                    if *is_over.borrow() {
                        break;
                    }
                }
            }
            Spin::Gone => while !other.is_gone() {},
            Spin::TryUntilTheItemIsTaken => {
                while let Some(&_item) = items.last() {
                    if other.try_send(Tick)? {
                        items.pop();
                    }
                }
            }
            Spin::TryInAPattern => {
                while let Ok(is_sent) = other.try_send(Tick) {
                    if is_sent && *is_over.borrow() {
                        break;
                    }
                }
            }
            Spin::TryUntilAStateIsOver => {
                while !items.contains(&1) {
                    items.push((*is_over.borrow()).into());
                    other.try_send(Tick)?;
                }
            }
            Spin::TryBehindAReference => {
                let left = std::cell::Cell::new(100_u32);
                while let Some(fewer) = left.get().checked_sub(1) {
                    if other.try_send(Tick)? {
                        left.set(fewer);
                    }
                }
            }
            Spin::TryAndPutBack => {
                while let Some(item) = items.pop() {
                    if !other.try_send(Tick)? {
                        items.push(item);
                    }
                }
            }
        }
        Ok(())
    }

    async fn other(is_over: &RefCell<bool>) -> Result<()> {
        *is_over.borrow_mut() = true;
        spinner.post(Stop)
    }
}

#[test]
fn a_loop_that_could_spin_yields() {
    use Spin::*;
    let receives = [
        Receive,
        ReceiveInAHelper,
        ReceiveByName,
        ReceiveUntilAFlag,
        ReceiveBesideAReadyFuture,
        ReceiveAndLockAgain,
    ];
    let tries =
        [TryUntilTheItemIsTaken, TryAndPutBack, TryInAPattern, TryUntilAStateIsOver, TryBehindAReference];
    for spin in receives.into_iter().chain([Post, PostUntilAFlag, PostForEach, Gone]).chain(tries) {
        let outcome = without_hanging(move || {
            let is_over = RefCell::new(false);
            block_on(spinning::run(
                |e| spinning::spinner(e, spin, &is_over),
                |e| spinning::other(e, &is_over),
            ))
        });
        assert_eq!(outcome, Ok(((), ())), "{spin:?}");
    }
}

const JOBS: u32 = 20_000;

/// Spins for 100 µs, and counts one job as done.
fn work(done: &AtomicU32) {
    let start = std::time::Instant::now();
    while start.elapsed() < Duration::from_micros(100) {}
    done.fetch_add(1, Relaxed);
}

#[isosession::protocol(capacity = 32768)]
mod slow {
    use std::sync::Arc;
    use std::sync::atomic::AtomicU32;

    use isosession::Result;

    roles! { role source; role sink[n]; }

    async fn source() -> Result<()> {
        for job in 0..super::JOBS as usize {
            sink[job % sink.len()].send(Job).await?;
        }
        Ok(())
    }

    async fn sink(done: Arc<AtomicU32>) -> Result<()> {
        while let Some(Job) = source.next().await? {
            super::work(&done);
        }
        Ok(())
    }
}

#[isosession::protocol]
mod slow_pair {
    use std::sync::Arc;
    use std::sync::atomic::AtomicU32;

    use isosession::Result;

    roles! { role source; role sink; }

    async fn source() -> Result<()> {
        for _ in 0..super::JOBS {
            sink.send(Job).await?;
        }
        Ok(())
    }

    async fn sink(done: Arc<AtomicU32>) -> Result<()> {
        while let Some(Job) = source.next().await? {
            super::work(&done);
        }
        Ok(())
    }
}

/// Returns how many jobs the session does before a 5 ms timeout fires. Fifty jobs take at least that long.
async fn jobs_before_a_timeout<F: Future + Send + 'static>(session: impl FnOnce(Arc<AtomicU32>) -> F) -> u32 {
    let done = Arc::new(AtomicU32::new(0));
    let session = session(done.clone());
    let timed = async move {
        assert!(tokio::time::timeout(Duration::from_millis(5), session).await.is_err());
        done.load(Relaxed)
    };
    tokio::spawn(timed).await.unwrap()
}

#[tokio::test]
async fn a_timer_fires_within_a_few_hundred_slow_messages() {
    let counts = [
        jobs_before_a_timeout(|done| slow_pair::run(slow_pair::source, |e| slow_pair::sink(e, done))).await,
        jobs_before_a_timeout(|done| async {
            slow_pair::spawn(slow_pair::source, |e| slow_pair::sink(e, done)).await
        })
        .await,
        jobs_before_a_timeout(|done| slow::run(slow::source, (100, move |e| slow::sink(e, done.clone()))))
            .await,
        jobs_before_a_timeout(|done| async move {
            slow::spawn(slow::source, (2, |e| slow::sink(e, done.clone()))).await
        })
        .await,
    ];
    assert!(counts.iter().all(|&count| count < 1000), "{counts:?}");
}

#[tokio::test]
async fn a_session_yields_under_another_executor_inside_a_tokio_task() {
    let is_over = RefCell::new(false);
    let session =
        spinning::run(|e| spinning::spinner(e, Spin::Post, &is_over), |e| spinning::other(e, &is_over));
    assert_eq!(block_on(session), Ok(((), ())));
}

#[isosession::protocol]
mod merging {
    use std::cell::Cell;
    use std::time::Duration;

    use isosession::Result;
    use tokio::sync::mpsc::unbounded_channel;

    roles! { role left; role right; role sink; }

    async fn left() -> Result<()> {
        for _ in 0..3000 {
            sink.send(Item).await?;
        }
        Ok(())
    }

    async fn right() -> Result<()> {
        loop {
            sink.post(Item)?;
            if sink.is_gone() {
                return Ok(());
            }
        }
    }

    async fn sink(stalls: &Cell<u32>) -> Result<String> {
        let (mut order, (echo, mut echoes)) = (String::new(), unbounded_channel());
        loop {
            tokio::select! {
                Some(Item) = left.next()? => order.push('l'),
                None = left.next()? => return Ok(order),
                Some(Item) = right.next()? => order.push('r'),
                _ = echoes.recv() => order.push('e'),
                () = tokio::time::sleep(Duration::from_secs(1)) => order.push('t'),
            }
            if order.len() % 50 == 0 {
                echo.send(()).unwrap();
            }
            if order.len() % 500 == 0 && stalls.replace(stalls.get().saturating_sub(1)) > 0 {
                std::thread::sleep(Duration::from_millis(3));
            }
        }
    }
}

#[test]
fn under_paused_time_the_order_of_arms_does_not_depend_on_the_real_clock() {
    let order = |stalls| {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        let stalls = Cell::new(stalls);
        let session =
            async { merging::run(merging::left, merging::right, |e| merging::sink(e, &stalls)).await };
        runtime.unwrap().block_on(session).unwrap().2
    };
    let [quick, on_the_same_thread] = without_hanging(move || [0, 10].map(order));
    assert!(['l', 'r', 'e'].iter().all(|&arm| quick.contains(arm)));
    assert!(quick == on_the_same_thread);
    assert!(quick == without_hanging(move || order(10)));
}
