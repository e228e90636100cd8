//! A TCP server with a task for each connection, which drains on Ctrl-C. It stops accepting, tells idle connections to
//! go, lets busy ones finish their request, and gives up at a deadline.
//!
//! `cargo run --example drain [GRACE_MILLISECONDS]` prints its address. A request is two lines: a key, and its value.
//! Take out any one step of the shutdown, and the compiler shows how the server would hang.

use std::time::Duration;

use anyhow::{Result, bail};
use tokio::net::TcpListener;

#[isosession::protocol]
mod server {
    use std::collections::HashMap;

    use anyhow::{Context, Result};
    use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
    use tokio::net::{TcpListener, TcpStream};

    roles! {
        role acceptor;
        role handler[..];
        role store;
        token stop;
        message Put(String, String);
        message Keys(usize);
    }

    async fn acceptor(listener: TcpListener, handlers: handler::Handle) -> Result<()> {
        let mut interrupt = std::pin::pin!(tokio::signal::ctrl_c());
        loop {
            tokio::select! {
                biased;
                signal = &mut interrupt => break signal?,
                // Nobody may ever connect, so the check must not count on this arm to end the wait.
                #[may_never]
                accepted = listener.accept() => {
                    tokio::spawn(self::handler(handlers.join(), accepted?.0));
                }
            }
        }
        drop(listener);
        handler.close();
        stop.cancel();
        // A busy handler still needs the store, so wait until each has ended.
        for h in handler {
            h.next().await?;
        }
        store.send(Finish).await?;
        Ok(())
    }

    async fn handler(socket: TcpStream) -> Result<()> {
        let (reader, mut writer) = socket.into_split();
        let mut lines = BufReader::new(reader).lines();
        loop {
            let line = tokio::select! {
                biased;
                () = stop.cancelled() => break,
                #[may_never]
                line = lines.next_line() => line?,
            };
            let Some(key) = line else { break };
            // A request has begun, and only the deadline can cut it short.
            writer.write_all(b"value?\n").await?;
            let value = lines.next_line().await?.context("the client hung up")?;
            store.send(Put(key, value)).await?;
            let Keys(count) = store.recv().await?;
            writer.write_all(format!("keys: {count}\n").as_bytes()).await?;
        }
        Ok(writer.write_all(b"bye\n").await?)
    }

    async fn store() -> Result<HashMap<String, String>> {
        let mut map = HashMap::new();
        loop {
            tokio::select! {
                (from, Put(key, value)) = handler.recv()? => {
                    map.insert(key, value);
                    from.send(Keys(map.len())).await?;
                }
                Finish = acceptor.recv()? => return Ok(map),
            }
        }
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let grace = Duration::from_millis(std::env::args().nth(1).map_or(Ok(5000), |text| text.parse())?);
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    println!("listening on {}", listener.local_addr()?);

    let server::Endpoints { acceptor, handler, store } = server::open();
    // The deadline is outside the session. Inside, it would be a way out, and would excuse a missing step.
    let stop = acceptor.watch_stop();
    let deadline = async {
        stop.cancelled().await;
        tokio::time::sleep(grace).await;
    };
    let session =
        async { tokio::try_join!(server::acceptor(acceptor, listener, handler), server::store(store)) };
    tokio::select! {
        drained = session => println!("drained, with keys: {}", drained?.1.len()),
        () = deadline => bail!("gave up on the connections that are still busy"),
    }
    Ok(())
}
