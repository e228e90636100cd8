// With nothing to do, the boss returns before it has stopped the ticker.

#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role boss; role ticker; token stop; }

    async fn boss(jobs: usize) -> Result<()> {
        if jobs == 0 {
            return Ok(());
        }
        stop.cancel();
        Ok(())
    }

    async fn ticker() -> Result<()> {
        stop.cancelled().await
    }
}

fn main() {}
