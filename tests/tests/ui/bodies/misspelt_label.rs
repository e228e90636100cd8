isosession::session! {
    mod demo {
        role client = rec X { server!Ping(u32) . server?Pong(u32) . X + server!Stop . end };
        role server = rec X { client?Ping(u32) . client!Pong(u32) . X + client?Stop . end };

        async fn server() -> isosession::Result<()> {
            while let Pnig(n) = client.recv().await? {
                client.send(Pong(n)).await?;
            }
            Ok(())
        }
    }
}

fn main() {}
