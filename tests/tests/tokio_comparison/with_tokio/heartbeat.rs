//! A connection with a reader, a writer and a heartbeat, on tokio's channels.

use std::time::Duration;

use anyhow::{Context, Result};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, DuplexStream, ReadHalf, WriteHalf};
use tokio::sync::mpsc;
use tokio::time::{interval, timeout};

const BEAT: Duration = Duration::from_secs(1);

async fn reader(socket: ReadHalf<DuplexStream>, replies: mpsc::Sender<String>) -> Result<()> {
    let mut lines = BufReader::new(socket).lines();
    while let Some(line) = timeout(3 * BEAT, lines.next_line()).await.context("no heartbeat")?? {
        if line != "PONG" {
            _ = replies.send(line).await;
        }
    }
    Ok(())
}

async fn writer(mut socket: WriteHalf<DuplexStream>, mut requests: mpsc::Receiver<String>) -> Result<()> {
    let mut beat = interval(BEAT);
    loop {
        tokio::select! {
            request = requests.recv() => match request {
                Some(line) => socket.write_all(format!("{line}\n").as_bytes()).await?,
                None => return Ok(socket.shutdown().await?),
            },
            _ = beat.tick() => socket.write_all(b"PING\n").await?,
        }
    }
}

async fn app(
    questions: Vec<String>,
    requests: mpsc::Sender<String>,
    mut replies: mpsc::Receiver<String>,
) -> Result<Vec<String>> {
    let mut answers = Vec::new();
    for question in questions {
        requests.send(question).await?;
        answers.push(replies.recv().await.context("closed")?);
    }
    Ok(answers)
}

pub async fn ask(socket: DuplexStream, questions: Vec<String>) -> Result<Vec<String>> {
    let (input, output) = tokio::io::split(socket);
    let (requests, outgoing) = mpsc::channel(64);
    let (incoming, replies) = mpsc::channel(64);
    let ((), (), answers) = tokio::try_join!(
        reader(input, incoming),
        writer(output, outgoing),
        app(questions, requests, replies)
    )?;
    Ok(answers)
}
