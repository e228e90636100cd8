//! A session's `select!` creates a tokio `sleep` only when it first polls that arm. The arm otherwise behaves as usual.

use std::cell::Cell;
use std::time::Duration;

use futures::executor::block_on;

const SECOND: Duration = Duration::from_secs(1);

fn counted(calls: &Cell<u32>) -> Duration {
    calls.set(calls.get() + 1);
    SECOND
}

#[isosession::protocol]
mod sleep_paths {
    use std::cell::Cell;

    use isosession::Result;
    use tokio::time::{self, sleep, sleep as nap};

    use super::{SECOND, counted};

    roles! { role source; role sink; }

    async fn source() -> Result<()> {
        sink.send(Item).await
    }

    async fn sink(calls: &Cell<u32>) -> Result<()> {
        let deadline = std::time::Instant::now() + SECOND;
        loop {
            tokio::select! {
                biased;
                Item = source.recv()? => return Ok(()),
                () = sleep(counted(calls)) => {}
                () = nap(counted(calls)) => {}
                () = time::sleep(counted(calls)) => {}
                () = tokio::time::sleep(counted(calls)) => {}
                () = time::sleep_until(deadline.into()) => {}
            }
        }
    }
}

/// This test has no tokio runtime, so creating a sleep would panic.
#[test]
fn a_sleep_that_is_not_polled_is_not_made_but_its_argument_is() {
    let calls = Cell::new(0);
    assert_eq!(
        block_on(sleep_paths::run(sleep_paths::source, |e| sleep_paths::sink(e, &calls))),
        Ok(((), ()))
    );
    assert_eq!(calls.get(), 4);
}

#[isosession::protocol]
mod lookalikes {
    use std::cell::Cell;
    use std::future::pending;

    use isosession::Result;
    use tokio::time::sleep;

    use super::{SECOND, counted};

    roles! { role source; role sink; }

    mod time {
        pub fn sleep(calls: &std::cell::Cell<u32>) -> std::future::Pending<()> {
            super::counted(calls);
            super::pending()
        }
    }

    async fn source() -> Result<()> {
        sink.post(Early)?;
        sink.post(Again)?;
        sleep(SECOND * 7 / 2).await;
        sink.send(Late).await
    }

    /// Returns how many times the last `select!` timed out.
    async fn sink(calls: &Cell<u32>) -> Result<u32> {
        loop {
            let sleep = time::sleep;
            tokio::select! {
                biased;
                Early = source.recv()? => break,
                () = sleep(calls) => {}
                () = time::sleep(calls) => {}
            }
        }
        {
            use time::*;
            tokio::select! {
                biased;
                Again = source.recv()? => {}
                () = sleep(calls) => unreachable!(),
            }
        }
        let mut timeouts = 0;
        loop {
            tokio::select! {
                Late = source.recv()? => return Ok(timeouts),
                () = sleep(SECOND) => timeouts += 1,
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn another_function_of_that_name_is_called_at_once_and_a_real_sleep_fires_on_time() {
    let calls = Cell::new(0);
    assert_eq!(lookalikes::run(lookalikes::source, |e| lookalikes::sink(e, &calls)).await, Ok(((), 3)));
    assert_eq!(calls.get(), 3);
}
