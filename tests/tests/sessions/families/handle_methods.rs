//! When a handle's method joins the family as one member, and when each call inside it joins as a member of its own.

use std::time::Duration;

use isosession::Result;

#[isosession::protocol]
mod counting {
    use std::time::Duration;

    use isosession::Result;

    roles! { role store; role client[..]; message Ask(u32); message Answer(u32); }

    /// Returns how many different members sent a request.
    async fn store() -> Result<usize> {
        let mut members = std::collections::HashSet::new();
        while let Some((from, Ask(key))) = client.next().await? {
            members.insert(from.index());
            from.send(Answer(key)).await?;
        }
        Ok(members.len())
    }

    impl client::Handle {
        pub async fn get(&self, key: u32) -> Result<u32> {
            store.send(Ask(key)).await?;
            let Answer(value) = store.recv().await?;
            Ok(value)
        }

        pub async fn beside_a_runtime(&self, runtime: &tokio::runtime::Handle) -> Result<u32> {
            let first = self.get(1).await?;
            runtime.spawn(async {}).await.unwrap();
            Ok(first + self.get(2).await?)
        }

        pub async fn keeping(&self, kept: &mut Vec<Self>, weak: &mut Vec<client::WeakHandle>) -> Result<u32> {
            let first = self.get(1).await?;
            kept.push(self.clone());
            weak.push(self.downgrade());
            tokio::task::yield_now().await;
            Ok(first + self.get(2).await?)
        }

        pub async fn lending(&self) -> Result<u32> {
            Ok(self.get(1).await? + super::lookup(self).await?)
        }

        pub async fn lending_a_clone(&self) -> Result<u32> {
            let (first, other, mut calls) = (self.get(1).await?, self.clone(), Vec::new());
            calls.push(super::lookup(&other));
            Ok(first + futures::future::try_join_all(calls).await?[0])
        }

        pub async fn with_others(&self, others: &[client::Handle]) -> Result<u32> {
            let mut sum = self.get(1).await?;
            for other in others {
                sum += other.get(2).await?;
            }
            Ok(sum)
        }

        pub async fn racing(&self, limit: Duration) -> Result<u32> {
            let first = self.get(1).await?;
            tokio::select! {
                second = self.get(2) => Ok(first + second?),
                () = tokio::time::sleep(limit) => Ok(first),
            }
        }
    }
}

async fn lookup(handle: &counting::client::Handle) -> Result<u32> {
    handle.get(2).await
}

/// How many members `method` joins as. It must ask for the keys 1 and 2.
async fn members(method: impl AsyncFnOnce(&counting::client::Handle) -> Result<u32>) -> usize {
    let counting::Endpoints { store, client } = counting::open();
    let store = tokio::spawn(counting::store(store));
    assert_eq!(method(&client).await, Ok(3));
    drop(client);
    store.await.unwrap().unwrap()
}

#[tokio::test]
async fn a_method_that_waits_for_no_other_holder_of_a_handle_is_one_member() {
    let runtime = tokio::runtime::Handle::current();
    assert_eq!(members(async |client| client.beside_a_runtime(&runtime).await).await, 1);
    assert_eq!(members(async |client| client.keeping(&mut Vec::new(), &mut Vec::new()).await).await, 1);
}

#[tokio::test]
async fn a_method_that_waits_for_other_calls_is_no_member() {
    assert_eq!(members(async |client| client.lending().await).await, 2);
    assert_eq!(members(async |client| client.lending_a_clone().await).await, 2);
    assert_eq!(members(async |client| client.with_others(std::slice::from_ref(client)).await).await, 2);
    assert_eq!(members(async |client| client.racing(Duration::from_secs(60)).await).await, 2);
}
