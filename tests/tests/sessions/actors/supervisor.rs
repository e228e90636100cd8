//! A supervisor replaces a session behind its handles.

use futures::executor::block_on;
use isosession::{Error, Result};
use isosession_tests::{gone, without_hanging};

use super::counter;

#[tokio::test]
async fn every_handle_leads_to_the_new_session_after_a_panic() {
    let counter::Endpoints { mut tally, client } = counter::open();
    let (supervisor, clone, weak) = (client.supervisor(), client.clone(), client.downgrade());
    let (restarted, mut restarts) = tokio::sync::mpsc::unbounded_channel();
    let supervising = tokio::spawn(async move {
        while !matches!(tokio::spawn(counter::tally(tally)).await, Ok(Ok(()))) {
            let Some(fresh) = supervisor.reopen() else { break };
            tally = fresh.tally;
            restarted.send(()).unwrap();
        }
    });
    for _ in 0..3 {
        assert_eq!((client.next().await, clone.next().await), (Ok(1), Ok(2)));
        assert_eq!(weak.upgrade().unwrap().next().await, Ok(3));
        assert_eq!(counter::client(client.join()).await, Ok(4));
        client.crash().unwrap();
        assert_eq!(gone(client.next().await), "tally");
        restarts.recv().await.unwrap();
    }
    drop((client, clone));
    supervising.await.unwrap();
    assert!(weak.upgrade().is_none() && restarts.recv().await.is_none());
}

#[tokio::test]
async fn reopening_a_live_session_aborts_it_and_repeats_no_call() {
    let counter::Endpoints { tally, client } = counter::open();
    let mut queued = std::pin::pin!(client.next());
    assert!(futures::poll!(&mut queued).is_pending());
    let fresh = client.supervisor().reopen().unwrap();
    let error = queued.await.unwrap_err().to_string();
    assert_eq!(error, "`tally` left the session early: a supervisor reopened its session");

    tokio::spawn(counter::tally(fresh.tally));
    assert_eq!((client.next().await, fresh.client.next().await), (Ok(1), Ok(2)));
    assert!(counter::tally(tally).await.is_err());
}

#[test]
fn a_supervisor_holds_no_family_open() {
    without_hanging(|| {
        let counter::Endpoints { tally, client } = counter::open();
        let supervisor = client.supervisor();
        drop(client);
        assert_eq!(block_on(counter::tally(tally)), Ok(()));
        assert!(supervisor.clone().reopen().is_none());
    });
}

#[tokio::test]
async fn a_session_that_was_started_by_run_can_be_reopened() {
    let mut kept = None;
    let reopen = async |client: counter::client::Handle| {
        assert_eq!(client.next().await, Ok(1));
        kept = client.supervisor().reopen();
        Ok(())
    };
    assert_eq!(gone(counter::run(counter::tally, reopen).await), "tally");
    let counter::Endpoints { tally, client } = kept.unwrap();
    tokio::spawn(counter::tally(tally));
    assert_eq!(client.next().await, Ok(1));
}

#[isosession::protocol]
mod desk {
    use super::*;

    roles! { generic T; role clerk; role guest[..]; role staff[..]; message Note(T); }

    /// Returns the notes. Each note from the staff is followed by a call on `own`.
    async fn clerk(own: staff::WeakHandle<T>) -> Result<Vec<T>> {
        let mut notes = Vec::new();
        loop {
            select! {
                Some((_, Note(note))) = guest.next()? => notes.push(note),
                Some((_, Check)) = staff.next()? => if let Some(own) = own.upgrade() { own.check().await? },
                else => return Ok(notes),
            }
        }
    }

    impl guest::Handle {
        pub fn note(&self, note: T) -> Result<()> {
            clerk.post(Note(note))
        }
    }

    impl staff::Handle {
        pub async fn check(&self) -> Result<()> {
            clerk.send(Check).await
        }
    }
}

#[test]
fn a_handle_of_any_family_keeps_the_session_reopenable() {
    without_hanging(|| {
        let desk::Endpoints { guest, staff, .. } = desk::open();
        let supervisor = staff.supervisor();
        drop(staff);
        let desk::Endpoints { clerk, staff, guest: second } = supervisor.reopen().unwrap();
        guest.note('a').unwrap();
        second.note('b').unwrap();
        let own = staff.downgrade();
        drop((guest, second, staff));
        assert_eq!(block_on(desk::clerk(clerk, own)), Ok(vec!['a', 'b']));
        assert!(supervisor.reopen().is_none());
    });
}

#[tokio::test]
async fn a_restarted_role_still_cannot_call_itself() {
    let desk::Endpoints { staff, .. } = desk::open::<u8>();
    let fresh = staff.supervisor().reopen().unwrap();
    let clerk = tokio::spawn(desk::clerk(fresh.clerk, staff.downgrade()));
    let _ = staff.check().await;
    assert!(matches!(clerk.await.unwrap(), Err(Error::OwnSession { family: "staff", .. })));
}

#[isosession::protocol]
mod own_names {
    roles! {
        role actor = rec X { a?Ping . X + b?Ping . X + closed(a, b) . end };
        role a[..] = actor!Ping . end;
        role b[..] = actor!Ping . end;
    }

    pub trait Staffed {
        fn supervisor(&self) -> &'static str;
    }

    impl a::Handle {
        pub fn supervisor(&self) -> &'static str {
            "inherent"
        }
    }

    impl Staffed for b::Handle {
        fn supervisor(&self) -> &'static str {
            "trait"
        }
    }
}

#[test]
fn a_method_of_the_users_that_is_called_supervisor_wins() {
    use own_names::Staffed;

    let own_names::Endpoints { a, b, .. } = own_names::open();
    assert_eq!((a.supervisor(), b.supervisor()), ("inherent", "trait"));
}
