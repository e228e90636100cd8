// Each of two actors asks the other while it serves a client, so with two clients each waits for the other.

#[isosession::protocol]
mod calling {
    use isosession::Result;

    roles! { role users; role orders; role client[2]; }

    async fn users() -> Result<()> {
        loop {
            tokio::select! {
                None = client.next()? => return Ok(()),
                Some((c, Ask)) = client.next()? => {
                    orders.send(Lookup).await?;
                    let Found = orders.recv().await?;
                    c.send(Answer).await?;
                }
                Lookup = orders.recv()? => orders.send(Found).await?,
            }
        }
    }

    async fn orders() -> Result<()> {
        loop {
            tokio::select! {
                None = client.next()? => return Ok(()),
                Some((c, Ask)) = client.next()? => {
                    users.send(Lookup).await?;
                    let Found = users.recv().await?;
                    c.send(Answer).await?;
                }
                Lookup = users.recv()? => users.send(Found).await?,
            }
        }
    }

    async fn client(wants_user: bool) -> Result<()> {
        if wants_user {
            users.send(Ask).await?;
            let Answer = users.recv().await?;
        } else {
            orders.send(Ask).await?;
            let Answer = orders.recv().await?;
        }
        Ok(())
    }
}

fn main() {}
