//! Calls to an actor that keeps a total. Each call adds 1 and gets the total back, and each workload returns the last
//! total.

pub mod ours {
    use std::hint::black_box;

    use futures::future::try_join_all;
    use isosession::Result;

    #[isosession::protocol]
    mod counter {
        use std::hint::black_box;

        use isosession::Result;

        roles! { role tally; role client[..]; message Add(u64); message Total(u64); }

        async fn tally() -> Result<u64> {
            let mut total = 0;
            while let Some((from, Add(amount))) = client.next().await? {
                total += amount;
                from.send(Total(black_box(total))).await?;
            }
            Ok(total)
        }

        impl client::Handle {
            pub async fn add(&self, amount: u64) -> Result<u64> {
                tally.send(Add(amount)).await?;
                let Total(total) = tally.recv().await?;
                Ok(total)
            }
        }
    }

    /// Makes calls on `counter` from inside a role, where each call is checked against `#[calls]`.
    #[isosession::protocol]
    mod outer {
        use super::{Result, caller, counter};

        roles! { #[calls(counter::client)] role actor; }

        async fn actor(counter: counter::client::Handle, calls: u64) -> Result<()> {
            caller(counter, calls).await
        }
    }

    async fn caller(handle: counter::client::Handle, calls: u64) -> Result<()> {
        let mut last = 0;
        for _ in 0..calls {
            let total = handle.add(black_box(1)).await?;
            assert!(total > last);
            last = total;
        }
        Ok(())
    }

    async fn spawn(counter::Endpoints { tally, client }: counter::Endpoints, callers: u64, each: u64) -> u64 {
        (0..callers).for_each(move |_| drop(tokio::spawn(caller(client.clone(), each))));
        tokio::spawn(counter::tally(tally)).await.unwrap().unwrap()
    }

    pub async fn spawned(callers: u64, each: u64) -> u64 {
        spawn(counter::open(), callers, each).await
    }

    pub async fn restarted(callers: u64, each: u64) -> u64 {
        let fresh = counter::open().client.supervisor().reopen().unwrap();
        spawn(fresh, callers, each).await
    }

    pub async fn spawned_role(calls: u64) -> u64 {
        let counter::Endpoints { tally, client } = counter::open();
        tokio::spawn(outer::actor(outer::open().actor, client, calls));
        tokio::spawn(counter::tally(tally)).await.unwrap().unwrap()
    }

    pub async fn joined_role(calls: u64) -> u64 {
        let role = |handle| outer::actor(outer::open().actor, handle, calls);
        counter::run(counter::tally, role).await.unwrap().0
    }

    pub async fn joined(callers: u64, each: u64) -> u64 {
        let all = |handle: counter::client::Handle| {
            try_join_all((0..callers).map(|_| caller(handle.clone(), each)))
        };
        counter::run(counter::tally, all).await.unwrap().0
    }
}

pub mod mpsc {
    use std::hint::black_box;

    use futures::future::{join, join_all};
    use tokio::sync::{mpsc, oneshot};

    use crate::CAPACITY;

    type Add = (u64, oneshot::Sender<u64>);

    async fn tally(mut requests: mpsc::Receiver<Add>) -> u64 {
        let mut total = 0;
        while let Some((amount, from)) = requests.recv().await {
            total += amount;
            let _ = from.send(black_box(total));
        }
        total
    }

    async fn caller(handle: mpsc::Sender<Add>, calls: u64) {
        let mut last = 0;
        for _ in 0..calls {
            let (from, reply) = oneshot::channel();
            handle.send((black_box(1), from)).await.unwrap();
            let total = reply.await.unwrap();
            assert!(total > last);
            last = total;
        }
    }

    pub async fn spawned(callers: u64, each: u64) -> u64 {
        let (handle, requests) = mpsc::channel(CAPACITY);
        (0..callers).for_each(move |_| drop(tokio::spawn(caller(handle.clone(), each))));
        tokio::spawn(tally(requests)).await.unwrap()
    }

    pub async fn joined(callers: u64, each: u64) -> u64 {
        let (handle, requests) = mpsc::channel(CAPACITY);
        let all = join_all((0..callers).map(move |_| caller(handle.clone(), each)));
        join(tally(requests), all).await.0
    }
}
