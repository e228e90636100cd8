#![deny(warnings)]

#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role server; role connection; }

    async fn server() -> Result<()> {
        let Closed = connection.recv().await?;
        connection.post(Quit)
    }

    async fn connection(socket: impl Future<Output = ()>) -> Result<()> {
        tokio::select! {
            Quit = server.recv()? => {}
            () = socket => {}
        }
        server.send(Closed).await
    }
}

fn main() {}
