macro_rules! leave {
    ($label:lifetime if $test:expr) => {
        if $test {
            break $label;
        }
    };
}

isosession::session! {
    mod demo {
        role client = rec X { server!Ping(u32) . server?Pong(u32) . X + server!Stop . end };
        role server = rec X { client?Ping(u32) . client!Pong(u32) . X + client?Stop . end };

        async fn server() -> isosession::Result<()> {
            'serving: while let Ping(n) = client.recv().await? {
                leave!('serving if n == 0);
                client.send(Pong(n)).await?;
            }
            Ok(())
        }
    }
}

fn main() {}
