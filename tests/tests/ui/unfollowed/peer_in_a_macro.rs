isosession::session! {
    mod demo {
        role server = rec X { client!Item(u32) . X + client!Done . end };
        role client = rec X { server?Item(u32) . X + server?Done . end };

        async fn server() -> isosession::Result<()> {
            tokio::try_join!(client.send(Item(1)), client.send(Item(2)))?;
            client.send(Done).await
        }
    }
}

fn main() {}
