isosession::session! {
    mod demo {
        role source = rec X { relay!Item . X + relay!Stop . end };
        role relay = rec X { source?Item . X + source?Stop . sink!Total(u64) . end };
        role sink = relay?Total(u64) . end;

        async fn source(follow: bool) -> isosession::Result<()> {
            if follow {
                loop {
                    relay.send(Item).await?;
                    if std::env::args().count() > 9 {
                        panic!("a possible abort is no progress");
                    }
                }
            }
            relay.send(Item).await?;
            relay.send(Stop).await
        }
    }
}

fn main() {}
