//! `#[calls]` is enforced at run time.

use futures::future::BoxFuture;
use futures::{FutureExt, executor::block_on};
use isosession::{Error, Result};

use super::{counter, spawn_counter};

/// Each role runs whatever it is given.
#[isosession::protocol]
mod runners {
    use super::*;

    roles! {
        #[calls(counter::client)] role listed;
        #[calls()] role unlisted;
        role free;
        #[calls()] role blocking;
        #[calls()] role elsewhere = end;
    }

    async fn listed<T>(work: impl Future<Output = T>) -> Result<T> {
        Ok(work.await)
    }

    async fn unlisted<T>(work: impl Future<Output = T>) -> Result<T> {
        Ok(work.await)
    }

    async fn free<T>(work: impl Future<Output = T>) -> Result<T> {
        Ok(work.await)
    }

    fn blocking<T>(work: impl FnOnce() -> T) -> Result<T> {
        Ok(work())
    }
}

#[isosession::role(runners::elsewhere)]
async fn elsewhere(counter: counter::client::Handle) -> Result<u32> {
    counter.next().await
}

async fn listed<T>(work: impl Future<Output = T>) -> T {
    runners::listed(runners::open().listed, work).await.unwrap()
}

async fn unlisted<T>(work: impl Future<Output = T>) -> T {
    runners::unlisted(runners::open().unlisted, work).await.unwrap()
}

/// The role and the family in an `Undeclared` error.
#[track_caller]
fn undeclared<T: std::fmt::Debug>(result: Result<T>) -> (&'static str, &'static str) {
    match result {
        Err(Error::Undeclared { role, family, .. }) => (role, family),
        other => panic!("expected Undeclared, got {other:?}"),
    }
}

#[tokio::test]
async fn a_call_that_is_not_listed_fails_before_it_sends_and_says_what_to_add() {
    let counter = spawn_counter();
    let error = unlisted(counter.next()).await.unwrap_err().to_string();
    assert!(
        error.contains("`runners::unlisted`") && error.contains("add `crate::actors::counter::client`"),
        "{error}"
    );
    assert!(error.contains(concat!(file!(), ":16")), "{error}");
    assert_eq!(listed(counter.next()).await, Ok(1));
    assert_eq!(runners::free(runners::open().free, counter.next()).await, Ok(Ok(2)));
    assert_eq!(counter.next().await, Ok(3));
}

#[tokio::test]
async fn a_post_and_a_call_on_another_task_need_no_entry() {
    let counter = spawn_counter();
    let work = async move {
        counter.skip()?;
        tokio::spawn(async move { counter.next().await }).await.unwrap()
    };
    assert_eq!(unlisted(work).await, Ok(2));
}

#[tokio::test]
async fn the_list_holds_in_blocking_and_external_bodies() {
    let (counter, runners::Endpoints { blocking, elsewhere: start, .. }) = (spawn_counter(), runners::open());
    let called = runners::blocking(blocking, || (counter.next_blocking(), block_on(counter.next()))).unwrap();
    assert_eq!([called.0, called.1].map(undeclared), [("blocking", "client"); 2]);
    assert_eq!(undeclared(elsewhere(start, counter).await), ("elsewhere", "client"));
}

#[tokio::test]
async fn a_member_that_is_polled_inside_a_role_is_a_call() {
    let counter = spawn_counter();
    assert_eq!(undeclared(unlisted(counter::client(counter.join())).await), ("unlisted", "client"));
    assert_eq!(undeclared(unlisted(counter.join().send_next()).await), ("unlisted", "client"));
    assert_eq!(listed(counter::client(counter.join())).await, Ok(1));

    let mut asked = counter.join().send_next().await.unwrap();
    unlisted(asked.ready()).await;
    assert_eq!(undeclared(unlisted(asked.recv_count()).await), ("unlisted", "client"));
}

#[tokio::test]
async fn every_enclosing_list_applies() {
    let counter = spawn_counter();
    assert_eq!(undeclared(unlisted(listed(counter.next())).await), ("unlisted", "client"));
    assert_eq!(undeclared(listed(unlisted(counter.next())).await), ("unlisted", "client"));
    assert_eq!(listed(listed(counter.next())).await, Ok(1));

    let nested = || counter::run(counter::tally, |client| async move { client.next().await });
    assert_eq!(undeclared(unlisted(nested()).await), ("unlisted", "client"));
    assert_eq!(listed(nested()).await, Ok(((), 1)));
}

#[tokio::test]
async fn a_list_ends_with_its_poll_even_after_a_panic() {
    let counter = spawn_counter();
    let panics = unlisted(async { std::panic::resume_unwind(Box::new(())) });
    assert!(std::panic::AssertUnwindSafe(panics).catch_unwind().await.is_err());
    let mut suspended = std::pin::pin!(unlisted(std::future::pending::<()>()));
    assert!(futures::poll!(&mut suspended).is_pending());
    assert_eq!(listed(counter.next()).await, Ok(1));
}

/// An actor that adds its own value to that of the next instance. Its handle can run any work as part of a call.
#[isosession::protocol]
mod chain {
    use super::*;

    roles! {
        generic T: Into<u64> + Copy;
        #[calls(client)] role link;
        #[calls()] role client[..];
        message Sum(u64);
        message Unused(T);
    }

    async fn link(value: T, next: Option<client::Handle<T>>) -> Result<()> {
        while let Some((from, Get)) = client.next().await? {
            let rest = if let Some(next) = &next { next.sum(async {}.boxed()).await? } else { 0 };
            from.send(Sum(value.into() + rest)).await?;
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn sum(&self, work: BoxFuture<'_, ()>) -> Result<u64> {
            link.send(Get).await?;
            work.await;
            let Sum(sum) = link.recv().await?;
            Ok(sum)
        }
    }
}

fn spawn_link(value: u8, next: Option<chain::client::Handle<u8>>) -> chain::client::Handle<u8> {
    let chain::Endpoints { link, client } = chain::open();
    tokio::spawn(chain::link(link, value, next));
    client
}

#[tokio::test]
async fn listing_the_own_family_allows_other_instances_only() {
    let first = spawn_link(1, Some(spawn_link(2, None)));
    assert_eq!(first.sum(async {}.boxed()).await, Ok(3));

    let chain::Endpoints { link, client } = chain::open::<u8>();
    let actor = tokio::spawn(chain::link(link, 1, Some(client.clone())));
    assert!(client.sum(async {}.boxed()).await.is_err());
    assert!(matches!(actor.await.unwrap(), Err(Error::OwnSession { .. })));
}

#[tokio::test]
async fn a_list_on_a_family_covers_its_methods() {
    let (counter, link) = (spawn_counter(), spawn_link(1, None));
    let work = async { assert_eq!(undeclared(counter.next().await), ("client", "client")) };
    assert_eq!(link.sum(work.boxed()).await, Ok(1));
}

#[tokio::test]
async fn a_role_with_a_list_cannot_wait_for_a_joined_member_of_its_own_session() {
    #[isosession::protocol]
    mod own {
        roles! { #[calls(client)] role actor; role client[..]; }

        async fn actor(own: client::Handle) -> isosession::Result<()> {
            own.join().send_ping().await?;
            while let Some((_, Ping)) = client.next().await? {}
            Ok(())
        }

        async fn client() -> isosession::Result<()> {
            actor.send(Ping).await
        }
    }

    let own::Endpoints { actor, client } = own::open();
    assert!(matches!(own::actor(actor, client).await, Err(Error::OwnSession { family: "client", .. })));
}
