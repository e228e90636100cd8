#![deny(warnings)]

#[isosession::protocol]
mod demo {
    use std::time::Duration;

    use isosession::Result;
    use tokio::time::timeout;

    roles! { role client; role server; }

    async fn client() -> Result<()> {
        match timeout(Duration::from_secs(5), server.recv()).await {
            Ok(Ok(Greeting)) | Err(_) => {}
            Ok(Err(error)) => return Err(error),
        }
        server.send(Hello).await
    }

    async fn server() -> Result<()> {
        let Hello = client.recv().await?;
        client.post(Greeting)
    }
}

fn main() {}
