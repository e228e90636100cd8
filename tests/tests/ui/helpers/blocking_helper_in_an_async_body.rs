#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer() -> Result<()> {
        finish()
    }

    #[role(producer)]
    fn finish() -> Result<()> {
        consumer.send(Done)
    }

    async fn consumer() -> Result<()> {
        while let Item(_) = producer.recv().await? {}
        Ok(())
    }
}

fn main() {}
