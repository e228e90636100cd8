#[isosession::protocol]
mod demo {
    use std::time::Duration;

    use isosession::Result;

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer(items: u32) -> Result<()> {
        for item in 0..items {
            consumer.send(Item(item)).await?;
        }
        Ok(())
    }

    async fn consumer(patience: Duration) -> Result<u32> {
        let (mut quit, mut sum) = (std::pin::pin!(tokio::time::sleep(patience)), 0);
        loop {
            tokio::select! {
                Some(Item(item)) = producer.next()? => sum += item,
                () = &mut quit => return Ok(sum),
            }
        }
    }
}

fn main() {}
