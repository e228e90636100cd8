//! Servers that stop: handles that cancel or read a token, `close()`, and `#[may_never]` arms.

use isosession::{Result, Watch};
use isosession_tests::gone;
use tokio::sync::{mpsc, oneshot};

#[isosession::protocol]
mod counter {
    use super::*;

    roles! { token stop; role server; role client[..]; message Total(u32); }

    async fn server() -> Result<u32> {
        let mut total = 0;
        loop {
            tokio::select! {
                Some((c, Add)) = client.next()? => {
                    total += 1;
                    c.send(Total(total)).await?;
                }
                () = stop.cancelled() => break,
            }
        }
        client.close();
        while let Some((c, Add)) = client.next().await? {
            c.send(Total(total)).await?;
        }
        Ok(total)
    }

    impl client::Handle {
        pub async fn add(&self) -> Result<u32> {
            server.send(Add).await?;
            let Total(total) = server.recv().await?;
            Ok(total)
        }

        pub async fn add_last(&self) -> Result<u32> {
            server.send(Add).await?;
            let Total(total) = server.recv().await?;
            self.stop();
            Ok(total)
        }

        pub async fn add_unless_stopping(&self) -> Result<Option<u32>> {
            if self.is_stopping() || stop.is_cancelled() {
                return Ok(None);
            }
            self.add().await.map(Some)
        }

        pub fn stop(&self) {
            stop.cancel()
        }

        pub fn try_stop(&self) -> Result<()> {
            stop.cancel();
            Ok(())
        }

        pub fn stop_and_wait(&self) -> impl Future<Output = ()> + use<> {
            stop.cancel();
            let watch = stop.watch();
            async move { watch.cancelled().await }
        }

        pub fn is_stopping(&self) -> bool {
            stop.is_cancelled()
        }

        pub fn watch(&self) -> Watch {
            stop.watch()
        }

        pub async fn stopped(&self) -> Result<()> {
            stop.cancelled().await
        }

        pub async fn stopped_or_failed(&self) {
            let _ = stop.cancelled().await;
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_handle_cancels_and_reads_a_token() {
    let counter::Endpoints { server, client } = counter::open();
    let (server, watch) = (tokio::spawn(counter::server(server)), client.watch());
    assert_eq!((client.add_unless_stopping().await, client.is_stopping()), (Ok(Some(1)), false));
    let stop = async { client.stop() };
    let (stopped, (), ()) = tokio::join!(biased; client.stopped(), client.stopped_or_failed(), stop);
    assert_eq!((stopped, watch.is_cancelled()), (Ok(()), true));
    // The handle is still there, and no longer holds the family open.
    assert_eq!(server.await.unwrap(), Ok(1));
    assert_eq!((client.add_unless_stopping().await, client.is_stopping()), (Ok(None), true));
    client.stop_and_wait().await;
    gone(client.try_stop());
    gone(client.add().await);
}

#[tokio::test]
async fn a_method_that_talks_can_call_one_that_cancels() {
    let counter::Endpoints { server, client } = counter::open();
    assert_eq!(tokio::join!(counter::server(server), client.add_last()), (Ok(1), Ok(1)));
}

#[isosession::protocol]
mod connections {
    use super::*;

    roles! { role acceptor; role handler[..]; }

    async fn acceptor(signal: oneshot::Receiver<()>) -> Result<usize> {
        let _ = signal.await;
        handler.close();
        let told = handler.len();
        for h in handler {
            h.post(Shutdown)?;
        }
        let _ = handler.next().await?;
        Ok(told)
    }

    async fn handler(mut socket: mpsc::Receiver<u8>, echo: mpsc::Sender<u8>) -> Result<&'static str> {
        loop {
            tokio::select! {
                biased;
                #[may_never]
                Some(byte) = socket.recv(), if !echo.is_closed() => echo.send(byte).await.unwrap(),
                Shutdown = acceptor.recv()? => return Ok("told"),
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_closed_family_is_told_to_stop_while_a_socket_is_idle() {
    let connections::Endpoints { acceptor, handler } = connections::open();
    let ((peer, socket), (echo, mut echoed)) = (mpsc::channel(1), mpsc::channel(1));
    let (stop, signal) = oneshot::channel();
    let acceptor = tokio::spawn(connections::acceptor(acceptor, signal));
    let task = tokio::spawn(connections::handler(handler.join(), socket, echo));
    peer.send(7).await.unwrap();
    assert_eq!(echoed.recv().await, Some(7));
    stop.send(()).unwrap();
    assert_eq!((acceptor.await.unwrap(), task.await.unwrap()), (Ok(1), Ok("told")));
}

#[isosession::protocol]
mod signals {
    use super::*;

    roles! { token stop; role signal; role worker[n]; }

    /// No arm of this `select!` is for a peer.
    async fn signal(ctrl_c: oneshot::Receiver<u8>) -> Result<u8> {
        let code = tokio::select! {
            #[may_never] Ok(code) = ctrl_c => code,
            () = tokio::time::sleep(std::time::Duration::from_secs(60)) => 0,
        };
        stop.cancel();
        Ok(code)
    }

    async fn worker() -> Result<()> {
        tokio::select! {
            _ = stop.cancelled() => Ok(()),
            #[may_never] () = std::future::pending() => Ok(()),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_arm_that_may_never_win_can_win_or_drop_out() {
    for (sent, code) in [(Some(3), 3), (None, 0)] {
        let (sender, ctrl_c) = oneshot::channel();
        let _ = sent.map(move |code| sender.send(code));
        let outcome = signals::run(|e| signals::signal(e, ctrl_c), (2, signals::worker)).await;
        assert_eq!(outcome, Ok((code, vec![(), ()])));
    }
}

/// A variable may have a role's name, and a `close` of its own.
#[isosession::protocol]
mod namesakes {
    roles! { role file; }

    pub struct File;

    impl File {
        fn close(&self) -> &'static str {
            "closed"
        }
    }

    pub fn finish(file: &File) -> String {
        static LOG: File = File;
        format!("{} {}", file.close(), LOG.close())
    }

    fn file() -> isosession::Result<String> {
        let file = File;
        Ok(format!("{} {}", file.close(), finish(&file)))
    }
}

#[test]
fn close_on_anything_else_is_the_users_own_method() {
    assert_eq!(namesakes::file(namesakes::open().file).unwrap(), "closed closed closed");
}
