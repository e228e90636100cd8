isosession::session! {
    mod demo {
        role server = rec X { client!Item(u32) . X + client!Done . end };
        role client = rec X { server?Item(u32) . X + server?Done . end };

        async fn server() -> isosession::Result<()> {
            'a: {
                'a: {
                    client.send(Item(1)).await?;
                    break 'a;
                }
                client.send(Done).await?;
            }
            Ok(())
        }
    }
}

fn main() {}
