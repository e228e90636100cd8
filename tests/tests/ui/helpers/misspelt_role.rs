#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer() -> Result<()> {
        finish().await
    }

    #[role(prodcer)]
    async fn finish() -> Result<()> {
        consumer.send(Done).await
    }

    async fn consumer() -> Result<()> {
        while let Item(_) = producer.recv().await? {}
        Ok(())
    }
}

fn main() {}
