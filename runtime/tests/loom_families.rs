//! Loom tests of families: joining, the last handle's drop, restarts, a single role's end, and wake-ups that reach into
//! `run`. `loom.rs` says how to run them.

#![cfg(loom)]

mod family_session;
mod loom_model;

use std::future::{Ready, ready};
use std::task::Poll;

use family_session::*;
use isosession::__private::*;
use loom::future::block_on;
use loom::thread::{JoinHandle, spawn};
use loom_model::model;

#[test]
fn a_member_that_joins_as_the_last_handle_goes_is_heard_before_the_end() {
    model(2, || {
        let (mut store, _audit, handle) = open_family::<0, 1>();
        let weak = handle.downgrade();
        let joiner =
            spawn(move || weak.upgrade().map(|it| it.join()).map(|mut it| ask(&mut it, 7).wait().unwrap()));
        let dropper = spawn(move || drop(handle));
        let heard: Vec<_> = std::iter::from_fn(|| next(&mut store).unwrap()).collect();
        assert_eq!(heard, Vec::from_iter(joiner.join().unwrap().map(|()| (0, 7))));
        dropper.join().unwrap();
    });
}

/// The `Endpoints` of a reopened session.
struct Reopened {
    store: End<0, 1>,
    _audit: End<0, 1>,
    handle: Handle<Item<0, 1>>,
}

impl Reopen for Reopened {
    type Protocol = Item<0, 1>;

    fn claim(mut parts: Unclaimed<Item<0, 1>>) -> Self {
        Self { store: parts.single(RoleId(0)), _audit: parts.single(RoleId(1)), handle: parts.handle(CLIENT) }
    }
}

/// The numbers that the store of a reopened session receives, until its family closes.
fn heard_by(Reopened { mut store, _audit, handle }: Reopened) -> Vec<u32> {
    drop(handle);
    std::iter::from_fn(|| next(&mut store).unwrap()).map(|(_, number)| number).collect()
}

#[test]
fn a_call_that_crosses_a_reopen_reaches_the_new_session_or_fails() {
    fn check<const WAS_REOPENED: bool>() {
        let (_store, _audit, handle) = open_family::<0, 1>();
        let supervisor = supervisor::<Reopened>(&handle);
        let _earlier = WAS_REOPENED.then(|| supervisor.reopen().map(|fresh| (fresh.store, fresh._audit)));
        let later = handle.clone();
        let caller = spawn(move || {
            let mut member = handle.call(true)?;
            ask(&mut member, 7).wait()?;
            body_next::<_, On<FROM_STORE>, _>(&mut member, Single).wait()
        });
        let mut fresh = supervisor.reopen().unwrap();
        body_post(Item(8, None), &mut later.call(true).unwrap(), on(TO_STORE), Single).unwrap();
        drop((later, fresh.handle));
        let mut heard = Vec::new();
        while let Some((from, On(number))) =
            body_next::<_, On<TO_STORE>, _>(&mut fresh.store, AnyMember).wait().unwrap()
        {
            body_post(Item(number, None), &mut fresh.store, on(FROM_STORE), from).unwrap();
            heard.push(number);
        }
        heard.sort_unstable();
        match caller.join().unwrap() {
            Ok(answer) => assert_eq!((answer, heard), (Some(On(7)), vec![7, 8])),
            failed => assert_eq!((gone(failed), heard), ("store", vec![8])),
        }
    }
    model(2, check::<false>);
    model(2, check::<true>);
}

#[test]
fn a_reopen_that_crosses_the_last_handles_drop_gives_none_or_a_session_that_closes() {
    fn check<const WAS_REOPENED: bool>() {
        let (mut store, _audit, handle) = open_family::<0, 1>();
        let supervisor = supervisor::<Reopened>(&handle);
        let _earlier_audit = WAS_REOPENED.then(|| {
            let fresh = supervisor.reopen().unwrap();
            store = fresh.store;
            fresh._audit
        });
        let dropper = spawn(move || drop(handle));
        match supervisor.reopen() {
            Some(fresh) => {
                body_post(Item(7, None), &mut fresh.handle.join(), on(TO_STORE), Single).unwrap();
                assert_eq!(heard_by(fresh), [7]);
            }
            None => assert_eq!(next(&mut store), Ok(None)),
        }
        dropper.join().unwrap();
        assert!(supervisor.reopen().is_none());
    }
    model(3, check::<false>);
    model(3, check::<true>);
}

#[test]
fn a_call_that_crosses_the_servers_end_or_its_failure_is_told() {
    fn check<const POOL: u32, const ENDS: bool>() {
        let (mut store, _audit, handle) = open_family::<0, POOL>();
        let caller = spawn(move || {
            let mut member = handle.call(true)?;
            ask(&mut member, 7).wait()?;
            body_next::<_, On<FROM_AUDIT>, _>(&mut member, Single).wait()
        });
        if ENDS {
            store.end()
        } else {
            store.fail()
        }
        assert_eq!(gone(caller.join().unwrap()), "store");
    }
    [check::<0, true>, check::<1, true>, check::<0, false>, check::<1, false>]
        .into_iter()
        .for_each(|test| model(2, test));
}

#[test]
fn a_call_gets_its_answer_while_another_is_cancelled() {
    fn check<const ROOM: u32>() {
        let (mut store, _audit, handle) = open_family::<ROOM, 0>();
        let other = handle.clone();
        let canceller = spawn(move || _ = poll_now(&mut ask(&mut other.join(), 1)));
        let caller = spawn(move || {
            let mut member = handle.join();
            ask(&mut member, 2).wait()?;
            body_receive(&mut member, Single).wait()
        });
        while let Some((from, On::<TO_STORE>(number))) = body_next(&mut store, AnyMember).wait().unwrap() {
            body_send(Item(10 * number, None), &mut store, on(FROM_STORE), from).wait().unwrap();
        }
        assert_eq!(caller.join().unwrap(), Ok(On::<FROM_STORE>(20)));
        canceller.join().unwrap();
    }
    model(1, check::<0>);
    model(1, check::<1>);
}

/// This needs no assertion on the references, since loom fails a test that leaks an `Arc` or drops one twice.
#[test]
fn a_call_that_ends_by_the_fast_path_as_the_last_handle_goes_leaves_no_reference_behind() {
    model(3, || {
        let (store, audit, handle) = open_family::<0, 1>();
        assert!(end_call(handle.call(false).unwrap()).is_none());
        let members = [(); 2].map(|()| handle.call(false).unwrap());
        let owner = spawn(move || drop((handle, store, audit)));
        members.into_iter().for_each(|member| drop(end_call(member)));
        owner.join().unwrap();
    });
}

#[test]
fn a_rendezvous_with_a_receiver_that_comes_and_fails_loses_no_wake_up() {
    model(2, || {
        let (mut store, _audit, handle) = open_family::<0, 0>();
        let mut member = handle.join();
        let sender = spawn(move || [1, 2, 3].map(|number| ask(&mut member, number).wait().is_ok()));
        for number in [1, 2] {
            let (_, On::<TO_STORE>(heard)) = block_on(body_receive(&mut store, AnyMember)).unwrap();
            assert_eq!(heard, number);
        }
        store.fail();
        assert_eq!(sender.join().unwrap(), [true, true, false]);
    });
}

#[isosession::protocol]
mod echo {
    use isosession::Result;

    roles! { role server; role client[..]; message Ask(u32); message Answer(u32); }

    async fn server() -> Result<()> {
        while let Some((from, Ask(number))) = client.next().await? {
            from.send(Answer(number)).await?;
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn ask(&self, number: u32) -> Result<u32> {
            server.send(Ask(number)).await?;
            let Answer(number) = server.recv().await?;
            Ok(number)
        }
    }
}

#[isosession::protocol(capacity = 1)]
mod funnel {
    use isosession::Result;

    roles! { role source[1]; role sink; message Item(u32); }

    async fn source() -> Result<()> {
        for number in [1, 2] {
            sink.send(Item(number)).await?;
        }
        Ok(())
    }

    async fn sink() -> Result<u32> {
        let mut sum = 0;
        while let Some((_, Item(number))) = source.next().await? {
            sum += number;
        }
        Ok(sum)
    }
}

/// Runs a role's future on another thread, for a closure of `run` that moves its endpoint there.
fn away<T: 'static>(role: impl Future<Output = T> + 'static) -> Ready<Result<JoinHandle<T>>> {
    ready(Ok(spawn(move || block_on(role))))
}

#[test]
fn a_task_of_run_that_waits_by_number_is_resumed_from_another_thread() {
    let ask = |handle: echo::client::Handle| async move { handle.ask(7).await };
    model(2, move || {
        let ((), caller) = block_on(echo::run(echo::server, |handle| away(ask(handle)))).unwrap();
        assert_eq!(caller.join().unwrap(), Ok(7));
    });
    model(2, move || {
        let (server, answer) = block_on(echo::run(|start| away(echo::server(start)), ask)).unwrap();
        assert_eq!((server.join().unwrap(), answer), (Ok(()), 7));
    });
}

#[test]
fn so_is_a_member_of_a_fixed_family() {
    model(2, || {
        let (_, sink) = block_on(funnel::run(funnel::source, |start| away(funnel::sink(start)))).unwrap();
        assert_eq!(sink.join().unwrap(), Ok(3));
    });
}

#[isosession::protocol]
mod later {
    use isosession::{Reply, Result};

    roles! { role server; role client[..]; message Answer(u32); }

    async fn server() -> Result<Option<Reply<u32>>> {
        let Some((from, Ask)) = client.next().await? else { return Ok(None) };
        Ok(Some(from.defer(Answer)))
    }

    async fn client() -> Result<u32> {
        server.send(Ask).await?;
        let Answer(number) = server.recv().await?;
        Ok(number)
    }
}

/// Loom also fails this test if a `Reply` leaks its reference to the session.
#[test]
fn a_reply_that_crosses_its_members_leaving_reaches_no_later_member() {
    for is_sent in [true, false] {
        model(3, move || {
            let later::Endpoints { server, client } = later::open();
            let mut member = Box::pin(later::client(client.join()));
            assert!(poll_now(&mut member).is_pending());
            let reply = block_on(later::server(server)).unwrap().unwrap();
            let replier = spawn(move || is_sent.then(|| reply.send(7)));
            let polled = poll_now(&mut member);
            drop(member);
            // This member takes the first one's place in the family's table.
            assert_eq!(
                block_on(later::client(client.join())).unwrap_err().to_string(),
                "`server` has ended, and takes no more calls"
            );
            match (polled, replier.join().unwrap()) {
                (Poll::Ready(answer), Some(was_waiting)) => assert_eq!((answer, was_waiting), (Ok(7), true)),
                (Poll::Ready(answer), None) => assert_eq!(gone(answer), "server"),
                (Poll::Pending, _) => {}
            }
        });
    }
}

#[test]
fn a_reply_that_is_sent_or_dropped_as_its_role_ends_wakes_the_member() {
    for is_sent in [true, false] {
        model(2, move || {
            let later::Endpoints { server, client } = later::open();
            let replier = spawn(move || {
                block_on(later::server(server)).unwrap().filter(|_| is_sent).map(|it| it.send(7))
            });
            let answer = block_on(later::client(client.join())).map_err(|error| error.to_string());
            let dropped = "`server` deferred its answer, and the reply was dropped".to_owned();
            let expected = if is_sent { (Ok(7), Some(true)) } else { (Err(dropped), None) };
            assert_eq!((answer, replier.join().unwrap()), expected);
        });
    }
}

#[test]
fn a_reply_from_another_thread_resumes_a_caller_inside_run() {
    model(2, || {
        let server =
            async |start| later::server(start).await.map(|reply| spawn(move || reply.unwrap().send(7)));
        let (replier, answer) = block_on(later::run(server, |handle| later::client(handle.join()))).unwrap();
        assert_eq!((replier.join().unwrap(), answer), (true, 7));
    });
}
