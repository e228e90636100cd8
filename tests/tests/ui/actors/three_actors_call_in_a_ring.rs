// `orders` waits for `billing`, which waits for `mail`, which reports back to `orders`.

#[isosession::protocol]
mod shop {
    use isosession::Result;

    roles! { role orders; role billing; role mail; role buyer[n]; }

    async fn orders() -> Result<()> {
        loop {
            tokio::select! {
                Some((from, Buy)) = buyer.next()? => {
                    billing.send(Charge).await?;
                    let Charged = billing.recv().await?;
                    from.send(Bought).await?;
                }
                Mailed = mail.recv()? => mail.send(Noted).await?,
                None = buyer.next()? => return Ok(()),
            }
        }
    }

    async fn billing() -> Result<()> {
        while let Some(Charge) = orders.next().await? {
            mail.send(Receipt).await?;
            let Sent = mail.recv().await?;
            orders.send(Charged).await?;
        }
        Ok(())
    }

    async fn mail() -> Result<()> {
        while let Some(Receipt) = billing.next().await? {
            orders.send(Mailed).await?;
            let Noted = orders.recv().await?;
            billing.send(Sent).await?;
        }
        Ok(())
    }

    async fn buyer() -> Result<()> {
        orders.send(Buy).await?;
        let Bought = orders.recv().await?;
        Ok(())
    }
}

fn main() {}
