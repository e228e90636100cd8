#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer(count: u32) -> Result<()> {
        for item in 0..count {
            consumer.send(Item(item)).await?;
        }
        Ok(())
    }

    async fn consumer() -> Result<Option<u32>> {
        while let Some(Item(item)) = producer.next().await? {
            if item == 13 {
                return Ok(Some(item));
            }
        }
        Ok(None)
    }
}

fn main() {}
