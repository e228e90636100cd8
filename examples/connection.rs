//! A task that owns a TCP connection, with a heartbeat, a request timeout with retry, and shutdown on Ctrl-C.
//!
//! `cargo run --example connection [COUNT]` starts a local server, and asks it for that many squares.

use std::time::Duration;

use anyhow::Result;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

#[isosession::protocol]
mod client {
    use std::time::Duration;

    use anyhow::{Context, Result, ensure};
    use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
    use tokio::net::TcpStream;
    use tokio::time::{Instant, interval, timeout};

    const REPLY_TIMEOUT: Duration = Duration::from_millis(300);
    const HEARTBEAT: Duration = Duration::from_millis(250);
    const MAX_SILENCE: Duration = Duration::from_secs(10);

    roles! { role app; role connection; message Request(u32); message Reply(String); }

    // Both roles use `post`, which queues a message without waiting, because the other role may have stopped receiving.
    // Change a `post` to `send`, and the compiler shows how the program would hang.
    async fn app(count: u32) -> Result<()> {
        for number in 1..=count {
            connection.post(Request(number))?;
            loop {
                match timeout(REPLY_TIMEOUT, connection.next()).await {
                    Ok(Ok(Some(Reply(line)))) if line.starts_with(&format!("{number} ")) => {
                        println!("{line}");
                        break;
                    }
                    Ok(Ok(Some(Reply(_)))) => {} // A late answer to an earlier request.
                    Ok(Ok(None)) => return Ok(()),
                    Ok(Err(error)) => return Err(error.into()),
                    Err(_) => {
                        println!("no answer for {number}, so asking again");
                        connection.post(Request(number))?;
                    }
                }
            }
        }
        Ok(())
    }

    async fn connection(mut socket: TcpStream) -> Result<()> {
        let (reader, mut writer) = socket.split();
        let mut lines = BufReader::new(reader).lines();
        let (mut heartbeat, mut last_heard) = (interval(HEARTBEAT), Instant::now());
        let mut interrupt = std::pin::pin!(tokio::signal::ctrl_c());
        loop {
            tokio::select! {
                Some(Request(number)) = app.next()? => writer.write_all(format!("{number}\n").as_bytes()).await?,
                None = app.next()? => break,
                line = lines.next_line() => {
                    let line = line?.context("the server hung up")?;
                    last_heard = Instant::now();
                    if line == "pong" {
                        println!("the server is alive");
                    } else {
                        app.post(Reply(line))?;
                    }
                }
                _ = heartbeat.tick() => {
                    ensure!(last_heard.elapsed() < MAX_SILENCE, "the server has gone silent");
                    writer.write_all(b"ping\n").await?;
                }
                signal = &mut interrupt => {
                    signal?;
                    println!("interrupted");
                    break;
                }
            }
        }
        // Close our half of the socket. The server then answers any outstanding request, and closes its half.
        writer.shutdown().await?;
        timeout(MAX_SILENCE, tokio::io::copy(&mut lines.into_inner(), &mut tokio::io::sink())).await??;
        println!("closed");
        Ok(())
    }
}

/// A slow server for one client, in plain tokio. It ignores the second request, to force a retry.
async fn serve(listener: TcpListener) -> Result<()> {
    let (reader, mut writer) = listener.accept().await?.0.into_split();
    let (mut lines, mut requests) = (BufReader::new(reader).lines(), 0);
    while let Some(line) = lines.next_line().await? {
        let Ok(number) = line.parse::<u64>() else {
            writer.write_all(b"pong\n").await?;
            continue;
        };
        requests += 1;
        if requests != 2 {
            tokio::time::sleep(Duration::from_millis(100)).await;
            writer.write_all(format!("{number} squared is {}\n", number * number).as_bytes()).await?;
        }
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<()> {
    let count = std::env::args().nth(1).map_or(Ok(5), |count| count.parse())?;
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let socket = TcpStream::connect(listener.local_addr()?).await?;
    let session = client::run(|e| client::app(e, count), |e| client::connection(e, socket));
    tokio::try_join!(session, serve(listener))?;
    Ok(())
}
