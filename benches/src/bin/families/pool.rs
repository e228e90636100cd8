//! A pool with a boss, eight workers and a sink. Each job's result is 1, and each workload returns the sum.

use std::hint::black_box;

use isosession_benches::measure::seconds;

pub const WORKERS: usize = 8;

/// A job, measured as a number of arithmetic steps that each depend on the previous one.
#[derive(Clone, Copy)]
pub struct Work(u32);

impl Work {
    pub const NONE: Self = Self(0);

    /// A job that takes one microsecond on this machine at its fastest.
    pub fn one_microsecond() -> Self {
        const STEPS: u32 = 20_000;
        let least = (0..20).map(|_| seconds(|| _ = Self(STEPS).perform())).fold(f64::MAX, f64::min);
        Self((f64::from(STEPS) * 1e-6 / least) as u32)
    }

    #[inline(never)]
    fn perform(self) -> u64 {
        let step = |state: u64, _| (state ^ state >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        black_box((0..black_box(self.0)).fold(black_box(1), step));
        black_box(1)
    }
}

/// Defines `spawned` and `joined`, which run the enclosing module's `pool` session on a task for each role or on one
/// task.
macro_rules! runners {
    () => {
        pub async fn spawned(job: Work) -> u64 {
            let pool::Endpoints { boss, worker, sink } = pool::open(WORKERS);
            tokio::spawn(pool::boss(boss, job));
            worker.into_iter().for_each(|start| drop(tokio::spawn(pool::worker(start))));
            tokio::spawn(pool::sink(sink)).await.unwrap().unwrap()
        }

        pub async fn joined(job: Work) -> u64 {
            pool::run(|start| pool::boss(start, job), (WORKERS, pool::worker), pool::sink).await.unwrap().2
        }
    };
}

/// A pool in which each worker asks for its next job.
pub mod asking {
    use super::{WORKERS, Work};

    #[isosession::protocol]
    mod pool {
        use isosession::Result;

        use super::Work;

        roles! { role boss; role worker[n]; role sink; message Job(Work); message Done(u64); }

        async fn boss(job: Work) -> Result<()> {
            for _ in 0..crate::JOBS {
                let (w, Ready) = worker.recv().await?;
                w.send(Job(job)).await?;
            }
            while let Some((w, Ready)) = worker.next().await? {
                w.send(Stop).await?;
            }
            Ok(())
        }

        async fn worker() -> Result<()> {
            loop {
                boss.send(Ready).await?;
                let Job(job) = boss.recv().await? else { return Ok(()) };
                sink.send(Done(job.perform())).await?;
            }
        }

        async fn sink() -> Result<u64> {
            let mut sum = 0;
            while let Some((_, Done(result))) = worker.next().await? {
                sum += result;
            }
            Ok(sum)
        }
    }

    runners!();
}

/// Defines a pool whose boss sends jobs to the workers in turn. Each worker has queues of `$bound` for jobs and
/// results.
macro_rules! round_robin {
    ($name:ident, $bound:tt) => {
        pub mod $name {
            use super::{WORKERS, Work};

            #[isosession::protocol(bound = $bound)]
            mod pool {
                use isosession::Result;

                use super::Work;

                roles! { role boss; role worker[n]; role sink; message Job(Work); message Done(u64); }

                async fn boss(job: Work) -> Result<()> {
                    for number in 0..crate::JOBS as usize {
                        worker[number % worker.len()].send(Job(job)).await?;
                    }
                    Ok(())
                }

                async fn worker() -> Result<()> {
                    while let Some(Job(job)) = boss.next().await? {
                        sink.send(Done(job.perform())).await?;
                    }
                    Ok(())
                }

                async fn sink() -> Result<u64> {
                    let mut sum = 0;
                    while let Some((_, Done(result))) = worker.next().await? {
                        sum += result;
                    }
                    Ok(sum)
                }
            }

            runners!();
        }
    };
}

round_robin!(round_robin, 0);
round_robin!(queueing, 4);

/// The same pool on async-channel. The workers share one channel for jobs, and one for results.
pub mod shared {
    use async_channel::{Receiver, Sender, bounded};
    use futures::future::{join_all, join3};

    use super::{WORKERS, Work};
    use crate::JOBS;

    /// The capacity of each channel, which equals the total of the workers' queues in [`queueing`](super::queueing).
    const ROOM: usize = 4 * WORKERS;

    async fn boss(jobs: Sender<Work>, job: Work) {
        for _ in 0..JOBS {
            jobs.send(job).await.unwrap();
        }
    }

    async fn worker((jobs, results): (Receiver<Work>, Sender<u64>)) {
        while let Ok(job) = jobs.recv().await {
            results.send(job.perform()).await.unwrap();
        }
    }

    async fn sink(results: Receiver<u64>) -> u64 {
        let mut sum = 0;
        while let Ok(result) = results.recv().await {
            sum += result;
        }
        sum
    }

    pub async fn spawned(job: Work) -> u64 {
        let ((jobs, queue), (done, results)) = (bounded(ROOM), bounded(ROOM));
        tokio::spawn(boss(jobs, job));
        vec![(queue, done); WORKERS].into_iter().for_each(|ends| drop(tokio::spawn(worker(ends))));
        tokio::spawn(sink(results)).await.unwrap()
    }

    pub async fn joined(job: Work) -> u64 {
        let ((jobs, queue), (done, results)) = (bounded(ROOM), bounded(ROOM));
        let workers = join_all(vec![(queue, done); WORKERS].into_iter().map(worker));
        join3(boss(jobs, job), workers, sink(results)).await.2
    }
}
