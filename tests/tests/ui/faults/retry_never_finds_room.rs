#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role boss; role worker; }

    async fn boss(jobs: u32) -> Result<()> {
        for _ in 0..jobs {
            while !worker.try_send(Job)? {
                tokio::task::yield_now().await;
            }
        }
        worker.post(Stop)?;
        while let Some(Done) = worker.next().await? {}
        Ok(())
    }

    async fn worker() -> Result<()> {
        while let Job = boss.recv().await? {
            boss.send(Done).await?;
        }
        Ok(())
    }
}

fn main() {}
