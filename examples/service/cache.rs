//! The cache in front of the store, and the task that restarts it.

pub use cache::*;

#[isosession::protocol]
mod cache {
    use crate::store;
    use isosession::Result;
    use std::collections::HashMap;

    roles! {
        #[calls(store::client)] role actor; role client[..];
        message Get(String); message Found(Option<String>);
        message Invalidate(String);
    }

    async fn actor(store: store::client::Handle) -> Result<()> {
        let mut known = HashMap::new();
        while let Some(request) = client.next().await? {
            match request {
                (from, Get(key)) => {
                    assert!(!key.is_empty(), "this stands for a bug");
                    if !known.contains_key(&key) {
                        known.insert(key.clone(), store.get(&key).await?);
                    }
                    from.send(Found(known[&key].clone())).await?;
                }
                (_, Invalidate(key)) => drop(known.remove(&key)),
            }
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn get(&self, key: &str) -> Result<Option<String>> {
            actor.send(Get(key.into())).await?;
            let Found(value) = actor.recv().await?;
            Ok(value)
        }

        /// A post never waits, so the store may call this while the cache waits for the store.
        pub fn invalidate(&self, key: &str) -> Result<()> {
            actor.post(Invalidate(key.into()))
        }
    }

    /// Starts the cache, and starts it afresh behind the same handles whenever it fails.
    pub fn start(store: store::client::Handle) -> client::Handle {
        let Endpoints { actor: mut endpoint, client } = open();
        let supervisor = client.supervisor();
        tokio::spawn(async move {
            while !matches!(tokio::spawn(actor(endpoint, store.clone())).await, Ok(Ok(()))) {
                let Some(fresh) = supervisor.reopen() else { break };
                endpoint = fresh.actor;
            }
        });
        client
    }
}
