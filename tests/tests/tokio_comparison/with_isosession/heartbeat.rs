//! A connection with a reader, a writer and a heartbeat, as a session.

#[isosession::protocol]
mod link {
    use std::time::Duration;

    use anyhow::{Context, Result, bail};
    use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, DuplexStream, ReadHalf, WriteHalf};
    use tokio::time::{interval, timeout};

    roles! { role reader; role writer; role app; message Line(String); }

    const BEAT: Duration = Duration::from_secs(1);

    async fn reader(socket: ReadHalf<DuplexStream>) -> Result<()> {
        let mut lines = BufReader::new(socket).lines();
        while let Some(line) = timeout(3 * BEAT, lines.next_line()).await.context("no heartbeat")?? {
            if line != "PONG" {
                app.post(Line(line))?;
            }
        }
        Ok(())
    }

    async fn writer(mut socket: WriteHalf<DuplexStream>) -> Result<()> {
        let mut beat = interval(BEAT);
        loop {
            tokio::select! {
                request = app.next() => match request? {
                    Some(Line(line)) => socket.write_all(format!("{line}\n").as_bytes()).await?,
                    None => return Ok(socket.shutdown().await?),
                },
                _ = beat.tick() => socket.write_all(b"PING\n").await?,
            }
        }
    }

    async fn app(questions: Vec<String>) -> Result<Vec<String>> {
        let mut answers = Vec::new();
        for question in questions {
            writer.send(Line(question)).await?;
            let Some(Line(answer)) = reader.next().await? else { bail!("closed") };
            answers.push(answer);
        }
        Ok(answers)
    }
}

pub async fn ask(socket: tokio::io::DuplexStream, questions: Vec<String>) -> anyhow::Result<Vec<String>> {
    let (input, output) = tokio::io::split(socket);
    let ((), (), answers) =
        link::run(|e| link::reader(e, input), |e| link::writer(e, output), |e| link::app(e, questions))
            .await?;
    Ok(answers)
}
