//! A key-value actor with a cloneable handle, and subscribers that may lag or leave.
//!
//! `tests/with_tokio/kv.rs` is the same program on tokio's `mpsc` and `oneshot`.

use anyhow::Result;

#[isosession::protocol(capacity = 4)]
mod kv {
    use isosession::Result;

    roles! {
        role store;
        // `[..]` declares an open family: any number of members can join through a handle.
        role client[..];
        role subscriber[..];
        message Get(String);
        message Value(Option<u64>);
        message Set(String, u64);
    }

    async fn store() -> Result<()> {
        let mut map = std::collections::HashMap::new();
        // As with an `mpsc` receiver, `next()` gives `None` once every handle has been dropped.
        while let Some(request) = client.next().await? {
            match request {
                (from, Get(key)) => from.send(Value(map.get(&key).copied())).await?,
                (_, Set(key, value)) => {
                    // `try_send` never waits, so a subscriber with a full queue misses this change.
                    for s in subscriber {
                        s.try_send(Set(key.clone(), value))?;
                    }
                    map.insert(key, value);
                }
            }
        }
        Ok(())
    }

    // Each call of a method joins the session as a new client, so the reply needs no `oneshot`.
    impl client::Handle {
        pub async fn get(&self, key: &str) -> Result<Option<u64>> {
            store.send(Get(key.into())).await?;
            let Value(value) = store.recv().await?;
            Ok(value)
        }

        pub async fn set(&self, key: &str, value: u64) -> Result<()> {
            store.send(Set(key.into(), value)).await
        }
    }

    /// Collects changes until it has `enough` of them, or the store ends.
    async fn subscriber(enough: usize) -> Result<Vec<String>> {
        let mut seen = Vec::new();
        while seen.len() < enough {
            let Some(Set(key, value)) = store.next().await? else { break };
            seen.push(format!("{key}={value}"));
        }
        Ok(seen)
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let kv::Endpoints { store, client, subscriber } = kv::open();
    let store = tokio::spawn(kv::store(store));

    let leaving = tokio::spawn(kv::subscriber(subscriber.join(), 1));
    let lagging = kv::subscriber(subscriber.join(), usize::MAX);
    for value in 1..=6 {
        client.clone().set("a", value).await?;
    }
    println!("a is {:?}, and b is {:?}", client.get("a").await?, client.get("b").await?);

    let late = tokio::spawn(kv::subscriber(subscriber.join(), usize::MAX));
    client.set("b", 7).await?;
    drop(client);
    store.await??;
    println!("leaving: {:?}\nlagging: {:?}\nlate: {:?}", leaving.await??, lagging.await?, late.await??);
    Ok(())
}
