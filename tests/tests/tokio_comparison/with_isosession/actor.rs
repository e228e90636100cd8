//! A key-value actor with a handle and a clean shutdown, as a session.

use std::collections::HashMap;

use anyhow::Result;

#[isosession::protocol]
mod kv {
    use super::*;

    roles! {
        role store; role client[..];
        message Put(String, u32); message Get(String); message Value(Option<u32>);
    }

    async fn store() -> Result<HashMap<String, u32>> {
        let mut map = HashMap::new();
        while let Some(request) = client.next().await? {
            match request {
                (_, Put(key, value)) => _ = map.insert(key, value),
                (from, Get(key)) => from.send(Value(map.get(&key).copied())).await?,
                (_, Stop) => break,
            }
        }
        Ok(map)
    }

    impl client::Handle {
        pub async fn put(&self, key: &str, value: u32) -> Result<()> {
            Ok(store.send(Put(key.into(), value)).await?)
        }

        pub async fn get(&self, key: &str) -> Result<Option<u32>> {
            store.send(Get(key.into())).await?;
            let Value(value) = store.recv().await?;
            Ok(value)
        }

        pub async fn stop(&self) -> Result<()> {
            Ok(store.send(Stop).await?)
        }
    }
}

pub fn start() -> (kv::client::Handle, impl Future<Output = Result<HashMap<String, u32>>>) {
    let kv::Endpoints { store, client } = kv::open();
    let task = tokio::spawn(kv::store(store));
    (client, async { task.await? })
}
