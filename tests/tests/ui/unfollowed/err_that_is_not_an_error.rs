isosession::session! {
    mod demo {
        role server = rec X { client!Item(u32) . X + client!Done . end };
        role client = rec X { server?Item(u32) . X + server?Done . end };

        async fn server() -> isosession::Result<()> {
            #[allow(non_snake_case)]
            fn Err(_: u32) -> isosession::Result<()> {
                Ok(())
            }
            Err(1)
        }
    }
}

fn main() {}
