#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role client; role server; }

    async fn client(verbose: bool) -> Result<()> {
        if verbose {
            server.send(Request).await?;
            let Long = server.recv().await?;
        } else {
            server.send(Request).await?;
            let Short = server.recv().await?;
        }
        Ok(())
    }

    async fn server() -> Result<()> {
        let Request = client.recv().await?;
        client.send(Short).await
    }
}

fn main() {}
