isosession::session! {
    mod demo {
        role client = rec X { server!Ping(u32) . server?Pong(u32) . X + server!Stop . end };
        role server = rec X { client?Ping(u32) . client!Pong(u32) . X + client?Stop . end };

        async fn server() -> isosession::Result<()> {
            let Stop = client.recv().await?;
            Ok(())
        }

        async fn client() -> isosession::Result<()> {
            let _count: u32 = "not a number";
            server.send(Ping(1)).await?;
            server.send(Stop).await
        }
    }
}

fn main() {}
