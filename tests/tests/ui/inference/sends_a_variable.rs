#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer(item: u32) -> Result<()> {
        consumer.send(item).await
    }

    async fn consumer() -> Result<()> {
        while let Item(_) = producer.recv().await? {}
        Ok(())
    }
}

fn main() {}
