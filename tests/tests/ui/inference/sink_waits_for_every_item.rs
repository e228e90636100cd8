#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role source; role filter; role sink; message Item(u32); }

    async fn source(count: u32) -> Result<()> {
        for item in 0..count {
            filter.send(Item(item)).await?;
            let Stored = sink.recv().await?;
        }
        Ok(())
    }

    async fn filter() -> Result<()> {
        while let Some(Item(item)) = source.next().await? {
            if item % 2 == 0 {
                sink.send(Item(item)).await?;
            }
        }
        Ok(())
    }

    async fn sink() -> Result<()> {
        while let Some(Item(_)) = filter.next().await? {
            source.send(Stored).await?;
        }
        Ok(())
    }
}

fn main() {}
