//! A family that a role closes, with members in client processes, on any transport.

use futures::future::{join, join_all, pending, ready};
use isosession::Result;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use crate::protocols::families::closable::{self, client};
use crate::{ServerSetup, assert_error_contains, config};

pub const CLOSED: &str = "`client` was closed by `store`, and takes no more calls";

/// Starts a server, and gives the task of its store with its own handle.
pub async fn serve(setup: &impl ServerSetup) -> (JoinHandle<Result<u32>>, client::Handle) {
    let closable::Endpoints { store, client } = closable::serve(setup.server(), config()).await.unwrap();
    (tokio::spawn(closable::store(store)), client)
}

async fn connect(setup: &impl ServerSetup) -> client::Handle {
    client::connect(setup.client(), config()).await.unwrap()
}

pub async fn a_closed_family_refuses_later_calls_and_serves_those_under_way(setup: &impl ServerSetup) {
    let (store, local) = serve(setup).await;
    let (first, second) = (connect(setup).await, connect(setup).await);
    let (resume, resumed) = oneshot::channel();
    let (pause, paused) = oneshot::channel();
    let under_way = first.ask_twice(async {
        pause.send(()).unwrap();
        resumed.await.unwrap();
    });
    let closing = async {
        paused.await.unwrap();
        assert_eq!((second.note(), second.close().await), (Ok(()), Ok(())));
        // The news of the close came before the answer, so even a call that waits for nothing is refused.
        assert_error_contains(second.note(), CLOSED);
        for handle in [&first, &second, &local, &connect(setup).await] {
            assert_error_contains(handle.ask_twice(ready(())).await, CLOSED);
        }
        resume.send(()).unwrap();
    };
    assert_eq!(join(under_way, closing).await.0, Ok(()));
    // The server and all three handles still exist.
    assert_eq!(store.await.unwrap(), Ok(1));
    assert_error_contains(first.ask_twice(ready(())).await, CLOSED);
}

pub async fn a_call_that_races_with_a_close_is_served_or_refused(setup: &impl ServerSetup) {
    let (store, local) = serve(setup).await;
    let remote = connect(setup).await;
    let call_until_refused = async || loop {
        if let Err(error) = remote.ask_twice(ready(())).await {
            return error.to_string();
        }
    };
    let close = async {
        remote.ask_twice(ready(())).await?;
        local.close().await
    };
    let (refusals, closed) = join(join_all((0..20).map(|_| call_until_refused())), close).await;
    assert_eq!((refusals, closed), (vec![CLOSED.to_owned(); 20], Ok(())));
    assert_eq!(store.await.unwrap(), Ok(0));
}

pub async fn a_remote_member_may_take_an_arm_that_may_never_win(setup: &impl ServerSetup) {
    let (store, _local) = serve(setup).await;
    let remote = connect(setup).await;
    assert_eq!(remote.note_after(ready(()), pending()).await, Ok(()));
    assert_eq!(remote.note_after(pending(), ready(())).await, Ok(()));
    assert_eq!(remote.close().await, Ok(()));
    assert_eq!(store.await.unwrap(), Ok(1));
}
