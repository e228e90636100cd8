//! The `kv` example, written with tokio's `mpsc` and `oneshot` for comparison.

use anyhow::Result;
use tokio::sync::{mpsc, oneshot};

const CAPACITY: usize = 4;

type Change = (String, u64);

enum Request {
    Get(String, oneshot::Sender<Option<u64>>),
    Set(String, u64),
    Subscribe(mpsc::Sender<Change>),
}

async fn store(mut requests: mpsc::Receiver<Request>) {
    let mut map = std::collections::HashMap::new();
    let mut subscribers = Vec::new();
    while let Some(request) = requests.recv().await {
        match request {
            Request::Get(key, reply) => _ = reply.send(map.get(&key).copied()),
            Request::Subscribe(subscriber) => subscribers.push(subscriber),
            Request::Set(key, value) => {
                subscribers.retain(|s| !s.is_closed());
                // `try_send` never waits, so a subscriber with a full queue misses this change.
                for s in &subscribers {
                    let _ = s.try_send((key.clone(), value));
                }
                map.insert(key, value);
            }
        }
    }
}

#[derive(Clone)]
struct Handle(mpsc::Sender<Request>);

impl Handle {
    async fn get(&self, key: &str) -> Result<Option<u64>> {
        let (reply, value) = oneshot::channel();
        self.0.send(Request::Get(key.into(), reply)).await?;
        Ok(value.await?)
    }

    async fn set(&self, key: &str, value: u64) -> Result<()> {
        Ok(self.0.send(Request::Set(key.into(), value)).await?)
    }

    async fn subscribe(&self) -> Result<mpsc::Receiver<Change>> {
        let (subscriber, changes) = mpsc::channel(CAPACITY);
        self.0.send(Request::Subscribe(subscriber)).await?;
        Ok(changes)
    }
}

/// Collects changes until it has `enough` of them, or the store ends.
async fn subscriber(mut changes: mpsc::Receiver<Change>, enough: usize) -> Vec<String> {
    let mut seen = Vec::new();
    while seen.len() < enough {
        let Some((key, value)) = changes.recv().await else { break };
        seen.push(format!("{key}={value}"));
    }
    seen
}

#[tokio::main]
async fn main() -> Result<()> {
    let (sender, requests) = mpsc::channel(CAPACITY);
    let (store, client) = (tokio::spawn(store(requests)), Handle(sender));

    let leaving = tokio::spawn(subscriber(client.subscribe().await?, 1));
    let lagging = subscriber(client.subscribe().await?, usize::MAX);
    for value in 1..=6 {
        client.clone().set("a", value).await?;
    }
    println!("a is {:?}, and b is {:?}", client.get("a").await?, client.get("b").await?);

    let late = tokio::spawn(subscriber(client.subscribe().await?, usize::MAX));
    client.set("b", 7).await?;
    drop(client);
    store.await?;
    println!("leaving: {:?}\nlagging: {:?}\nlate: {:?}", leaving.await?, lagging.await, late.await?);
    Ok(())
}
