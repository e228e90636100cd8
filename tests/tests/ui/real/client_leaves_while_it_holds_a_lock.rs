// A store waits for the client that holds its lock, and that client can be cancelled.

#[isosession::protocol]
mod locking {
    use anyhow::Result;

    roles! { role store; role client[..]; }

    async fn store() -> Result<u32> {
        let mut grants = 0;
        while let Some((c, Lock)) = client.next().await? {
            c.send(Granted).await?;
            grants += 1;
            let Unlock = c.recv().await?;
        }
        Ok(grants)
    }

    async fn client(fails: bool) -> Result<()> {
        store.send(Lock).await?;
        let Granted = store.recv().await?;
        anyhow::ensure!(!fails, "cancelled");
        store.send(Unlock).await?;
        Ok(())
    }
}

fn main() {}
