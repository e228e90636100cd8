//! The store, which owns the data. It tells the cache of each change, and answers long polls.

use std::collections::HashMap;

use anyhow::Result;
use tokio::sync::{mpsc, oneshot};

use crate::cache;

pub enum Request {
    Get(String, oneshot::Sender<Option<String>>),
    Put(String, String, oneshot::Sender<()>),
    Watch(String, oneshot::Sender<String>),
}

// The cache holds a handle of the store. With a strong handle here, each would keep the other running.
pub async fn actor(mut requests: mpsc::Receiver<Request>, cache: cache::WeakHandle) {
    let (mut values, mut watchers) = (HashMap::new(), HashMap::<_, Vec<oneshot::Sender<String>>>::new());
    while let Some(request) = requests.recv().await {
        match request {
            Request::Get(key, from) => drop(from.send(values.get(&key).cloned())),
            Request::Watch(key, from) => watchers.entry(key).or_default().push(from),
            Request::Put(key, value, from) => {
                let _ = cache.upgrade().map(|cache| cache.invalidate(&key));
                for watcher in watchers.remove(&key).unwrap_or_default() {
                    let _ = watcher.send(value.clone());
                }
                values.insert(key, value);
                let _ = from.send(());
            }
        }
    }
}

#[derive(Clone)]
pub struct Handle(pub mpsc::Sender<Request>);

impl Handle {
    pub async fn get(&self, key: &str) -> Result<Option<String>> {
        let (from, answer) = oneshot::channel();
        self.0.send(Request::Get(key.into(), from)).await?;
        Ok(answer.await?)
    }

    pub async fn put(&self, key: &str, value: &str) -> Result<()> {
        let (from, answer) = oneshot::channel();
        self.0.send(Request::Put(key.into(), value.into(), from)).await?;
        Ok(answer.await?)
    }

    /// Waits for the key's next value.
    pub async fn watch(&self, key: &str) -> Result<String> {
        let (from, answer) = oneshot::channel();
        self.0.send(Request::Watch(key.into(), from)).await?;
        Ok(answer.await?)
    }
}
