#[isosession::protocol]
mod demo {
    use anyhow::{Result, bail};

    roles! { role shop; role till; role stock; message Sold; message Refunded; }

    async fn shop(sells: bool) -> Result<()> {
        if sells {
            stock.send(Take).await?;
            till.send(Sold).await?;
        } else {
            stock.send(Return).await?;
            stock.send(Recount).await?;
            till.send(Refunded).await?;
        }
        Ok(())
    }

    async fn till() -> Result<()> {
        let Sold = shop.recv().await?;
        Ok(())
    }

    async fn stock() -> Result<()> {
        match shop.recv().await? {
            Take => Ok(()),
            Return => bail!("no returns"),
        }
    }
}

fn main() {}
