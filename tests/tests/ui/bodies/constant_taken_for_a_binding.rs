isosession::session! {
    mod demo {
        role client = rec X { server!Ping(u32) . server?Pong(u32) . X + server!Stop . end };
        role server = rec X { client?Ping(u32) . client!Pong(u32) . X + client?Stop . end };

        async fn server() -> isosession::Result<()> {
            #[allow(non_upper_case_globals)]
            const seven: u32 = 7;
            while let Ping(seven) = client.recv().await? {
                client.send(Pong(seven)).await?;
            }
            Ok(())
        }
    }
}

fn main() {}
