#[isosession::protocol]
mod db {
    use isosession::Result;

    roles! { #[calls(crate::cache::client)] role actor; role client[..]; message Put(u32); message Value(u32); }

    async fn actor(cache: crate::cache::client::Handle) -> Result<()> {
        let mut value = 0;
        while let Some(request) = client.next().await? {
            match request {
                (from, Get) => from.send(Value(value)).await?,
                (_, Put(new)) => {
                    value = new;
                    cache.refresh().await?;
                }
            }
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn put(&self, value: u32) -> Result<()> {
            actor.send(Put(value)).await
        }

        pub async fn get(&self) -> Result<u32> {
            actor.send(Get).await?;
            let Value(value) = actor.recv().await?;
            Ok(value)
        }
    }
}

#[isosession::protocol]
mod cache {
    use isosession::Result;

    roles! { #[calls(crate::db::client)] role actor; role client[..]; }

    async fn actor(db: crate::db::client::Handle) -> Result<()> {
        while let Some((_, Refresh)) = client.next().await? {
            println!("the value is now {}", db.get().await?);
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
