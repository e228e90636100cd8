#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer() -> Result<()> {
        countdown(3).await
    }

    #[role(producer)]
    async fn countdown(from: u32) -> Result<()> {
        if from == 0 {
            return consumer.send(Done).await;
        }
        consumer.send(Item(from)).await?;
        countdown(from - 1).await
    }

    async fn consumer() -> Result<()> {
        while let Item(_) = producer.recv().await? {}
        Ok(())
    }
}

fn main() {}
