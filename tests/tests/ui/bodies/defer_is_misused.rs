#[isosession::protocol]
mod stored {
    use isosession::Result;

    roles! { role db; role client[..]; message Value(u32); }

    async fn db() -> Result<()> {
        let mut waiting = Vec::new();
        while let Some((from, Wait)) = client.next().await? {
            waiting.push(from);
        }
        Ok(())
    }

    async fn client() -> Result<u32> {
        db.send(Wait).await?;
        let Value(value) = db.recv().await?;
        Ok(value)
    }
}

#[isosession::protocol]
mod forms {
    use isosession::Result;

    roles! { role db; role log = end; role worker[n] = end; role client[..] = end; message Value(u32); }

    async fn db() -> Result<()> {
        let _single = log.defer(Value);
        let _fixed = worker[0].defer(Value);
        let _whole = client.defer(Value);
        let _payload = client[0].defer(Value(7));
        let _awaited = client[0].defer(Value).await;
        Ok(())
    }
}

#[isosession::protocol]
mod unknown_payload {
    use isosession::Result;

    roles! { role db; role client[..]; }

    async fn db() -> Result<()> {
        while let Some((from, Wait)) = client.next().await? {
            from.defer(Value).send(7);
        }
        Ok(())
    }

    async fn client() -> Result<u32> {
        db.send(Wait).await?;
        let Value(value) = db.recv().await?;
        Ok(value)
    }
}

#[isosession::protocol]
mod wrong_payload {
    use isosession::Result;

    roles! { role db; role client[..] = db!Wait . db?Value(u32) . end; }

    async fn db() -> Result<()> {
        while let Some((from, Wait)) = client.next().await? {
            from.defer(Value).send("seven");
        }
        Ok(())
    }
}

#[isosession::protocol]
mod against_the_type {
    use isosession::Result;

    roles! {
        role db = rec X { c:client?Wait . c!Done . X + closed(client) . end };
        role client[..] = db!Wait . db?Done . end;
    }

    async fn db() -> Result<()> {
        while let Some((from, Wait)) = client.next().await? {
            from.defer(Done).send(());
        }
        Ok(())
    }
}

#[isosession::protocol(bound = 1)]
mod with_a_bound {
    roles! {
        role db = rec X { c:client?Wait . defer c!Done . X + closed(client) . end };
        role client[..] = db!Wait . db?Done . end;
    }
}

#[isosession::protocol]
mod in_types {
    roles! {
        role db = defer log!Line . end + defer client?Wait . end;
        role log = end;
        role client[..] = end;
    }
}

fn main() {}
