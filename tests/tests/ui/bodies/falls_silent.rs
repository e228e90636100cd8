isosession::session! {
    mod demo {
        role server = rec X { client!Item(u32) . X + client!Done . end };
        role client = rec X { server?Item(u32) . X + server?Done . end };

        fn server() -> anyhow::Result<()> {
            loop {
                if std::env::args().count() > 9 {
                    return Err(std::io::Error::other("only a possible abort").into());
                }
            }
        }
    }
}

fn main() {}
