#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role client; role server; role logger; }

    async fn client(requests: u32) -> Result<()> {
        for _ in 0..requests {
            server.send(Request).await?;
        }
        server.send(Quit).await
    }

    async fn server() -> Result<()> {
        while let Request = client.recv().await? {
            logger.send(Entry).await?;
        }
        Ok(())
    }

    async fn logger() -> Result<()> {
        while let Entry = server.recv().await? {}
        Ok(())
    }
}

fn main() {}
