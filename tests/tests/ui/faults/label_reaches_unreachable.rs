#![deny(warnings)]

#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role source; role sink; message Item(u32); }

    async fn source() -> Result<()> {
        sink.send(Hello).await?;
        sink.send(Item(1)).await
    }

    async fn sink() -> Result<u32> {
        match source.recv().await? {
            Item(item) => Ok(item),
            _ => unreachable!(),
        }
    }
}

fn main() {}
