//! Families under `open`, `run`, `run_blocking` and `spawn`: their sizes, their failures and their typed members.

use std::panic::catch_unwind;

use futures::FutureExt;
use futures::executor::block_on;
use isosession::{Error, Result};

#[isosession::protocol]
mod poll {
    roles! {
        role chair;
        role voter[n] = chair?Motion(usize) . chair!Vote(usize) . end;
    }

    async fn chair(first: usize) -> anyhow::Result<Vec<usize>> {
        let _ = voter[first].index();
        for v in voter {
            v.send(Motion(10 * v.index())).await?;
        }
        let mut votes = Vec::new();
        for v in voter {
            let Vote(vote) = v.recv().await?;
            votes.push(vote);
        }
        Ok(votes)
    }
}

async fn vote(start: poll::voter::Start) -> anyhow::Result<usize> {
    let index = start.index();
    let (motion, next) = start.recv_motion().await?;
    anyhow::ensure!(index != 5, "five abstains");
    next.send_vote(motion + index).await?;
    Ok(index)
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn typed_members_work_under_every_runner() {
    let (chair, expected) = (|e| poll::chair(e, 0), (vec![0, 11, 22], vec![0, 1, 2]));
    assert_eq!(tokio::spawn(poll::run(chair, (3, vote))).await.unwrap().unwrap(), expected);
    assert_eq!(poll::spawn(chair, (3, vote)).await.unwrap(), expected);
    assert_eq!(poll::run_blocking(|e| block_on(chair(e)), (3, |e| block_on(vote(e)))).unwrap(), expected);

    let poll::Endpoints { chair: start, voter } = poll::open(3);
    let voters = futures::future::try_join_all(voter.into_iter().map(vote));
    assert_eq!(tokio::try_join!(chair(start), voters).unwrap(), expected);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_error_is_that_of_the_member_that_failed_first() {
    let chair = |e| poll::chair(e, 0);
    let errors = [
        poll::run(chair, (8, vote)).await,
        poll::spawn(chair, (8, vote)).await,
        poll::run_blocking(|e| block_on(chair(e)), (8, |e| block_on(vote(e)))),
    ];
    assert_eq!(errors.map(|outcome| outcome.unwrap_err().to_string()), ["five abstains"; 3]);
}

fn panic_of<T>(call: fn() -> T) -> String {
    let panic = catch_unwind(call).err().unwrap();
    panic
        .downcast_ref::<&str>()
        .map_or_else(|| panic.downcast_ref::<String>().unwrap().clone(), |it| (*it).into())
}

#[test]
fn no_members_a_bad_index_and_a_members_panic_are_panics() {
    assert_eq!(panic_of(|| poll::open(0)), "the family `voter` needs at least one member");
    assert!(panic_of(|| poll::open(usize::MAX)).starts_with("the family `voter` cannot have more than"));
    let bad_index = panic_of(|| block_on(poll::run(|e| poll::chair(e, 2), (2, vote))));
    assert_eq!(bad_index, "there is no `voter[2]`: the size of the family is 2");
    let panicking = |start: poll::voter::Start| async move {
        assert!(start.index() != 1, "member 1 panics");
        vote(start).await
    };
    let outcome = catch_unwind(|| block_on(poll::run(|e| poll::chair(e, 0), (3, panicking))));
    assert_eq!(outcome.unwrap_err().downcast_ref::<&str>(), Some(&"member 1 panics"));
}

#[isosession::protocol]
mod mill {
    use std::time::Duration;

    use isosession::Result;

    roles! {
        role intake;
        role ledger;
        #[may_leave] role farmer[n];
        role stone[2];
        message Grain(u32);
        message Flour(u32);
    }

    async fn farmer(grain: u32) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        intake.send(Grain(grain)).await?;
        if grain == 2 {
            return Err("drought".into());
        }
        intake.post(Grain(100))?;
        Ok(())
    }

    async fn intake() -> Result<()> {
        loop {
            tokio::select! {
                Some((f, Grain(grain))) = farmer.next()? => stone[f.index() % stone.len()].post(Grain(grain))?,
                else => return Ok(()),
            }
        }
    }

    async fn stone() -> Result<()> {
        while let Some(Grain(grain)) = intake.next().await? {
            ledger.send(Flour(grain)).await?;
        }
        Ok(())
    }

    async fn ledger() -> Result<[u32; 2]> {
        let mut totals = [0; 2];
        loop {
            match tokio::time::timeout(Duration::from_secs(60), stone.next()).await {
                Ok(Ok(Some((s, Flour(flour))))) => totals[s.index()] += flour,
                Ok(Ok(None)) => return Ok(totals),
                Ok(Err(error)) => return Err(error),
                Err(_) => {}
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn members_that_may_leave_keep_their_own_errors_beside_another_family() {
    let farmer = |start: mill::farmer::Start| {
        let grain = start.index() as u32 + 1;
        mill::farmer(start, grain)
    };
    let outcomes = [
        mill::run(mill::intake, mill::ledger, (3, farmer), mill::stone).await,
        mill::spawn(mill::intake, mill::ledger, (3, farmer), mill::stone).await,
    ];
    for ((), totals, farmers, stones) in outcomes.map(Result::unwrap) {
        let farmers: Vec<_> = farmers.into_iter().map(|it| it.map_err(|error| error.to_string())).collect();
        assert_eq!(
            (totals, farmers, stones),
            ([204, 2], vec![Ok(()), Err("drought".into()), Ok(())], vec![(); 2])
        );
    }
}

#[isosession::protocol(capacity = 2)]
mod till {
    use std::time::Duration;

    use isosession::Result;

    roles! { role clerk; role buyer[..]; message Pay(u64); message Total(u64); }

    fn clerk(most: u64) -> Result<u64> {
        let mut total = 0;
        while total < most {
            select! {
                request = buyer.next() => match request? {
                    Some((_, Pay(amount))) => total += amount,
                    Some((from, Ask)) => from.send(Total(total))?,
                    None => break,
                },
                default(Duration::from_secs(60)) => {}
            }
        }
        Ok(total)
    }

    impl buyer::Handle {
        pub fn pay(&self, amount: u64) -> Result<()> {
            clerk.send(Pay(amount))
        }

        pub async fn total(&self) -> Result<u64> {
            clerk.send(Ask).await?;
            let Total(total) = clerk.recv().await?;
            Ok(total)
        }

        pub fn panicking(&self) -> Result<()> {
            clerk.send(Ask)?;
            assert!(self.downgrade().upgrade().is_none(), "the call panics");
            let Total(_) = clerk.recv()?;
            Ok(())
        }
    }
}

#[test]
fn calls_that_are_cancelled_or_panic_harm_no_other() {
    let buyers = |handle: till::buyer::Handle| {
        std::thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| {
                    for _ in 0..200 {
                        let _ = handle.total().now_or_never();
                        handle.pay(1).unwrap();
                    }
                });
            }
            assert!(scope.spawn(|| handle.panicking()).join().is_err());
        });
        block_on(handle.total())
    };
    assert_eq!(till::run_blocking(|e| till::clerk(e, u64::MAX), buyers), Ok((600, 600)));
}

#[test]
fn a_call_on_a_server_that_has_ended_fails_alone() {
    let till::Endpoints { clerk, buyer } = till::open();
    let late = buyer.total().boxed();
    buyer.pay(5).unwrap();
    assert_eq!(till::clerk(clerk, 5), Ok(5));
    for outcome in [block_on(late).map(drop), buyer.pay(1)] {
        assert!(matches!(outcome, Err(Error::PeerGone { role: "clerk", .. })));
    }
}

#[test]
fn a_handle_can_be_shared_and_shown() {
    fn shown(handle: &(impl Clone + Send + Sync + std::fmt::Debug)) -> String {
        format!("{handle:?}")
    }
    let till::Endpoints { buyer, .. } = till::open();
    assert_eq!(shown(&buyer), "Handle { handle: till::buyer }");
    assert_eq!(shown(&buyer.downgrade()), "WeakHandle { handle: till::buyer }");
    assert_eq!([(); 3].map(|()| buyer.join().index()), [0, 1, 2]);
}
