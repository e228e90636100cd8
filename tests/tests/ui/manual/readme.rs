#[isosession::protocol]
mod lookup {
    roles! { role client; role cache; role store; }

    async fn client() -> isosession::Result<()> {
        cache.send(Get).await?;
        let Value = cache.recv().await?;
        store.send(Commit).await
    }
    async fn cache() -> isosession::Result<()> {
        let Get = client.recv().await?;
        let Row = store.recv().await?;
        client.send(Value).await
    }
    async fn store() -> isosession::Result<()> {
        let Commit = client.recv().await?;
        cache.send(Row).await
    }
}

fn main() {}
