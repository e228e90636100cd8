// A dispatcher hands out every job before it reads a result, and a worker sends its result before it takes another job.

#[isosession::protocol]
mod dispatch {
    use isosession::Result;

    roles! { role boss; role worker[n]; message Job(usize); message Done(usize); }

    async fn boss(jobs: usize) -> Result<usize> {
        for job in 0..jobs {
            worker[job % worker.len()].send(Job(job)).await?;
        }
        for w in worker {
            w.post(Stop)?;
        }
        let mut total = 0;
        while let Some((_, Done(result))) = worker.next().await? {
            total += result;
        }
        Ok(total)
    }

    async fn worker() -> Result<()> {
        while let Job(job) = boss.recv().await? {
            boss.send(Done(2 * job)).await?;
        }
        Ok(())
    }
}

fn main() {}
