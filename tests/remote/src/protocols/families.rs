//! The protocols under test that have a family.

#[isosession::protocol(remote, capacity = 8)]
pub mod kv {
    use std::collections::HashMap;

    use isosession::Result;

    roles! {
        role store;
        role client[..];
        message Get(String);
        message Set(String, Vec<u8>);
        message Value(Option<Vec<u8>>);
    }

    /// Waits for `start_signal`, serves calls until the key `stop` is set, and returns the number of calls.
    async fn store(start_signal: impl Future) -> Result<usize> {
        let (mut map, mut calls) = (HashMap::new(), 0);
        start_signal.await;
        while let Some(request) = client.next().await? {
            match request {
                (from, Get(key)) => from.send(Value(map.get(&key).cloned())).await?,
                (_, Set(key, _)) if key == "stop" => break,
                (_, Set(key, _)) if key == "panic" => panic!("it was asked to"),
                (_, Set(key, value)) => drop(map.insert(key, value)),
            }
            calls += 1;
        }
        Ok(calls)
    }

    impl client::Handle {
        pub async fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
            store.send(Get(key.into())).await?;
            let Value(value) = store.recv().await?;
            Ok(value)
        }

        pub fn get_blocking(&self, key: &str) -> Result<Option<Vec<u8>>> {
            store.send(Get(key.into()))?;
            let Value(value) = store.recv()?;
            Ok(value)
        }

        pub async fn set(&self, key: &str, value: &[u8]) -> Result<()> {
            store.send(Set(key.into(), value.into())).await
        }

        pub fn post(&self, key: &str, value: &[u8]) -> Result<()> {
            store.post(Set(key.into(), value.into()))
        }
    }
}

/// The teller serves one caller at a time, so a slow caller keeps it waiting for that caller alone.
#[isosession::protocol(remote)]
pub mod payments {
    use isosession::Result;

    roles! { role teller; role caller[..]; message Amount(u32); message Total(u32); }

    async fn teller() -> Result<u32> {
        let mut total = 0;
        while let Some((first, Hello)) = caller.next().await? {
            first.send(Next).await?;
            if let Some(Amount(amount)) = first.next().await? {
                total += amount;
                first.send(Total(total)).await?;
            }
        }
        Ok(total)
    }

    impl caller::Handle {
        pub async fn pay(&self, amount: impl Future<Output = u32>) -> Result<u32> {
            teller.send(Hello).await?;
            let Next = teller.recv().await?;
            teller.send(Amount(amount.await)).await?;
            let Total(total) = teller.recv().await?;
            Ok(total)
        }
    }
}

/// A pool of workers. Its links form a cycle with a race, so every send is a rendezvous.
#[isosession::protocol(remote)]
pub mod pool {
    use isosession::Result;

    roles! { role boss; role worker[n]; role sink; message Job(u64); message Done(u64); }

    async fn boss(jobs: u64) -> Result<()> {
        let mut jobs = 1..=jobs;
        while let Some((idle, Ready)) = worker.next().await? {
            match jobs.next() {
                Some(job) => idle.send(Job(job)).await?,
                None => idle.send(Stop).await?,
            }
        }
        Ok(())
    }

    /// Returns how many jobs this worker did. It panics at the job `fatal`.
    async fn worker(fatal: Option<u64>) -> Result<u64> {
        for count in 0.. {
            boss.send(Ready).await?;
            let Job(job) = boss.recv().await? else { return Ok(count) };
            assert_ne!(Some(job), fatal, "a bad job");
            sink.send(Done(job * job)).await?;
        }
        unreachable!()
    }

    async fn sink() -> Result<u64> {
        let mut sum = 0;
        while let Some((_, Done(square))) = worker.next().await? {
            sum += square;
        }
        Ok(sum)
    }
}

/// A fixed family whose members have a written type instead of a body, and may leave.
#[isosession::protocol(remote)]
pub mod vote {
    use isosession::Result;

    roles! {
        role chair;
        #[may_leave]
        role voter[3] = chair?Motion(String) . (chair!Yes . end + chair!No . end);
    }

    /// Returns the indices of the voters that said `Yes`.
    async fn chair() -> Result<Vec<usize>> {
        let mut ayes = Vec::new();
        for each in voter {
            each.send(Motion("adjourn".into())).await?;
            if let Some(Yes) = each.next().await? {
                ayes.push(each.index());
            }
        }
        Ok(ayes)
    }
}

#[isosession::protocol(remote, capacity = 4)]
pub mod subscription {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

    use isosession::Result;

    roles! { role desk; role reader[..]; message Item(u32, Vec<u8>); }

    /// Sends `items` items to the first reader that subscribes, and counts the completed sends in `sent`.
    async fn desk(items: u32, bytes: usize, sent: &AtomicU32) -> Result<()> {
        let Some((first, Subscribe)) = reader.next().await? else { return Ok(()) };
        for number in 0..items {
            first.send(Item(number, vec![7; bytes])).await?;
            sent.fetch_add(1, Relaxed);
        }
        Ok(())
    }

    /// Subscribes, waits for `start_signal`, and then receives every item. Checks their order and returns their number.
    async fn reader(start_signal: impl Future) -> Result<u32> {
        desk.send(Subscribe).await?;
        start_signal.await;
        let mut count = 0;
        while let Some(Item(number, _)) = desk.next().await? {
            assert_eq!(number, count);
            count += 1;
        }
        Ok(count)
    }
}

/// Every call stays open until `wall` has read all the notes and has ended.
#[isosession::protocol(remote)]
pub mod note_wall {
    use isosession::Result;

    roles! { role wall; role visitor[..]; message Note(Vec<u8>); }

    /// Reads up to `notes` notes, and returns how many came in time.
    async fn wall(notes: usize) -> Result<usize> {
        for count in 0..notes {
            let limit = 10 * crate::TIMEOUT;
            let Ok(Ok(Some((_, Note(_))))) = tokio::time::timeout(limit, visitor.next()).await else {
                return Ok(count);
            };
        }
        Ok(notes)
    }

    impl visitor::Handle {
        pub async fn pin(&self, note: Vec<u8>) -> Result<()> {
            wall.send(Note(note)).await?;
            while let Some(Thanks) = wall.next().await? {}
            Ok(())
        }
    }
}

/// The store defers each call, and hands the `Reply` to the test.
#[isosession::protocol(remote)]
pub mod deferring {
    use futures::channel::mpsc::UnboundedSender;
    use isosession::{Reply, Result};

    roles! { role store; role client[..]; message Answer(Vec<u8>); }

    async fn store(replies: UnboundedSender<Reply<Vec<u8>>>) -> Result<()> {
        while let Some(request) = client.next().await? {
            match request {
                (from, Ask) => {
                    from.post(Note)?;
                    let reply = from.defer(Answer);
                    // The member has ended, so neither of these reaches it.
                    from.send(Note).await?;
                    from.defer(Answer).send(vec![0]);
                    replies.unbounded_send(reply).unwrap();
                }
                (_, Fail) => panic!("it was asked to"),
                (_, Quit) => break,
            }
        }
        Ok(())
    }

    async fn client() -> Result<Option<Vec<u8>>> {
        request().await
    }

    #[role(client)]
    async fn request() -> Result<Option<Vec<u8>>> {
        store.send(Ask).await?;
        let Note = store.recv().await?;
        let Some(Answer(answer)) = store.next().await? else { return Ok(None) };
        Ok(Some(answer))
    }

    impl client::Handle {
        pub async fn ask(&self) -> Result<Option<Vec<u8>>> {
            request().await
        }

        pub fn fail(&self) -> Result<()> {
            store.post(Fail)
        }

        pub fn quit(&self) -> Result<()> {
            store.post(Quit)
        }
    }
}

/// The store closes its family when it is asked to, and answers those that have joined. It gives how many notes it got.
#[isosession::protocol(remote)]
pub mod closable {
    use isosession::Result;

    roles! { role store; role client[..]; }

    async fn store() -> Result<u32> {
        let mut notes = 0;
        while let Some(request) = client.next().await? {
            match request {
                (from, Ask) => from.send(Done).await?,
                (from, Close) => {
                    client.close();
                    from.send(Done).await?;
                }
                (_, Note) => notes += 1,
            }
        }
        Ok(notes)
    }

    impl client::Handle {
        /// Asks once, and then again after `pause`.
        pub async fn ask_twice(&self, pause: impl Future<Output = ()>) -> Result<()> {
            store.send(Ask).await?;
            let Done = store.recv().await?;
            pause.await;
            store.send(Ask).await?;
            let Done = store.recv().await?;
            Ok(())
        }

        pub async fn close(&self) -> Result<()> {
            store.send(Close).await?;
            let Done = store.recv().await?;
            Ok(())
        }

        pub fn note(&self) -> Result<()> {
            store.post(Note)
        }

        /// Sends a note if `event` comes before `limit`.
        pub async fn note_after(
            &self,
            event: impl Future<Output = ()>,
            limit: impl Future<Output = ()>,
        ) -> Result<()> {
            select! {
                #[may_never] () = event => store.send(Note).await,
                () = limit => Ok(()),
            }
        }
    }
}
