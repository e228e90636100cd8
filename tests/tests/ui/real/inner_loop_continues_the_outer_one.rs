#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role sender; role reader; message Item(u32); }

    async fn sender(batches: &[&[u32]]) -> Result<()> {
        'batches: for batch in batches {
            reader.send(Begin).await?;
            for &item in *batch {
                if item == 0 {
                    continue 'batches;
                }
                reader.send(Item(item)).await?;
            }
            reader.send(Commit).await?;
        }
        reader.send(Done).await
    }

    async fn reader() -> Result<()> {
        while let Begin = sender.recv().await? {
            loop {
                match sender.recv().await? {
                    Item(_) => {}
                    Commit => break,
                }
            }
        }
        Ok(())
    }
}

fn main() {}
