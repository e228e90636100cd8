//! A client that retries a request after a timeout, as a session.

use std::time::Duration;

use anyhow::{Result, bail};
use tokio::time::{sleep, timeout};

#[isosession::protocol]
mod rpc {
    use super::*;

    roles! { role server; role client[..]; message Request(u64); message Square(u64); }

    async fn server(mut delays: Vec<Duration>) -> Result<()> {
        while let Some((from, Request(number))) = client.next().await? {
            sleep(delays.pop().unwrap_or_default()).await;
            from.send(Square(number * number)).await?;
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn attempt(&self, number: u64) -> Result<u64> {
            server.send(Request(number)).await?;
            let Square(square) = server.recv().await?;
            Ok(square)
        }
    }
}

pub async fn square(server: &rpc::client::Handle, number: u64) -> Result<u64> {
    for seconds in [1, 2, 4] {
        if let Ok(answer) = timeout(Duration::from_secs(seconds), server.attempt(number)).await {
            return answer;
        }
    }
    bail!("no answer")
}

pub fn start(delays: Vec<Duration>) -> rpc::client::Handle {
    let rpc::Endpoints { server, client } = rpc::open();
    tokio::spawn(rpc::server(server, delays));
    client
}
