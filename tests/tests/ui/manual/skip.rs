#[isosession::protocol]
mod stages {
    roles! {
        role source = rec X { filter!Item(u8) . X + end };
        role filter = rec X { source?Item(u8) . (sink!Item(u8) . X + X) + closed(source) . end };
        role sink = rec X { filter?Item(u8) . X + closed(filter) . end };
    }
}

#[isosession::role(stages::filter)]
async fn filter() -> isosession::Result<()> {
    while let Some(Item(item)) = source.next().await? {
        if item > 0 {
            sink.send(Item(item)).await?;
        }
    }
    Ok(())
}

fn main() {}
