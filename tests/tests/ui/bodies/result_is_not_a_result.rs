isosession::session! {
    mod demo {
        role server = rec X { client!Item(u32) . X + client!Done . end };
        role client = rec X { server?Item(u32) . X + server?Done . end };

        async fn server() -> u32 {
            let _ = client.send(Done).await;
            3
        }
    }
}

fn main() {}
