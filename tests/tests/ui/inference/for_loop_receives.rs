#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer(count: u32) -> Result<()> {
        for item in 0..count {
            consumer.send(Item(item)).await?;
        }
        consumer.send(Done).await
    }

    async fn consumer(count: u32) -> Result<()> {
        for _ in 0..count {
            let Item(_) = producer.recv().await?;
        }
        Ok(())
    }
}

fn main() {}
