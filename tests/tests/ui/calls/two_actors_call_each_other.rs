#[isosession::protocol]
mod db {
    use isosession::Result;

    roles! { #[calls(crate::cache::client)] role actor; role client[..]; }

    async fn actor(cache: crate::cache::client::Handle) -> Result<()> {
        while let Some((from, Put)) = client.next().await? {
            cache.refresh().await?;
            from.send(Done).await?;
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn put(&self) -> Result<()> {
            actor.send(Put).await?;
            let Done = actor.recv().await?;
            Ok(())
        }
    }
}

#[isosession::protocol]
mod cache {
    use isosession::Result;

    roles! { #[calls(crate::db::client)] role actor; role client[..]; }

    async fn actor(db: crate::db::client::Handle) -> Result<()> {
        while let Some((_, Refresh)) = client.next().await? {
            db.put().await?;
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn refresh(&self) -> Result<()> {
            actor.send(Refresh).await
        }
    }
}

fn main() {}
