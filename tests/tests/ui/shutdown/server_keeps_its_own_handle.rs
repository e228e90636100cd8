#![deny(warnings)]

#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role server; role connection[..]; }

    async fn server(handle: connection::Handle) -> Result<usize> {
        tokio::spawn(self::connection(handle.join()));
        let mut served = 0;
        while let Some((_, Served)) = connection.next().await? {
            served += 1;
        }
        Ok(served)
    }

    async fn connection() -> Result<()> {
        server.send(Served).await
    }
}

fn main() {}
