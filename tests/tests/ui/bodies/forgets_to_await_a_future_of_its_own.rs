#[isosession::protocol]
mod pipe {
    use isosession::Result;

    roles! { role source; role sink = source?Item(u32) . end; }

    async fn fetch() -> Result<u32> {
        Ok(1)
    }

    async fn source() -> Result<()> {
        let number = fetch()?;
        sink.send(Item(number)).await
    }
}

fn main() {}
