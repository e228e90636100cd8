isosession::session! {
    mod demo {
        role server = rec X { client!Item(u32) . X + client!Done . end };
        role client = rec X { server?Item(u32) . X + server?Done . end };

        fn server() -> isosession::Result<()> {
            (0..3).try_for_each(|n| client.send(Item(n)))?;
            client.send(Done)
        }
    }
}

fn main() {}
