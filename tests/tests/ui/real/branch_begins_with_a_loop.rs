#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role camera; role screen; }

    async fn camera(video: Option<u32>) -> Result<()> {
        if let Some(frames) = video {
            for _ in 0..frames {
                screen.send(Frame).await?;
            }
            screen.send(Cut).await
        } else {
            screen.send(Photo).await
        }
    }

    async fn screen() -> Result<()> {
        if let Frame = camera.recv().await? {
            let Cut = camera.recv().await?;
        }
        Ok(())
    }
}

fn main() {}
