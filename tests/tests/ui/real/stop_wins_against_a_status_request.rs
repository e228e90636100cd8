#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role admin; role monitor; role server; message Status(u32); }

    async fn admin() -> Result<()> {
        server.send(Stop).await
    }

    async fn monitor() -> Result<u32> {
        server.send(GetStatus).await?;
        let Status(load) = server.recv().await?;
        Ok(load)
    }

    async fn server() -> Result<()> {
        loop {
            tokio::select! {
                GetStatus = monitor.recv()? => monitor.send(Status(7)).await?,
                Stop = admin.recv()? => return Ok(()),
            }
        }
    }
}

fn main() {}
