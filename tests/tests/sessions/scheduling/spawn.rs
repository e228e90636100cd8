//! A session's `spawn` function, which starts a tokio task for each role.

use std::future::{pending, ready};

use anyhow::{Result, anyhow};
use futures::FutureExt;
use tokio::sync::oneshot;

#[isosession::protocol]
mod counting {
    use super::*;

    roles! { role sink; role source; #[may_leave] role viewer; message Item(u32); }

    async fn sink() -> Result<u32> {
        let mut sum = 0;
        while let Some(Item(item)) = source.next().await? {
            sum += item;
        }
        viewer.post(Done)?;
        Ok(sum)
    }

    async fn source(items: &'static [&str]) -> Result<Option<tokio::task::Id>> {
        for item in items {
            assert_ne!(*item, "13", "unlucky");
            sink.send(Item(item.parse()?)).await?;
        }
        Ok(tokio::task::try_id())
    }

    async fn viewer() -> isosession::Result<()> {
        let Done = sink.recv().await?;
        Ok(())
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn each_role_has_a_task_and_one_that_leaves_has_its_own_result() {
    let session =
        counting::spawn(counting::sink, |e| counting::source(e, &["1", "2"]), |_| ready(Err::<(), _>(7)));
    let caller = tokio::spawn(session);
    let id = caller.id();
    let (sum, task, viewer) = caller.await.unwrap().unwrap();
    assert_eq!((sum, viewer), (3, Err(7)));
    assert!(task.is_some_and(|task| task != id));
}

#[tokio::test]
async fn the_error_is_that_of_the_role_that_failed_first() {
    let outcome =
        counting::spawn(counting::sink, |e| counting::source(e, &["1", "x"]), counting::viewer).await;
    assert!(outcome.unwrap_err().is::<std::num::ParseIntError>());

    let late = async |start| {
        drop(start);
        tokio::task::yield_now().await;
        Err::<(), _>(anyhow!("late"))
    };
    assert_eq!(
        counting::spawn(counting::sink, late, counting::viewer).await.unwrap_err().to_string(),
        "late"
    );
}

#[tokio::test]
#[should_panic = "unlucky"]
async fn a_panic_is_passed_on() {
    let _ = counting::spawn(counting::sink, |e| counting::source(e, &["13"]), counting::viewer).await;
}

#[tokio::test]
async fn dropping_the_future_aborts_the_tasks() {
    let (held, released) = oneshot::channel::<()>();
    let source = async move |start| {
        let _held = (start, held);
        pending::<Result<()>>().await
    };
    assert!(counting::spawn(counting::sink, source, counting::viewer).now_or_never().is_none());
    released.await.unwrap_err();
}

#[isosession::protocol]
mod pool {
    roles! { role boss; role worker[n]; message Share(usize); }

    async fn boss() -> anyhow::Result<usize> {
        let mut sum = 0;
        while let Some((_, Share(share))) = worker.next().await? {
            sum += share;
        }
        Ok(sum)
    }

    async fn worker(index: usize) -> anyhow::Result<tokio::task::Id> {
        if index == 3 {
            anyhow::bail!("no room for worker {index}");
        }
        boss.send(Share(index)).await?;
        Ok(tokio::task::id())
    }
}

#[tokio::test]
async fn each_member_has_a_task_and_its_error_is_the_familys_cause() {
    let worker = |start: pool::worker::Start| {
        let index = start.index();
        pool::worker(start, index)
    };
    let (sum, tasks) = pool::spawn(pool::boss, (3, worker)).await.unwrap();
    assert_eq!((sum, std::collections::HashSet::<_>::from_iter(tasks).len()), (3, 3));

    let (tell, told) = oneshot::channel();
    let boss =
        async move |start| pool::boss(start).await.inspect_err(|error| tell.send(error.to_string()).unwrap());
    assert_eq!(pool::spawn(boss, (5, worker)).await.unwrap_err().to_string(), "no room for worker 3");
    assert_eq!(told.await.unwrap(), "`worker` left the session early: no room for worker 3");
}

/// Defines a small session whose module also holds the given items.
macro_rules! session_with {
    ($name:ident { $($items:tt)* }) => {
        isosession::session! {
            mod $name {
                role left = right!Go . end;
                role right = left?Go . end;
                $($items)*
            }
        }
    };
}

mod own {
    pub fn spawn() -> u8 {
        1
    }
}

macro_rules! define {
    ($name:ident) => {
        pub fn $name() -> u8 {
            1
        }
    };
}

session_with!(defined { pub fn spawn() -> u8 { 1 } });
session_with!(imported { pub use super::own::spawn; });
session_with!(passed_on { pub use super::own::*; });
session_with!(globbed { use super::own::*; pub fn call() -> u8 { spawn() } });
session_with!(expanded { define!(spawn); });
session_with!(unexpanded { define!(other); });

#[tokio::test]
async fn a_modules_own_spawn_shadows_the_generated_one() {
    use expanded::*;
    assert_eq!([defined::spawn(), imported::spawn(), passed_on::spawn(), globbed::call(), spawn()], [1; 5]);
    let ours =
        unexpanded::spawn(async |e| e.send_go().await.map(drop), async |e| e.recv_go().await.map(drop));
    assert_eq!((ours.await, unexpanded::other()), (Ok(((), ())), 1));
}
