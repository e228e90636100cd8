//! A key-value actor with a handle and a clean shutdown, on tokio's channels.

use std::collections::HashMap;

use anyhow::Result;
use tokio::sync::{mpsc, oneshot};

enum Request {
    Put(String, u32),
    Get(String, oneshot::Sender<Option<u32>>),
    Stop,
}

async fn store(mut requests: mpsc::Receiver<Request>) -> HashMap<String, u32> {
    let mut map = HashMap::new();
    while let Some(request) = requests.recv().await {
        match request {
            Request::Put(key, value) => _ = map.insert(key, value),
            Request::Get(key, reply) => _ = reply.send(map.get(&key).copied()),
            Request::Stop => break,
        }
    }
    map
}

#[derive(Clone)]
pub struct Handle(mpsc::Sender<Request>);

impl Handle {
    pub async fn put(&self, key: &str, value: u32) -> Result<()> {
        Ok(self.0.send(Request::Put(key.into(), value)).await?)
    }

    pub async fn get(&self, key: &str) -> Result<Option<u32>> {
        let (reply, value) = oneshot::channel();
        self.0.send(Request::Get(key.into(), reply)).await?;
        Ok(value.await?)
    }

    pub async fn stop(&self) -> Result<()> {
        Ok(self.0.send(Request::Stop).await?)
    }
}

pub fn start() -> (Handle, impl Future<Output = Result<HashMap<String, u32>>>) {
    let (sender, requests) = mpsc::channel(64);
    let task = tokio::spawn(store(requests));
    (Handle(sender), async { Ok(task.await?) })
}
