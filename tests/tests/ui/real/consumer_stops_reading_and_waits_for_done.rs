#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role producer; role consumer; role watcher; message Item(u32); }

    async fn producer(count: u32) -> Result<()> {
        for item in 0..count {
            consumer.send(Item(item)).await?;
        }
        consumer.send(Last).await?;
        watcher.send(Exited).await
    }

    async fn watcher() -> Result<()> {
        let Exited = producer.recv().await?;
        consumer.send(Done).await
    }

    async fn consumer() -> Result<()> {
        while let Item(item) = producer.recv().await? {
            if item == 13 {
                break;
            }
        }
        let Done = watcher.recv().await?;
        Ok(())
    }
}

fn main() {}
