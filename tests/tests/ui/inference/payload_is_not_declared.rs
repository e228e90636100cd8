#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role producer; role consumer; }

    async fn producer(count: u32) -> Result<()> {
        for item in 0..count {
            consumer.send(Item(item)).await?;
        }
        consumer.send(Done).await
    }

    async fn consumer() -> Result<()> {
        while let Item(_) = producer.recv().await? {}
        Ok(())
    }
}

fn main() {}
