#[isosession::protocol]
mod stored {
    use isosession::Result;

    roles! { role boss; role worker[n]; }

    fn boss() -> Result<()> {
        let mut idle = Vec::new();
        while let Some((w, Ready)) = worker.next()? {
            idle.push(w);
        }
        Ok(())
    }

    fn worker() -> Result<()> {
        boss.send(Ready)
    }
}

#[isosession::protocol]
mod unnamed {
    use isosession::Result;

    roles! { role boss; role other; role third; role worker[n]; }

    fn boss() -> Result<()> {
        worker.send(Job)
    }

    fn other() -> Result<()> {
        let Ready = worker.recv()?;
        Ok(())
    }

    fn third() -> Result<()> {
        for (index, w) in worker.enumerate() {
            w.send(Job)?;
        }
        Ok(())
    }

    fn worker() -> Result<()> {
        worker[0].send(Ready)
    }
}

#[isosession::protocol]
mod unmarked {
    use isosession::Result;

    roles! { role near; role far; }

    struct Line;

    impl Line {
        fn greet(&self) -> Result<()> {
            far.send(Hello)
        }
    }

    fn near() -> Result<()> {
        Line.greet()
    }

    fn far() -> Result<()> {
        let Hello = near.recv()?;
        Ok(())
    }
}

#[isosession::protocol]
mod nested {
    use isosession::Result;

    roles! { role store; role client[..]; }

    async fn store() -> Result<()> {
        while let Some((_, Ping)) = client.next().await? {}
        Ok(())
    }

    impl client::Handle {
        pub async fn ping(&self) -> Result<()> {
            store.send(Ping).await
        }

        pub async fn ping_twice(&self) -> Result<()> {
            store.send(Ping).await?;
            Box::pin(self.ping()).await
        }
    }
}

#[isosession::protocol]
mod twofold {
    use isosession::Result;

    roles! { role near; role far = near?Ping . end; }

    struct Left;
    struct Right;

    #[role(near)]
    impl Left {
        fn go(&self) -> Result<()> {
            far.send(Ping)
        }
    }

    #[role(near)]
    impl Right {
        fn go(&self) -> Result<()> {
            far.send(Ping)
        }
    }

    fn near() -> Result<()> {
        let (_, right) = (Left, Right);
        right.go()
    }
}

fn main() {}
