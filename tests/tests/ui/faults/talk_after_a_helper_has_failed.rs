#![deny(warnings)]

#[isosession::protocol]
mod demo {
    use anyhow::Result;

    roles! { role parser; role sink; message Item(u32); }

    #[role(parser)]
    async fn tell(text: &str) -> Result<()> {
        Ok(sink.send(Item(text.parse()?)).await?)
    }

    async fn parser(text: String) -> Result<()> {
        if tell(&text).await.is_err() {
            sink.send(Bad).await?;
        }
        Ok(())
    }

    async fn sink() -> Result<Option<u32>> {
        match parser.recv().await? {
            Item(item) => Ok(Some(item)),
            Bad => Ok(None),
        }
    }
}

fn main() {}
