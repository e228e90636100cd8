//! What happens when a blocking role is called on one of tokio's threads.

use std::time::Duration;

use isosession::Error;
use isosession_tests::without_hanging;
use tokio::runtime::Builder;
use tokio::task::{LocalSet, spawn_blocking, yield_now};

#[isosession::protocol]
mod asking {
    roles! { role client; role server; message Ask(u32); message Answer(u32); }

    fn client() -> isosession::Result<u32> {
        server.send(Ask(21))?;
        let Answer(answer) = server.recv()?;
        Ok(answer)
    }

    async fn server(delay: std::time::Duration) -> isosession::Result<()> {
        let Ask(number) = client.recv().await?;
        std::thread::sleep(delay);
        client.send(Answer(2 * number)).await
    }
}

#[isosession::protocol]
mod racing {
    roles! { role judge; role hare; role tortoise; }

    fn judge() -> isosession::Result<()> {
        select! {
            Home = hare.recv()? => { let Home = tortoise.recv()?; }
            Home = tortoise.recv()? => { let Home = hare.recv()?; }
        }
        Ok(())
    }

    async fn hare() -> isosession::Result<()> {
        judge.send(Home).await
    }

    async fn tortoise() -> isosession::Result<()> {
        judge.send(Home).await
    }
}

/// Longer than a blocking role waits before it reports that it has blocked its runtime.
const LONG: Duration = Duration::from_millis(2300);

/// Runs `test` on a tokio runtime with this many workers. With 0, it is a current-thread runtime.
fn on_runtime<F: Future<Output = ()>>(workers: usize, test: impl FnOnce() -> F + Send + 'static) {
    let runtime = match workers {
        0 => Builder::new_current_thread().build(),
        _ => Builder::new_multi_thread().worker_threads(workers).build(),
    };
    without_hanging(move || runtime.unwrap().block_on(test()));
}

fn ask() -> isosession::Result<u32> {
    let asking::Endpoints { client, server } = asking::open();
    tokio::spawn(asking::server(server, Duration::ZERO));
    asking::client(client)
}

fn race() -> isosession::Result<()> {
    let racing::Endpoints { judge, hare, tortoise } = racing::open();
    tokio::spawn(racing::hare(hare));
    tokio::spawn(racing::tortoise(tortoise));
    racing::judge(judge)
}

#[test]
fn a_blocking_role_works_wherever_another_thread_can_run_its_peers() {
    for workers in [1, 8] {
        on_runtime(workers, async || {
            assert_eq!(tokio::spawn(async { (ask(), race()) }).await.unwrap(), (Ok(42), Ok(())));
            assert_eq!(ask(), Ok(42));
            assert_eq!(spawn_blocking(ask).await.unwrap(), Ok(42));
            let local = LocalSet::new();
            assert_eq!(local.run_until(local.spawn_local(async { ask() })).await.unwrap(), Ok(42));

            let server = |e| futures::executor::block_on(asking::server(e, Duration::ZERO));
            let threads = tokio::spawn(async move {
                let task = tokio::spawn(async {});
                let client = |e| futures::executor::block_on(task).map(|()| asking::client(e)).unwrap();
                asking::run_blocking(client, server)
            });
            assert_eq!(threads.await.unwrap(), Ok((42, ())));
        });
    }
    on_runtime(0, async || assert_eq!(spawn_blocking(ask).await.unwrap(), Ok(42)));
}

/// Each case waits for seconds, so the cases run in parallel.
#[test]
fn a_blocking_role_fails_only_if_its_peers_need_its_current_thread_runtime() {
    let begun = async || {
        let asking::Endpoints { client, server } = asking::open();
        let server = tokio::spawn(asking::server(server, Duration::ZERO));
        yield_now().await;
        assert!(matches!(asking::client(client), Err(Error::Blocking { role: "client", .. })));
        let told = server.await.unwrap().unwrap_err().to_string();
        assert_eq!(told, "`client` left the session early: it blocked the thread that its peers need");
    };
    let slow_to_answer = async || {
        let asking::Endpoints { client, server } = asking::open();
        let _bystander = tokio::spawn(async {});
        std::thread::spawn(|| futures::executor::block_on(asking::server(server, LONG)));
        assert_eq!(asking::client(client), Ok(42));
    };
    let slow_to_begin = async || {
        let _bystander = tokio::spawn(async {});
        let asking::Endpoints { client, server } = asking::open();
        std::thread::spawn(|| {
            std::thread::sleep(LONG);
            futures::executor::block_on(asking::server(server, Duration::ZERO))
        });
        assert_eq!(asking::client(client), Ok(42));
    };
    let handed_over = async || {
        let asking::Endpoints { client, server } = asking::open();
        let mut server = Box::pin(asking::server(server, LONG));
        let task = tokio::spawn(async {
            assert!(futures::poll!(&mut server).is_pending());
            tokio::spawn(server);
            tokio::task::block_in_place(|| asking::client(client))
        });
        assert_eq!(task.await.unwrap(), Ok(42));
    };
    std::thread::scope(|scope| {
        scope.spawn(|| {
            on_runtime(0, async || assert!(matches!(ask(), Err(Error::Blocking { role: "client", .. }))))
        });
        scope.spawn(|| {
            on_runtime(0, async || assert!(matches!(race(), Err(Error::Blocking { role: "judge", .. }))))
        });
        scope.spawn(|| on_runtime(0, begun));
        scope.spawn(|| on_runtime(1, handed_over));
        scope.spawn(|| on_runtime(0, slow_to_answer));
        scope.spawn(|| on_runtime(0, slow_to_begin));
    });
}
