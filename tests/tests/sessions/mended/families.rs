//! Mistakes with families, mended. The faulty program of each is in `ui/real`, under the same name.

use futures::executor::block_on;

#[isosession::protocol(capacity = 0)]
mod dispatch {
    use isosession::Result;

    roles! { role boss; role worker[n]; message Job(usize); message Done(usize); }

    async fn boss(jobs: usize) -> Result<usize> {
        for job in 0..jobs {
            worker[job % worker.len()].send(Job(job)).await?;
        }
        for w in worker {
            w.post(Stop)?;
        }
        let mut total = 0;
        while let Some((_, Done(result))) = worker.next().await? {
            total += result;
        }
        Ok(total)
    }

    async fn worker() -> Result<()> {
        while let Job(job) = boss.recv().await? {
            boss.post(Done(2 * job))?;
        }
        Ok(())
    }
}

#[test]
fn dispatcher_and_workers_block_on_each_other() {
    let (total, _) = block_on(dispatch::run(|e| dispatch::boss(e, 10), (3, dispatch::worker))).unwrap();
    assert_eq!(total, 90);
}

#[isosession::protocol(capacity = 0)]
mod stopping {
    use isosession::Result;

    roles! { role boss; role worker[n]; }

    async fn boss(jobs: usize) -> Result<()> {
        for job in 0..jobs {
            worker[job % worker.len()].send(Job).await?;
        }
        for w in worker {
            w.send(Stop).await?;
        }
        Ok(())
    }

    async fn worker() -> Result<u32> {
        let mut jobs = 0;
        while let Job = boss.recv().await? {
            jobs += 1;
        }
        Ok(jobs)
    }
}

#[test]
fn only_one_worker_is_told_to_stop() {
    let results = block_on(stopping::run(|e| stopping::boss(e, 7), (3, stopping::worker)));
    assert_eq!(results, Ok(((), vec![3, 2, 2])));
}

#[isosession::protocol(capacity = 0)]
mod racing {
    use isosession::Result;

    roles! { role fetcher; role mirror[n]; message Page(u32); }

    async fn fetcher() -> Result<u32> {
        for m in mirror {
            m.send(Fetch).await?;
        }
        let (_, Page(page)) = mirror.recv().await?;
        while mirror.next().await?.is_some() {}
        Ok(page)
    }

    async fn mirror() -> Result<()> {
        let Fetch = fetcher.recv().await?;
        fetcher.send(Page(7)).await
    }
}

#[test]
fn first_answer_strands_the_rest() {
    assert_eq!(block_on(racing::run(racing::fetcher, (3, racing::mirror))), Ok((7, vec![(); 3])));
}

#[isosession::protocol(capacity = 0)]
mod calling {
    use isosession::Result;

    roles! { role users; role orders; role client[2]; }

    async fn users() -> Result<u32> {
        let mut lookups = 0;
        while let Some((c, Ask)) = client.next().await? {
            orders.send(Lookup).await?;
            let Found = orders.recv().await?;
            lookups += 1;
            c.send(Answer).await?;
        }
        Ok(lookups)
    }

    async fn orders() -> Result<()> {
        while let Some(Lookup) = users.next().await? {
            users.send(Found).await?;
        }
        Ok(())
    }

    async fn client() -> Result<()> {
        users.send(Ask).await?;
        let Answer = users.recv().await?;
        Ok(())
    }
}

#[test]
fn actors_call_each_other_for_two_clients() {
    assert_eq!(
        block_on(calling::run(calling::users, calling::orders, calling::client)),
        Ok((2, (), vec![(); 2]))
    );
}

#[isosession::protocol(capacity = 0)]
mod locking {
    use anyhow::Result;

    roles! { role store; role client[..]; }

    async fn store() -> Result<u32> {
        let mut grants = 0;
        while let Some((c, Lock)) = client.next().await? {
            c.send(Granted).await?;
            grants += 1;
            let (Some(Unlock) | None) = c.next().await?;
        }
        Ok(grants)
    }

    async fn client(fails: bool) -> Result<()> {
        store.send(Lock).await?;
        let Granted = store.recv().await?;
        anyhow::ensure!(!fails, "cancelled");
        store.send(Unlock).await?;
        Ok(())
    }
}

#[test]
fn client_leaves_while_it_holds_a_lock() {
    let locking::Endpoints { store, client } = locking::open();
    let clients = async move {
        (
            locking::client(client.join(), true).await.is_ok(),
            locking::client(client.join(), false).await.is_ok(),
        )
    };
    let (grants, results) = block_on(futures::future::join(locking::store(store), clients));
    assert_eq!((grants.unwrap(), results), (2, (false, true)));
}
