//! A pool of workers that parse numbers, as a session.

#[isosession::protocol]
mod pool {
    use anyhow::Result;

    roles! { role boss; role worker[n]; message Job(Option<String>); message Number(u64); }

    async fn worker() -> Result<()> {
        loop {
            boss.send(Ready).await?;
            let Job(Some(line)) = boss.recv().await? else { return Ok(()) };
            boss.send(Number(line.parse()?)).await?;
        }
    }

    async fn boss(mut lines: Vec<String>) -> Result<u64> {
        let mut total = 0;
        while let Some(message) = worker.next().await? {
            match message {
                (w, Ready) => w.send(Job(lines.pop())).await?,
                (_, Number(number)) => total += number,
            }
        }
        Ok(total)
    }
}

pub async fn sum(workers: usize, lines: Vec<String>) -> anyhow::Result<u64> {
    let (total, _) = pool::spawn(|e| pool::boss(e, lines), (workers, pool::worker)).await?;
    Ok(total)
}
