#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer(lines: Vec<String>) -> Result<()> {
        for line in lines {
            let Ok(item) = line.parse() else {
                eprintln!("bad line: {line}");
                return Ok(());
            };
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
