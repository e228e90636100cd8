//! `report()` explains the hangs that no check can see.
//!
//! Other tests run sessions at the same time, so each test here finds its own by the line that opened it.

#![cfg(debug_assertions)]

use std::panic::Location;
use std::sync::Mutex;
use std::time::Duration;

use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use isosession::Result;
use isosession::diagnose::{Awaited, Cycle, Role, Session, State};
use isosession_tests::without_hanging;

/// An actor that does whatever work a call brings before it answers, or else does that work while it takes more calls.
#[isosession::protocol]
mod agent {
    use super::*;

    roles! { role actor; role client[..]; message Do(BoxFuture<'static, ()>); message Begin(BoxFuture<'static, ()>); }

    async fn actor() -> Result<()> {
        let mut background = FuturesUnordered::new();
        loop {
            select! { // listens
                request = client.next()? => match request {
                    Some((from, Do(work))) => {
                        work.await; // works
                        from.send(Done).await?;
                    }
                    Some((_, Begin(work))) => background.push(work),
                    None => return Ok(()),
                },
                Some(()) = background.next() => {}
            }
        }
    }

    impl client::Handle {
        pub async fn run(self, work: BoxFuture<'static, ()>) -> Result<()> {
            actor.send(Do(work)).await?;
            let Done = actor.recv().await?; // is answered
            Ok(())
        }

        pub fn begin(&self, work: BoxFuture<'static, ()>) -> Result<()> {
            actor.post(Begin(work))
        }
    }
}

/// A blocking actor that takes a lock and then calls another actor, if it has one, before it answers.
#[isosession::protocol]
mod guard {
    use super::*;

    roles! { role actor; role client[..]; }

    #[rustfmt::skip]
    fn actor(lock: &Mutex<()>, next: Option<client::Handle>) -> Result<()> {
        while let Some((from, Ask)) = client.next()? { // takes calls
            drop(lock.lock());
            next.iter().try_for_each(client::Handle::ask)?;
            from.send(Done)?;
        }
        Ok(())
    }

    impl client::Handle {
        pub fn ask(&self) -> Result<()> {
            actor.send(Ask)?;
            let Done = actor.recv()?;
            Ok(())
        }
    }
}

/// An actor that defers its answer, and then does the work that the call brought.
#[isosession::protocol]
mod later {
    use super::*;

    roles! { role actor; role client[..]; message Do(BoxFuture<'static, ()>); }

    async fn actor() -> Result<()> {
        while let Some((from, Do(work))) = client.next().await? {
            let _reply = from.defer(Done); // defers
            work.await;
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn run(self, work: BoxFuture<'static, ()>) -> Result<()> {
            actor.send(Do(work)).await?;
            let Done = actor.recv().await?;
            Ok(())
        }
    }
}

#[isosession::protocol]
mod pair {
    use super::*;

    roles! { role left; role right; }

    async fn left(work: impl Future<Output = ()>) -> Result<()> {
        right.send(One).await?;
        right.send(Two).await?;
        work.await; // lingers
        Ok(())
    }

    async fn right() -> Result<()> {
        let One = left.recv().await?; // expects
        let ((), ()) = tokio::join!(async {}, std::future::pending()); // joins
        let Two = left.recv().await?;
        Ok(())
    }
}

/// The number of the line of this file that has the comment `comment`.
fn line(comment: &str) -> Option<u32> {
    let mut lines = (1..).zip(include_str!("report.rs").lines());
    Some(lines.find(|(_, text)| text.ends_with(&format!("// {comment}"))).unwrap().0)
}

fn number(location: Option<&Location<'_>>) -> Option<u32> {
    location.filter(|location| location.file() == file!()).map(Location::line)
}

/// The sessions that were opened at the line with this comment.
fn sessions(comment: &str) -> Vec<Session> {
    let mut sessions = isosession::report().sessions;
    sessions.retain(|session| number(session.opened_at) == line(comment));
    sessions
}

fn cycles(comment: &str) -> Vec<Cycle> {
    let (sessions, mut cycles) = (sessions(comment), isosession::report().cycles);
    cycles.retain(|cycle| sessions.iter().any(|session| session.number == cycle.roles[0].name.number));
    cycles
}

/// What a role waits for, and at which line.
#[track_caller]
fn wait(role: &Role) -> (Vec<String>, Option<u32>) {
    let State::Waiting(wait) = &role.state else { panic!("{role:?} does not wait") };
    let spell = |awaited: &Awaited| match awaited {
        Awaited::ReceiveFrom(peer) => format!("from {peer}"),
        Awaited::SendTo(peer) => format!("to {peer}"),
        Awaited::Call(member) => format!("call {member}"),
        other => format!("{other:?}"),
    };
    (wait.on.iter().map(spell).collect(), number(role.line))
}

#[track_caller]
fn spawn_agent() -> agent::client::Handle {
    let agent::Endpoints { actor, client } = agent::open();
    tokio::spawn(agent::actor(actor));
    client
}

/// Work that calls `agent`, and has it do `work`.
fn call(agent: &agent::client::Handle, work: BoxFuture<'static, ()>) -> BoxFuture<'static, ()> {
    agent.clone().run(work).map(drop).boxed()
}

fn nothing() -> BoxFuture<'static, ()> {
    async {}.boxed()
}

fn for_ever() -> BoxFuture<'static, ()> {
    std::future::pending().boxed()
}

/// Lets every other task run until it waits. The tests' time is paused.
async fn settle() {
    tokio::time::sleep(Duration::from_secs(1)).await;
}

#[tokio::test(start_paused = true)]
async fn a_kept_handle_is_listed_with_the_line_that_made_it() {
    let first = spawn_agent(); // kept
    let _clone = first.clone(); // cloned
    let _upgraded = first.downgrade().upgrade(); // upgraded
    drop(first);
    settle().await;
    let [session] = &sessions("kept")[..] else { panic!() };
    assert!(session.is_idle);
    assert_eq!(wait(&session.roles[0]), (vec!["from agent::client".into()], line("listens")));
    let made: Vec<_> = session.handles.iter().map(|handle| number(handle.made_at)).collect();
    assert_eq!(made, [line("cloned"), line("upgraded")]);
    assert!(session.to_string().starts_with("idle: agent #") && session.to_string().lines().count() == 1);
}

#[tokio::test(start_paused = true)]
async fn an_endpoint_that_is_never_run_is_listed_and_so_is_who_waits_for_it() {
    let pair::Endpoints { left, right } = pair::open(); // forgotten
    let (_never_polled, waiting) = (pair::left(left, nothing()), tokio::spawn(pair::right(right)));
    settle().await;
    std::thread::sleep(Duration::from_millis(20));
    let [Session { roles, is_idle: false, .. }] = &sessions("forgotten")[..] else { panic!() };
    assert_eq!((&roles[0].state, number(roles[0].line)), (&State::NotStarted, line("forgotten")));
    assert_eq!(wait(&roles[1]), (vec!["from pair::left".into()], line("expects")));
    assert!(matches!(&roles[1].state, State::Waiting(wait) if wait.duration >= Duration::from_millis(20)));

    waiting.abort();
    drop(_never_polled);
    settle().await;
    assert_eq!(sessions("forgotten"), []);
}

#[tokio::test(start_paused = true)]
async fn a_wait_outside_the_session_is_cited_even_in_a_macro_or_after_the_last_message() {
    let pair::Endpoints { left, right } = pair::open(); // outside
    tokio::spawn(pair::left(left, for_ever()));
    tokio::spawn(pair::right(right));
    settle().await;
    let [Session { roles, queues, .. }] = &sessions("outside")[..] else { panic!() };
    assert_eq!(wait(&roles[0]), (vec!["Outside".into()], line("lingers")));
    assert_eq!(wait(&roles[1]), (vec!["Outside".into()], line("joins")));
    assert_eq!(queues[0].to_string(), "1 message from left to right");
}

#[tokio::test(start_paused = true)]
async fn a_typed_endpoint_waits_at_the_line_of_its_method() {
    let pair::Endpoints { left: _left, right } = pair::open(); // typed
    tokio::spawn(right.recv_one()); // receives
    settle().await;
    assert_eq!(wait(&sessions("typed")[0].roles[1]), (vec!["from pair::left".into()], line("receives")));
}

#[tokio::test(start_paused = true)]
async fn calls_behind_a_stuck_actor_are_shown_as_one_row_with_their_queue() {
    let agent = spawn_agent(); // stuck
    (0..40).for_each(|_| drop(tokio::spawn(call(&agent, for_ever()))));
    settle().await;
    let [session] = &sessions("stuck")[..] else { panic!() };
    assert_eq!(wait(&session.roles[0]), (vec!["Outside".into()], line("works")));
    assert_eq!(wait(&session.roles[40]), (vec!["from agent::actor".into()], line("is answered")));
    assert_eq!(session.queues[0].labels, [("Do", 39)]);
    let text = session.to_string();
    assert!(text.contains("client[0] and 39 more") && text.lines().count() == 6, "{text}");
}

#[tokio::test(start_paused = true)]
async fn a_cycle_among_instances_is_found_and_comes_first() {
    let [a, b, c] = [spawn_agent(), spawn_agent(), spawn_agent()]; // ring
    tokio::spawn(call(&a, call(&b, call(&c, call(&a, nothing())))));
    settle().await;
    let [cycle] = &cycles("ring")[..] else { panic!() };
    let numbers: Vec<usize> = sessions("ring").iter().map(|session| session.number).collect();
    let roles: Vec<_> = cycle.roles.iter().map(|role| (role.name.role, role.name.number)).collect();
    let expected = (0..3).flat_map(|at| [("actor", numbers[at]), ("client", numbers[(at + 1) % 3])]);
    assert_eq!(roles, expected.collect::<Vec<_>>());
    assert_eq!(wait(&cycle.roles[0]), (vec!["call agent::client[0]".into()], line("works")));
    assert_eq!(cycle.declarations, []);
    assert!(isosession::report().to_string().starts_with("a cycle of calls: "));
}

#[tokio::test(start_paused = true)]
async fn a_cycle_is_found_among_many_calls_of_one_role() {
    let [a, b, c] = [spawn_agent(), spawn_agent(), spawn_agent()]; // many
    let slow = settle().then({
        let a = a.clone();
        move |()| call(&a, nothing())
    });
    let calls: FuturesUnordered<_> = [call(&b, slow.boxed()), call(&c, nothing())].into_iter().collect();
    tokio::spawn(call(&a, calls.collect::<()>().boxed()));
    settle().await;
    settle().await;
    assert_eq!(cycles("many").len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_role_that_listens_or_has_set_its_call_aside_closes_no_cycle() {
    let [a, b] = [spawn_agent(), spawn_agent()]; // aside
    let (release, released) = tokio::sync::oneshot::channel::<()>();
    a.begin(call(&b, call(&a, released.map(drop).boxed()))).unwrap();
    settle().await;
    // `a` serves the call from `b`, while its own call on `b` is under way.
    assert_eq!(wait(&sessions("aside")[0].roles[0]), (vec!["Outside".into()], line("works")));
    assert_eq!(cycles("aside"), []);
    drop(release);
    settle().await;
    assert!(sessions("aside").iter().all(|session| session.is_idle));
}

#[tokio::test(start_paused = true)]
async fn handles_are_listed_with_the_session_that_replaced_theirs() {
    let old = spawn_agent(); // replaced
    let _fresh = old.supervisor().reopen(); // reopened
    settle().await;
    assert_eq!(sessions("replaced"), []);
    let made: Vec<_> = sessions("reopened")[0].handles.iter().map(|handle| number(handle.made_at)).collect();
    assert_eq!(made, [line("replaced"), line("reopened")]);
}

#[tokio::test(start_paused = true)]
async fn a_deferred_call_waits_for_its_reply_and_not_for_the_role() {
    let (agent, later::Endpoints { actor, client }) = (spawn_agent(), later::open()); // deferring
    tokio::spawn(later::actor(actor));
    tokio::spawn(call(&agent, client.run(call(&agent, nothing())).map(drop).boxed()));
    settle().await;
    let [_, Session { roles, replies, .. }] = &sessions("deferring")[..] else { panic!() };
    assert!(matches!(&roles[1].state, State::Waiting(wait) if matches!(wait.on[..], [Awaited::Reply(_)])));
    let replies: Vec<_> = replies.iter().map(|reply| (reply.name, number(reply.made_at))).collect();
    assert_eq!(replies, [(roles[1].name, line("defers"))]);
    assert_eq!(cycles("deferring"), []);
}

/// Repeats `look` until it gives `Some`.
fn eventually<T>(look: impl Fn() -> Option<T>) -> T {
    loop {
        match look() {
            Some(found) => return found,
            None => std::thread::sleep(Duration::from_millis(1)),
        }
    }
}

#[test]
fn a_blocking_role_on_a_lock_is_shown_after_its_last_receive() {
    without_hanging(|| {
        let (lock, guard::Endpoints { actor, client }) = (Mutex::new(()), guard::open()); // locked
        std::thread::scope(|scope| {
            let held = lock.lock();
            scope.spawn(|| guard::actor(actor, &lock, None));
            scope.spawn(move || client.ask());
            let is_stuck = |session: &Session| {
                let states: Vec<_> = session.roles.iter().map(|role| &role.state).collect();
                session.queues.is_empty() && matches!(states[..], [State::Running, State::Waiting(_)])
            };
            let session = eventually(|| sessions("locked").pop().filter(is_stuck));
            assert_eq!(number(session.roles[0].line), line("takes calls"));
            drop(held);
        });
    });
}

#[test]
fn a_cycle_of_blocking_calls_is_found() {
    without_hanging(|| {
        let (lock, a, b) = (&Mutex::new(()), guard::open(), guard::open()); // threads
        let (supervisor, to_a) = (a.client.supervisor(), a.client.clone());
        std::thread::scope(|scope| {
            scope.spawn(|| guard::actor(a.actor, lock, Some(b.client)));
            scope.spawn(|| guard::actor(b.actor, lock, Some(to_a)));
            scope.spawn(|| a.client.ask());
            let cycle = eventually(|| cycles("threads").pop());
            assert_eq!(
                cycle.roles.iter().map(|role| role.name.role).collect::<Vec<_>>(),
                ["actor", "client"].repeat(2)
            );
            drop(supervisor.reopen());
        });
    });
}

#[test]
fn a_cycle_through_a_block_on_in_an_async_body_is_found() {
    without_hanging(|| {
        let [a, b] = [agent::open(), agent::open()]; // blocked on
        let (supervisors, inner) =
            ([&a, &b].map(|it| it.client.supervisor()), call(&b.client, call(&a.client, nothing())));
        // An executor of the `futures` crate refuses to run inside another.
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let handle = runtime.handle().clone();
        let outer = call(&a.client, async move { handle.block_on(inner) }.boxed());
        std::thread::scope(|scope| {
            for actor in [a.actor, b.actor] {
                scope.spawn(|| futures::executor::block_on(agent::actor(actor)));
            }
            scope.spawn(|| futures::executor::block_on(outer));
            assert_eq!(eventually(|| cycles("blocked on").pop()).roles.len(), 4);
            supervisors.iter().for_each(|supervisor| drop(supervisor.reopen()));
        });
    });
}

#[tokio::test(start_paused = true)]
async fn a_wait_for_calls_is_as_old_as_the_call_under_way() {
    let [a, b] = [spawn_agent(), spawn_agent()]; // two calls
    let (first, second) = (call(&b, settle().boxed()), call(&b, for_ever()));
    tokio::spawn(call(&a, first.then(|()| second).boxed()));
    tokio::time::sleep(Duration::from_millis(1)).await;
    std::thread::sleep(Duration::from_millis(50));
    settle().await;
    let sessions = sessions("two calls");
    let duration =
        |role: &Role| if let State::Waiting(wait) = &role.state { wait.duration } else { panic!() };
    assert!(duration(&sessions[0].roles[0]) <= duration(&sessions[1].roles[1]));
    assert!(duration(&sessions[0].roles[0]) < duration(&sessions[0].roles[1]));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn actors_that_call_each_other_in_turn_never_show_a_cycle() {
    let [a, b] = [spawn_agent(), spawn_agent()]; // in turn
    let calling = tokio::spawn(async move {
        for _ in 0..3000 {
            // Each answers the other, and at once calls it back, before the other has been woken.
            let (done, finished) = tokio::sync::oneshot::channel();
            let back = call(&a, async { _ = done.send(()) }.boxed());
            let (b, to_b) = (b.clone(), b.clone());
            call(&a, call(&b, async move { drop(to_b.begin(back)) }.boxed())).await;
            finished.await.unwrap();
        }
    });
    while !calling.is_finished() {
        assert_eq!(cycles("in turn"), []);
    }
    calling.await.unwrap();
}
