//! Bodies that exchange messages with a family's members, and the methods of a handle.

use std::time::Duration;

use isosession::Error;

#[isosession::protocol]
mod pool {
    use isosession::Result;

    roles! { role boss; role worker[n]; message Job(u64); message Ready(u64); }

    async fn boss(jobs: u64) -> Result<u64> {
        let mut total = 0;
        for job in 1..=jobs {
            let (w, Ready(result)) = worker.recv().await?;
            total += result;
            assign(w, job).await?;
        }
        for w in worker {
            let Ready(result) = w.recv().await?;
            total += result;
            w.send(Stop).await?;
        }
        Ok(total)
    }

    #[role(boss)]
    async fn assign(w: worker, job: u64) -> Result<()> {
        w.send(Job(job)).await
    }

    async fn worker() -> Result<u32> {
        let (mut result, mut jobs) = (0, 0);
        loop {
            boss.send(Ready(result)).await?;
            let Job(job) = boss.recv().await? else { return Ok(jobs) };
            (result, jobs) = (job * job, jobs + 1);
        }
    }
}

#[tokio::test]
async fn a_pool_of_any_size_does_each_job_once() {
    for size in [1, 2, 7, 40] {
        let (total, jobs) = pool::run(|e| pool::boss(e, 20), (size, pool::worker)).await.unwrap();
        assert_eq!((total, jobs.len(), jobs.iter().sum()), (2870, size, 20));
    }
}

#[isosession::protocol]
mod shards {
    use isosession::Result;

    roles! { role router; role shard[3]; message Key(usize); message Count(usize); }

    fn router(keys: &[usize]) -> Result<Vec<(usize, usize)>> {
        for &key in keys {
            shard[key % shard.len()].send(Key(key))?;
        }
        let mut counts = Vec::new();
        for s in shard {
            s.send(Report)?;
            let Count(count) = s.recv()?;
            counts.push((s.index(), count));
        }
        Ok(counts)
    }

    fn shard() -> Result<()> {
        let mut count = 0;
        while let Key(_) = router.recv()? {
            count += 1;
        }
        router.send(Count(count))
    }
}

#[test]
fn an_index_reaches_that_member_and_a_loop_goes_by_index() {
    let (counts, _) = shards::run_blocking(|e| shards::router(e, &[0, 3, 6, 2, 5]), shards::shard).unwrap();
    assert_eq!(counts, [(0, 3), (1, 0), (2, 2)]);
}

#[isosession::protocol]
mod counter {
    use isosession::Result;

    roles! { role store; role client[..]; message Add(u64); message Total(u64); }

    async fn store(own: Option<client::WeakHandle>) -> Result<(u64, Option<Result<u64>>)> {
        let mut total = 0;
        let asked = match own.and_then(|own| own.upgrade()) {
            Some(own) => Some(own.total().await),
            None => None,
        };
        while let Some(request) = client.next().await? {
            match request {
                (_, Add(amount)) => total += amount,
                (from, Get) => from.send(Total(total)).await?,
            }
        }
        Ok((total, asked))
    }

    impl client::Handle {
        pub async fn add(&self, amount: u64) -> Result<()> {
            store.send(Add(amount)).await
        }

        pub async fn total(&self) -> Result<u64> {
            store.send(Get).await?;
            let Total(total) = store.recv().await?;
            Ok(total)
        }

        pub async fn add_and_get(&self, amount: u64) -> Result<u64> {
            self.add(amount).await?;
            self.total().await
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn an_actor_serves_its_handles_and_ends_with_the_last() {
    let counter::Endpoints { store, client } = counter::open();
    let store = tokio::spawn(counter::store(store, None));
    let callers = (1..=20).map(|amount| {
        let client = client.clone();
        tokio::spawn(async move { client.add_and_get(amount).await.map(|total| total >= amount) })
    });
    for caller in callers.collect::<Vec<_>>() {
        assert_eq!(caller.await.unwrap(), Ok(true));
    }
    assert_eq!(client.total().await, Ok(210));
    drop(client);
    assert_eq!(store.await.unwrap(), Ok((210, None)));
}

#[tokio::test]
async fn a_cancelled_call_harms_nobody() {
    let counter::Endpoints { store, client } = counter::open();
    assert!(tokio::time::timeout(Duration::from_millis(1), client.total()).await.is_err());
    let store = tokio::spawn(counter::store(store, None));
    assert_eq!(client.add_and_get(2).await, Ok(2));
    drop(client);
    assert_eq!(store.await.unwrap(), Ok((2, None)));
}

#[tokio::test]
async fn a_call_on_a_server_that_has_stopped_is_an_error() {
    let counter::Endpoints { store, client } = counter::open();
    drop(store);
    assert!(matches!(client.total().await, Err(Error::PeerGone { .. })));
}

#[tokio::test]
async fn an_actor_that_asks_itself_gets_an_error_and_goes_on() {
    let counter::Endpoints { store, client } = counter::open();
    let store = tokio::spawn(counter::store(store, Some(client.downgrade())));
    assert_eq!(client.add_and_get(5).await, Ok(5));
    drop(client);
    assert!(matches!(store.await.unwrap(), Ok((5, Some(Err(_))))));
}

#[isosession::protocol]
mod news {
    use std::time::Duration;

    use isosession::Result;

    roles! { role desk; role reader[..]; message Line(u32); }

    async fn desk(readers: usize) -> Result<()> {
        let mut joined = 0;
        while joined < readers {
            tokio::select! {
                Some((_, Hello)) = reader.next()? => joined += 1,
                None = reader.next()? => break,
                () = tokio::time::sleep(Duration::from_millis(1)) => {}
            }
        }
        for line in 0..3 {
            for r in reader {
                r.post(Line(line))?;
            }
        }
        Ok(())
    }

    async fn reader() -> Result<Vec<u32>> {
        desk.post(Hello)?;
        let mut lines = Vec::new();
        while let Some(Line(line)) = desk.next().await? {
            lines.push(line);
        }
        Ok(lines)
    }
}

#[tokio::test]
async fn members_that_have_joined_hear_a_broadcast() {
    let news::Endpoints { desk, reader } = news::open();
    let readers = [(); 3].map(|()| tokio::spawn(news::reader(reader.join())));
    assert_eq!(news::desk(desk, 3).await, Ok(()));
    for reader in readers {
        assert_eq!(reader.await.unwrap(), Ok(vec![0, 1, 2]));
    }
}

#[isosession::protocol]
mod room {
    use std::time::Duration;

    use isosession::Result;
    use tokio::time::timeout;

    roles! { role host; role guest[..]; message Seat(Option<u32>); }

    async fn host(mut seats: Vec<Option<u32>>) -> Result<()> {
        while let Some(seat) = seats.pop() {
            let Some((from, Join)) = guest.next().await? else { break };
            from.send(Seat(seat)).await?;
        }
        Ok(())
    }

    impl guest::Handle {
        pub async fn join(&self) -> anyhow::Result<u32> {
            host.send(Join).await?;
            let Seat(Some(seat)) = host.recv().await? else { anyhow::bail!("no seat") };
            Ok(seat)
        }

        pub async fn insist(&self) -> anyhow::Result<u32> {
            if let Ok(Ok(seat)) = timeout(Duration::from_secs(60), self.join()).await {
                return Ok(seat);
            }
            match self.join().await {
                Ok(seat) => Ok(seat),
                Err(_) => self.join().await,
            }
        }

        pub async fn insist_twice(&self) -> anyhow::Result<u32> {
            Ok(self.insist().await? + self.join().await?)
        }
    }
}

#[tokio::test]
async fn a_method_can_retry_other_methods_and_shadow_a_generated_one() {
    let room::Endpoints { host, guest } = room::open();
    let host = tokio::spawn(room::host(host, vec![Some(20), Some(1), None, None]));
    assert_eq!(guest.insist_twice().await.unwrap(), 21);
    assert_eq!(host.await.unwrap(), Ok(()));
    assert_eq!(guest.join().await.unwrap_err().to_string(), "`host` has ended, and takes no more calls");
}

/// `audit` puts the links of `store` on a cycle with a race, so a `send` from `store` would wait for its receiver.
#[isosession::protocol]
mod shelf {
    use isosession::Result;

    roles! { role store; role audit; role client[..]; message Get(u32); message Value(u32); }

    async fn store() -> Result<()> {
        while let Some((c, Get(key))) = client.next().await? {
            c.post(Value(key))?;
        }
        Ok(())
    }

    async fn audit() -> Result<()> {
        while let Some((_, Note)) = client.next().await? {}
        Ok(())
    }

    impl client::Handle {
        pub async fn get(&self, key: u32) -> Result<u32> {
            store.send(Get(key)).await?;
            let Value(value) = store.recv().await?;
            Ok(value)
        }

        pub async fn note(&self) -> Result<()> {
            audit.send(Note).await
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_role_that_posts_its_answers_is_not_held_up_by_an_unpolled_call() {
    use futures::StreamExt;
    let shelf::Endpoints { store, audit, client } = shelf::open();
    tokio::spawn(shelf::store(store));
    tokio::spawn(shelf::audit(audit));
    let first = futures::stream::iter(0..8).map(|key| client.get(key)).buffered(4);
    let second = first.then(|value| client.get(value.unwrap() + 100)).map(Result::unwrap);
    let values = tokio::time::timeout(Duration::from_secs(60), second.collect::<Vec<_>>()).await;
    assert_eq!(values, Ok(Vec::from_iter(100..108)));
    assert_eq!(client.note().await, Ok(()));
}
