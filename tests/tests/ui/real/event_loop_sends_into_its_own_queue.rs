#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role keyboard; role window; }

    async fn keyboard(keys: u32) -> Result<()> {
        for _ in 0..keys {
            window.send(Key).await?;
        }
        Ok(())
    }

    async fn window() -> Result<u32> {
        let mut frames = 0;
        loop {
            tokio::select! {
                Redraw = window.recv()? => frames += 1,
                Some(Key) = keyboard.next()? => window.send(Redraw).await?,
                None = keyboard.next()? => return Ok(frames),
            }
        }
    }
}

fn main() {}
