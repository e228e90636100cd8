#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role clock; role display; role log; message Tick(u64); }

    async fn clock() -> Result<()> {
        for tick in 0.. {
            display.send(Tick(tick)).await?;
        }
        log.send(Stopped).await
    }

    async fn display() -> Result<()> {
        while let Some(Tick(_)) = clock.next().await? {}
        Ok(())
    }

    async fn log() -> Result<()> {
        let Stopped = clock.recv().await?;
        Ok(())
    }
}

fn main() {}
