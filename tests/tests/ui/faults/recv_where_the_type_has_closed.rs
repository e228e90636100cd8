isosession::session! {
    mod demo {
        role source = rec X { sink!Item(u32) . X + end };
        role sink = rec X { source?Item(u32) . X + closed(source) . end };

        async fn sink() -> isosession::Result<()> {
            loop {
                let Item(_) = source.recv().await?;
            }
        }
    }
}

fn main() {}
