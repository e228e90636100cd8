#[isosession::protocol]
mod demo {
    use std::time::Duration;

    use isosession::Result;
    use tokio::time::timeout;

    roles! { role caller; role worker; message Answer(u32); }

    async fn caller() -> Result<Option<u32>> {
        worker.send(Ask).await?;
        match timeout(Duration::from_secs(1), worker.recv()).await {
            Ok(Ok(Answer(answer))) => Ok(Some(answer)),
            Ok(Err(error)) => Err(error),
            Err(_) => Ok(None),
        }
    }

    async fn worker(work: Duration) -> Result<()> {
        let Ask = caller.recv().await?;
        tokio::time::sleep(work).await;
        caller.send(Answer(42)).await
    }
}

fn main() {}
