// One `Stop` is sent to a pool, so one worker ends and the others wait.

#[isosession::protocol]
mod stopping {
    use isosession::Result;

    roles! { role boss; role worker[n]; }

    async fn boss(jobs: usize) -> Result<()> {
        for job in 0..jobs {
            worker[job % worker.len()].send(Job).await?;
        }
        worker[0].send(Stop).await?;
        Ok(())
    }

    async fn worker() -> Result<u32> {
        let mut jobs = 0;
        while let Job = boss.recv().await? {
            jobs += 1;
        }
        Ok(jobs)
    }
}

fn main() {}
