#[isosession::protocol]
mod pool {
    roles! { role worker[n]; role boss; message Job(u64); message Square(u64); }

    async fn boss(jobs: Vec<u64>) -> isosession::Result<()> {
        for (i, job) in jobs.into_iter().enumerate() {
            worker[i % worker.len()].send(Job(job)).await?;
        }
        for w in worker { w.send(Stop).await?; }
        while let Some((_, Square(square))) = worker.next().await? { println!("{square}"); }
        Ok(())
    }
    async fn worker() -> isosession::Result<()> {
        while let Job(job) = boss.recv().await? { // Any other label, here `Stop`, ends the loop.
            boss.send(Square(job * job)).await?;
        }
        Ok(())
    }
}

fn main() {}
