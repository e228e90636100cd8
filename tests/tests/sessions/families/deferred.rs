//! What a `Reply` does, and what its caller and the roles see from the `defer` on.

use std::pin::pin;
use std::time::Duration;

use futures::executor::block_on;
use futures::{FutureExt, poll};
use isosession::{Reply, Result};
use isosession_tests::{gone, without_hanging};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::sync::oneshot;

const DROPPED: &str = "`desk` deferred its answer, and the reply was dropped";

/// A desk that hands each `Reply` to the test.
#[isosession::protocol]
mod handing {
    use std::time::Duration;

    use isosession::{Reply, Result};
    use tokio::sync::mpsc::UnboundedSender;

    roles! { role desk; role client[..]; message Value(u32); message Step(u32); message Seen(usize, usize); }

    async fn desk(replies: UnboundedSender<Reply<u32>>) -> Result<()> {
        while let Some(request) = client.next().await? {
            match request {
                (from, Wait) => replies.send(from.defer(Value)).unwrap(),
                (from, Work) => {
                    from.send(Step(1)).await?;
                    from.post(Step(2))?;
                    let reply = from.defer(Value);
                    // The member has ended, so none of these reaches it, and none waits.
                    from.send(Step(3)).await?;
                    from.post(Step(4))?;
                    let (is_gone, second) = (from.is_gone(), from.defer(Value));
                    assert!(is_gone && second.is_gone() && !second.send(5));
                    replies.send(reply).unwrap();
                }
                (from, Count) => {
                    let mut visited = 0;
                    for _ in client {
                        visited += 1;
                    }
                    from.send(Seen(client.len(), visited)).await?;
                }
                (_, Quit) => break,
                (_, Fail) => panic!("told to"),
            }
        }
        Ok(())
    }

    async fn client() -> Result<u32> {
        ask().await?;
        let Value(value) = desk.recv().await?;
        Ok(value)
    }

    #[role(client)]
    async fn ask() -> Result<()> {
        desk.send(Wait).await
    }

    impl client::Handle {
        pub async fn wait(&self) -> Result<u32> {
            desk.send(Wait).await?;
            let Value(value) = desk.recv().await?;
            Ok(value)
        }

        pub fn wait_blocking(&self) -> Result<u32> {
            desk.post(Wait)?;
            let Value(value) = desk.recv()?;
            Ok(value)
        }

        pub async fn wait_or_end(&self) -> Result<Option<u32>> {
            ask().await?;
            let Some(Value(value)) = desk.next().await? else { return Ok(None) };
            Ok(Some(value))
        }

        pub async fn wait_for(&self, limit: Duration) -> Result<Option<u32>> {
            desk.send(Wait).await?;
            match tokio::time::timeout(limit, desk.recv()).await {
                Ok(received) => match received? {
                    Value(value) => Ok(Some(value)),
                },
                Err(_) => Ok(None),
            }
        }

        pub async fn wait_in_select(&self, limit: Duration) -> Result<Option<u32>> {
            desk.send(Wait).await?;
            tokio::select! {
                Value(value) = desk.recv()? => Ok(Some(value)),
                () = tokio::time::sleep(limit) => Ok(None),
            }
        }

        pub async fn wait_by_polling(&self) -> Result<u32> {
            desk.send(Wait).await?;
            loop {
                if let Some(Value(value)) = desk.try_recv()? {
                    return Ok(value);
                }
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        }

        pub async fn work(&self) -> Result<Vec<u32>> {
            desk.send(Work).await?;
            let mut steps = Vec::new();
            loop {
                match desk.recv().await? {
                    Step(step) => steps.push(step),
                    Value(value) => return Ok([steps, vec![value]].concat()),
                }
            }
        }

        pub async fn count(&self) -> Result<(usize, usize)> {
            desk.send(Count).await?;
            let Seen(len, visited) = desk.recv().await?;
            Ok((len, visited))
        }

        pub async fn quit(&self) -> Result<()> {
            desk.send(Quit).await
        }

        pub async fn fail(&self) -> Result<()> {
            desk.send(Fail).await
        }
    }
}

use handing::client::Handle;

type Desk = tokio::task::JoinHandle<Result<()>>;

fn start() -> (Desk, Handle, UnboundedReceiver<Reply<u32>>) {
    let (handing::Endpoints { desk, client }, (sender, replies)) = (handing::open(), unbounded_channel());
    (tokio::spawn(handing::desk(desk, sender)), client, replies)
}

#[test]
fn a_reply_is_an_ordinary_value_whatever_it_carries() {
    fn ordinary<T: Send + Sync + Unpin + std::fmt::Debug + 'static>() {}
    struct Opaque(#[expect(dead_code)] std::cell::Cell<u8>);
    ordinary::<Reply<Opaque>>();
    assert_eq!(size_of::<Reply<[u8; 99]>>(), 2 * size_of::<usize>());
}

#[tokio::test]
async fn replies_reach_their_own_callers_in_any_order() {
    let (_desk, handle, mut replies) = start();
    let answer = async {
        let [first, second] = [replies.recv().await.unwrap(), replies.recv().await.unwrap()];
        assert_eq!(format!("{second:?}"), "Reply(to handing::client[1])");
        assert_eq!(handle.count().await, Ok((1, 1)), "only the member that asks is counted");
        assert!(!first.is_gone() && second.send(2) && first.send(1));
    };
    assert_eq!(futures::join!(handle.wait(), handle.wait(), answer), (Ok(1), Ok(2), ()));
}

/// Makes a call in each way of waiting, lets the desk end, and only then gives the replies to `answer`.
async fn after_the_desk_has_ended(answer: impl Fn(Reply<u32>)) -> Vec<Result<Option<u32>>> {
    let ((desk, handle, mut replies), hour) = (start(), Duration::from_secs(3600));
    let mut calls = Vec::new();
    for way in 0..5 {
        let handle = handle.clone();
        calls.push(tokio::spawn(async move {
            match way {
                0 => handle.wait().await.map(Some),
                1 => handle.wait_or_end().await,
                2 => handle.wait_for(hour).await,
                3 => handle.wait_in_select(hour).await,
                _ => handle.wait_by_polling().await.map(Some),
            }
        }));
    }
    let mut held = Vec::new();
    while held.len() < calls.len() {
        held.push(replies.recv().await.unwrap());
    }
    handle.quit().await.unwrap();
    desk.await.unwrap().unwrap();
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert!(!calls.iter().any(|call| call.is_finished()) && !held.iter().any(Reply::is_gone));
    held.into_iter().for_each(answer);
    futures::future::try_join_all(calls).await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_reply_outlives_its_role() {
    assert_eq!(after_the_desk_has_ended(|reply| assert!(reply.send(7))).await, vec![Ok(Some(7)); 5]);
}

#[tokio::test(start_paused = true)]
async fn a_dropped_reply_fails_the_receive_and_says_so() {
    for result in after_the_desk_has_ended(drop).await {
        assert_eq!(result.clone().unwrap_err().to_string(), DROPPED);
        assert_eq!(gone(result), "desk");
    }
}

#[tokio::test]
async fn a_dropped_reply_harms_no_other_call() {
    let (_desk, handle, mut replies) = start();
    let (result, ()) = tokio::join!(handle.wait(), async { drop(replies.recv().await) });
    assert_eq!(result.unwrap_err().to_string(), DROPPED);
    let (result, _) = tokio::join!(handle.wait(), async { replies.recv().await.unwrap().send(3) });
    assert_eq!(result, Ok(3));
}

#[tokio::test]
async fn a_deferred_member_does_not_keep_its_family_open() {
    let (handing::Endpoints { desk, client }, (sender, mut replies)) = (handing::open(), unbounded_channel());
    let member = tokio::spawn(handing::client(client.join()));
    drop(client);
    handing::desk(desk, sender).await.unwrap();
    assert!(replies.recv().await.unwrap().send(4));
    assert_eq!(member.await.unwrap(), Ok(4));
}

#[tokio::test]
async fn earlier_messages_come_first_and_later_ones_never() {
    let (_desk, handle, mut replies) = start();
    let mut work = pin!(handle.work());
    assert!(poll!(&mut work).is_pending());
    assert!(replies.recv().await.unwrap().send(9));
    assert_eq!(work.await, Ok(vec![1, 2, 9]));
}

#[tokio::test(start_paused = true)]
async fn the_reply_to_a_cancelled_call_is_gone_and_reaches_no_later_member() {
    let (_desk, handle, mut replies) = start();
    assert!(handle.wait().now_or_never().is_none());
    let before_the_defer = replies.recv().await.unwrap();
    assert_eq!(handle.wait_for(Duration::from_secs(1)).await, Ok(None));
    let timed_out = replies.recv().await.unwrap();

    // This member takes the place in the family's table that the others had.
    let mut later = pin!(handle.wait());
    assert!(poll!(&mut later).is_pending());
    let own = replies.recv().await.unwrap();
    assert_eq!(format!("{timed_out:?}"), "Reply(gone)");
    assert!(before_the_defer.is_gone() && timed_out.is_gone() && !timed_out.send(1));
    drop(before_the_defer);
    assert!(own.send(2));
    assert_eq!(later.await, Ok(2));
}

#[tokio::test]
async fn an_abort_releases_the_caller() {
    let (desk, handle, mut replies) = start();
    let (result, reply) = tokio::join!(handle.wait(), async {
        let reply = replies.recv().await.unwrap();
        handle.fail().await.unwrap();
        assert!(desk.await.is_err());
        reply
    });
    assert_eq!(result.unwrap_err().to_string(), "`desk` left the session early: it panicked: told to");
    assert!(reply.is_gone() && !reply.send(1));
}

#[test]
fn another_thread_answers_a_caller_inside_run_or_run_blocking() {
    without_hanging(|| {
        let (sender, mut replies) = unbounded_channel::<Reply<u32>>();
        std::thread::spawn(move || {
            for value in 0.. {
                let Some(reply) = replies.blocking_recv() else { break };
                assert!(value % 3 == 2 || reply.send(value % 3));
            }
        });
        let expected = [Ok(0), Ok(1), Err(DROPPED.to_owned())];
        let text = |result: Result<u32>| result.map_err(|error| error.to_string());
        for _ in 0..200 {
            let calls =
                async |handle: Handle| Ok([handle.wait().await, handle.wait().await, handle.wait().await]);
            let (_, results) = block_on(handing::run(|e| handing::desk(e, sender.clone()), calls)).unwrap();
            assert_eq!(results.map(text), expected);
        }
        let calls = |handle: Handle| Ok([(); 3].map(|()| handle.wait_blocking()));
        let (_, results) = handing::run_blocking(|e| block_on(handing::desk(e, sender)), calls).unwrap();
        assert_eq!(results.map(text), expected);
    });
}

/// A role that is waiting to send to a member when another role defers that member.
#[isosession::protocol]
mod crossing {
    use isosession::{Reply, Result};

    roles! { role desk; role crier; role client[..]; }

    async fn desk() -> Result<Vec<Reply<()>>> {
        let mut replies = Vec::new();
        while let Some((from, Wait)) = client.next().await? {
            replies.push(from.defer(Done));
        }
        Ok(replies)
    }

    async fn crier() -> Result<()> {
        while let Some((from, Hello)) = client.next().await? {
            from.send(News).await?;
        }
        Ok(())
    }

    async fn client(pause: impl Future) -> Result<()> {
        crier.send(Hello).await?;
        desk.send(Wait).await?;
        pause.await;
        loop {
            tokio::select! {
                Done = desk.recv()? => return Ok(()),
                News = crier.recv()? => {}
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_defer_releases_a_role_that_waits_to_send_to_the_member() {
    let (crossing::Endpoints { desk, crier, client }, (resume, pause)) =
        (crossing::open(), oneshot::channel::<()>());
    let member = tokio::spawn(crossing::client(client.join(), pause));
    let crier = tokio::spawn(crossing::crier(crier));
    drop(client);
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert!(!crier.is_finished());
    let reply = crossing::desk(desk).await.unwrap().remove(0);
    crier.await.unwrap().unwrap();
    assert!(reply.send(()));
    drop(resume);
    assert_eq!(member.await.unwrap(), Ok(()));
}
