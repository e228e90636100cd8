#[isosession::protocol(bound = 4)]
mod demo {
    use isosession::Result;

    roles! { role left; role right; message Update(u32); }

    async fn left(updates: u32) -> Result<()> {
        for update in 0..updates {
            right.send(Update(update)).await?;
        }
        right.send(Synced).await?;
        while let Update(_) = right.recv().await? {}
        Ok(())
    }

    async fn right(updates: u32) -> Result<()> {
        for update in 0..updates {
            left.send(Update(update)).await?;
        }
        left.send(Synced).await?;
        while let Update(_) = left.recv().await? {}
        Ok(())
    }
}

fn main() {}
