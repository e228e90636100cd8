//! A client that retries a request after a timeout, on tokio's channels.

use std::time::Duration;

use anyhow::{Result, bail};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};

struct Request {
    number: u64,
    reply: oneshot::Sender<u64>,
}

async fn server(mut requests: mpsc::Receiver<Request>, mut delays: Vec<Duration>) {
    while let Some(Request { number, reply }) = requests.recv().await {
        sleep(delays.pop().unwrap_or_default()).await;
        _ = reply.send(number * number);
    }
}

#[derive(Clone)]
pub struct Handle(mpsc::Sender<Request>);

impl Handle {
    async fn attempt(&self, number: u64) -> Result<u64> {
        let (reply, square) = oneshot::channel();
        self.0.send(Request { number, reply }).await?;
        Ok(square.await?)
    }
}

pub async fn square(server: &Handle, number: u64) -> Result<u64> {
    for seconds in [1, 2, 4] {
        if let Ok(answer) = timeout(Duration::from_secs(seconds), server.attempt(number)).await {
            return answer;
        }
    }
    bail!("no answer")
}

pub fn start(delays: Vec<Duration>) -> Handle {
    let (sender, requests) = mpsc::channel(64);
    tokio::spawn(server(requests, delays));
    Handle(sender)
}
