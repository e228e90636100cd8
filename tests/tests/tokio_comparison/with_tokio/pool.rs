//! A pool of workers that parse numbers, on tokio's channels.

use std::sync::Arc;

use anyhow::Result;
use tokio::sync::{Mutex, mpsc};

async fn worker(queue: Arc<Mutex<mpsc::Receiver<String>>>, results: mpsc::Sender<Result<u64>>) -> Result<()> {
    loop {
        let Some(line) = queue.lock().await.recv().await else { return Ok(()) };
        results.send(line.parse().map_err(Into::into)).await?;
    }
}

pub async fn sum(workers: usize, lines: Vec<String>) -> Result<u64> {
    let (jobs, queue) = mpsc::channel(16);
    let queue = Arc::new(Mutex::new(queue));
    let (results, mut numbers) = mpsc::channel(16);
    for _ in 0..workers {
        tokio::spawn(worker(queue.clone(), results.clone()));
    }
    drop(results);
    tokio::spawn(async move {
        for line in lines {
            jobs.send(line).await?;
        }
        anyhow::Ok(())
    });
    let mut total = 0;
    while let Some(number) = numbers.recv().await {
        total += number?;
    }
    Ok(total)
}
