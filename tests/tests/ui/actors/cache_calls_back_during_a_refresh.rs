// `db` waits for `cache` to refresh, and `cache` asks `db` for the value to refresh with.

#[isosession::protocol]
mod store {
    use isosession::Result;

    roles! { role db; role cache; role client[..]; message Put(u32); message Value(u32); }

    async fn db() -> Result<()> {
        let mut value = 0;
        loop {
            tokio::select! {
                Some((from, Put(new))) = client.next()? => {
                    value = new;
                    cache.send(Refresh).await?;
                    let Done = cache.recv().await?;
                    from.send(Stored).await?;
                }
                Get = cache.recv()? => cache.send(Value(value)).await?,
                None = client.next()? => return Ok(()),
            }
        }
    }

    async fn cache() -> Result<u32> {
        let mut cached = 0;
        while let Some(Refresh) = db.next().await? {
            db.send(Get).await?;
            let Value(fresh) = db.recv().await?;
            cached = fresh;
            db.send(Done).await?;
        }
        Ok(cached)
    }

    impl client::Handle {
        pub async fn put(&self, value: u32) -> Result<()> {
            db.send(Put(value)).await?;
            let Stored = db.recv().await?;
            Ok(())
        }
    }
}

fn main() {}
