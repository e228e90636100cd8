#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role client; role server; }

    async fn client(wants_reply: bool) -> Result<()> {
        server.send(Request).await?;
        if wants_reply {
            let Reply = server.recv().await?;
        }
        Ok(())
    }

    async fn server() -> Result<()> {
        let Request = client.recv().await?;
        client.send(Reply).await
    }
}

fn main() {}
