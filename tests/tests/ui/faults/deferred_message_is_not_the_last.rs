#[isosession::protocol]
mod still_sending {
    use isosession::Result;

    roles! { role db; role audit; role client[..]; message Value(u32); }

    async fn db() -> Result<()> {
        let mut waiting = Vec::new();
        while let Some((from, Wait)) = client.next().await? {
            waiting.push(from.defer(Value));
        }
        Ok(())
    }

    async fn audit() -> Result<()> {
        while let Some((_, Asked)) = client.next().await? {}
        Ok(())
    }

    impl client::Handle {
        pub async fn wait(&self) -> Result<u32> {
            db.send(Wait).await?;
            audit.post(Asked)?;
            let Value(value) = db.recv().await?;
            Ok(value)
        }
    }
}

#[isosession::protocol]
mod two_calls_in_one {
    use isosession::Result;

    roles! { role db; role client[..]; message Value(u32); }

    async fn db() -> Result<()> {
        let mut waiting = Vec::new();
        while let Some((from, Wait)) = client.next().await? {
            waiting.push(from.defer(Value));
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn wait(&self) -> Result<u32> {
            db.send(Wait).await?;
            let Value(value) = db.recv().await?;
            Ok(value)
        }

        pub async fn wait_twice(&self) -> Result<u32> {
            let first = self.wait().await?;
            db.send(Wait).await?;
            let Value(second) = db.recv().await?;
            Ok(first + second)
        }
    }
}

#[isosession::protocol]
mod needs_another_role {
    use isosession::Result;

    roles! { role db; role gate; role client[..]; }

    async fn db() -> Result<()> {
        while let Some((from, Wait)) = client.next().await? {
            from.defer(Done).send(());
        }
        Ok(())
    }

    async fn gate() -> Result<()> {
        for member in client {
            member.post(Go)?;
        }
        Ok(())
    }

    async fn client() -> Result<()> {
        db.send(Wait).await?;
        let Some(Go) = gate.next().await? else { return Ok(()) };
        let Done = db.recv().await?;
        Ok(())
    }
}

#[isosession::protocol]
mod has_not_asked {
    use isosession::Result;

    roles! { role db; role client[..]; }

    async fn db() -> Result<()> {
        for member in client {
            member.defer(Done).send(());
        }
        Ok(())
    }

    async fn client() -> Result<()> {
        db.send(Wait).await?;
        let Done = db.recv().await?;
        Ok(())
    }
}

fn main() {}
