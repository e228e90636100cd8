isosession::session! {
    mod demo {
        role source = rec X { relay!Item . X + relay!Stop . end };
        role relay = rec X { source?Item . X + source?Stop . sink!Total(u64) . end };
        role sink = relay?Total(u64) . end;

        async fn source() -> isosession::Result<()> {
            loop {
                relay.send(Item).await?;
            }
        }
    }
}

fn main() {}
