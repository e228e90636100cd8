#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role orders; role billing; message Price(u32); }

    async fn orders() -> Result<()> {
        billing.send(Charge).await?;
        let Charged = billing.recv().await?;
        Ok(())
    }

    async fn billing() -> Result<()> {
        let Charge = orders.recv().await?;
        orders.send(WhatPrice).await?;
        let Price(_) = orders.recv().await?;
        orders.send(Charged).await
    }
}

fn main() {}
