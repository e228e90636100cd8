#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role router; role left; role right; }

    async fn router(go_left: bool) -> Result<()> {
        if go_left { left.send(Job).await } else { right.send(Job).await }
    }

    async fn left() -> Result<()> {
        let Job = router.recv().await?;
        Ok(())
    }

    async fn right() -> Result<()> {
        let Job = router.recv().await?;
        Ok(())
    }
}

fn main() {}
