#[isosession::protocol]
mod squares {
    use isosession::Result;

    roles! { role boss; role worker; message Job(u64); message Square(u64); }

    async fn boss(count: u64) -> Result<u64> {
        for job in 0..count {
            worker.send(Job(job)).await?;
        }
        worker.send(Done).await?;
        let mut total = 0;
        while let Square(square) = worker.recv().await? {
            total += square;
        }
        Ok(total)
    }

    async fn worker() -> Result<()> {
        while let Job(job) = boss.recv().await? {
            boss.send(Square(job * job)).await?;
        }
        boss.send(Done).await
    }
}

fn main() {}
