#[isosession::protocol]
mod download {
    use isosession::Result;

    roles! { role window; role loader; message Progress(u32); }

    async fn window(enough: u32) -> Result<()> {
        while let Some(Progress(percent)) = loader.next().await? {
            if percent == enough {
                loader.send(Cancel).await?;
            }
        }
        Ok(())
    }

    async fn loader() -> Result<()> {
        for percent in 0..100 {
            window.send(Progress(percent)).await?;
            if let Some(Cancel) = window.try_recv()? {
                break;
            }
        }
        Ok(())
    }
}

fn main() {}
