//! The cache in front of the store, and the task that restarts it.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use tokio::sync::{Mutex, mpsc, oneshot};

use crate::store;

enum Request {
    Get(String, oneshot::Sender<Option<String>>),
    Invalidate(String),
}

async fn actor(requests: Arc<Mutex<mpsc::UnboundedReceiver<Request>>>, store: store::Handle) -> Result<()> {
    let (mut known, mut requests) = (HashMap::new(), requests.lock().await);
    while let Some(request) = requests.recv().await {
        match request {
            Request::Get(key, from) => {
                assert!(!key.is_empty(), "this stands for a bug");
                if !known.contains_key(&key) {
                    known.insert(key.clone(), store.get(&key).await?);
                }
                let _ = from.send(known[&key].clone());
            }
            Request::Invalidate(key) => drop(known.remove(&key)),
        }
    }
    Ok(())
}

#[derive(Clone)]
pub struct Handle(mpsc::UnboundedSender<Request>);

impl Handle {
    pub async fn get(&self, key: &str) -> Result<Option<String>> {
        let (from, answer) = oneshot::channel();
        self.0.send(Request::Get(key.into(), from))?;
        Ok(answer.await?)
    }

    /// The channel is unbounded, so the store may call this while the cache waits for the store.
    pub fn invalidate(&self, key: &str) -> Result<()> {
        Ok(self.0.send(Request::Invalidate(key.into()))?)
    }

    pub fn downgrade(&self) -> WeakHandle {
        WeakHandle(self.0.downgrade())
    }
}

pub struct WeakHandle(mpsc::WeakUnboundedSender<Request>);

impl WeakHandle {
    pub fn upgrade(&self) -> Option<Handle> {
        self.0.upgrade().map(Handle)
    }
}

/// Starts the cache, and starts it afresh behind the same handles whenever it fails.
pub fn start(store: store::Handle) -> Handle {
    let (handle, requests) = mpsc::unbounded_channel();
    let requests = Arc::new(Mutex::new(requests));
    tokio::spawn(async move {
        while !matches!(tokio::spawn(actor(requests.clone(), store.clone())).await, Ok(Ok(()))) {}
    });
    Handle(handle)
}
