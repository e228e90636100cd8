isosession::session! {
    mod demo {
        role client = rec X { server!Ping(u32) . server?Pong(u32) . X + server!Stop . end };
        role server = rec X { client?Ping(u32) . client!Pong(u32) . X + client?Stop . end };

        async fn server() -> isosession::Result<()> {
            loop {
                match client.recv().await? {
                    Ping(n) => client.send(Pong(n)).await?,
                }
            }
        }
    }
}

fn main() {}
