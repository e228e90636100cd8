//! `post` and `try_send`, which never wait.

use futures::executor::block_on;
use isosession_tests::without_hanging;

#[isosession::protocol(capacity = 2)]
mod telemetry {
    use isosession::Result;

    roles! { role sensor; role logger; message Sample(u32); message Retry(u32); }

    /// Returns the samples that fitted in the queue.
    async fn sensor() -> Result<Vec<u32>> {
        let mut taken = Vec::new();
        for sample in 0..5 {
            if logger.try_send(Sample(sample))? {
                taken.push(sample);
            }
        }
        conclude()?;
        loop {
            if let Some(Thanks) = logger.try_recv()? {
                assert!(taken.len() < 5 || logger.is_gone());
                return Ok(taken);
            }
        }
    }

    /// A helper that only posts never waits, so it need not be async.
    #[role(sensor)]
    fn conclude() -> Result<()> {
        logger.post(Sample(9))
    }

    async fn logger() -> Result<Vec<u32>> {
        let mut seen = Vec::new();
        while seen.last() != Some(&9) {
            tokio::select! {
                Sample(sample) = sensor.recv()? => logger.post(Retry(sample))?,
                Retry(sample) = logger.recv()? => seen.push(sample),
                default => {}
            }
        }
        sensor.post(Thanks)?;
        Ok(seen)
    }
}

#[test]
fn loops_that_never_wait_still_let_their_peers_run() {
    let outcome = without_hanging(|| block_on(telemetry::run(telemetry::sensor, telemetry::logger)));
    assert_eq!(outcome, Ok((vec![0, 1], vec![0, 1, 9])));
}
