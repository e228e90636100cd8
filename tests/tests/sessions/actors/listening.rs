//! Graphs of calls that have no cycle, though their sessions call each other. Each must compile, and run to its end.

use isosession::Result;

/// Hands each job to a worker, which calls `back`. `front` takes calls while it waits for the worker.
#[isosession::protocol]
mod front {
    use super::*;

    roles! {
        role actor;
        #[calls(back::client)] role worker;
        role log;
        role client[..];
        message Finished(u32);
        message Value(u32);
    }

    async fn actor() -> Result<()> {
        let mut value = 1;
        loop {
            select! {
                request = client.next()? => match request {
                    Some((from, Get)) => from.send(Value(value)).await?,
                    Some((_, Start)) => {
                        worker.post(Job)?;
                        log.send(Started).await?;
                    }
                    None => return Ok(()),
                },
                Finished(result) = worker.recv()? => value = result,
            }
        }
    }

    async fn worker(back: back::client::Handle) -> Result<()> {
        while let Some(Job) = actor.next().await? {
            actor.post(Finished(back.double().await?))?;
        }
        Ok(())
    }

    async fn log() -> Result<()> {
        while let Some(Started) = actor.next().await? {}
        Ok(())
    }

    impl client::Handle {
        pub async fn get(&self) -> Result<u32> {
            actor.send(Get).await?;
            let Value(value) = actor.recv().await?;
            Ok(value)
        }

        pub fn start(&self) -> Result<()> {
            actor.post(Start)
        }
    }
}

/// Like `front`, but it only looks for its worker's results, between calls.
#[isosession::protocol]
mod polling {
    use super::*;

    roles! { role actor; #[calls(back::client)] role worker; role client[..]; }

    async fn actor() -> Result<()> {
        while let Some((_, Start)) = client.next().await? {
            worker.post(Job)?;
            if let Some(Finished) = worker.try_recv()? {}
        }
        Ok(())
    }

    async fn worker() -> Result<()> {
        while let Some(Job) = actor.next().await? {
            actor.post(Finished)?;
        }
        Ok(())
    }

    async fn client() -> Result<()> {
        actor.send(Start).await
    }
}

/// Like `front`, but it serves two families, tells a third, and waits for its worker alone once its callers have gone.
#[isosession::protocol]
mod draining {
    use super::*;

    roles! {
        role actor;
        #[calls(back::client)] role worker = rec X { actor?Job . actor!!Finished . X + actor?Stop . end };
        role client[..] = actor!Start . end;
        role admin[..] = actor!Poke . end;
        role subscriber[..] = rec X { actor?News . X + closed(actor) . end };
    }

    async fn actor() -> Result<()> {
        loop {
            select! {
                Some((_, Start)) = client.next()? => worker.post(Job)?,
                Some((_, Poke)) = admin.next()? => for s in subscriber { s.post(News)? },
                Some(Finished) = worker.next()? => {}
                () = tokio::task::yield_now() => break,
            }
        }
        loop {
            select! {
                Some((_, Start)) = client.next()? => {}
                Some((_, Poke)) = admin.next()? => {}
                else => break,
            }
        }
        worker.send(Stop).await?;
        while let Some(Finished) = worker.next().await? {}
        Ok(())
    }
}

/// Calls `front`, and reaches `counter` by two ways, which make a diamond.
#[isosession::protocol]
mod back {
    use super::*;

    roles! {
        #[calls(front::client, polling::client, draining::client)]
        #[calls(crate::actors::counter::client, side::client)]
        role actor;
        role client[..];
        message Value(u32);
    }

    async fn actor(front: front::client::Handle) -> Result<()> {
        while let Some((from, Double)) = client.next().await? {
            from.send(Value(2 * front.get().await?)).await?;
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn double(&self) -> Result<u32> {
            actor.send(Double).await?;
            let Value(value) = actor.recv().await?;
            Ok(value)
        }
    }
}

isosession::session! {
    mod side {
        #[calls(crate::actors::counter::client)] role actor = rec X { client?Ping . X + closed(client) . end };
        role client[..] = actor!Ping . end;
    }
}

#[tokio::test]
async fn a_role_that_listens_while_its_worker_calls_can_be_called_back() {
    let (front, back) = (front::open(), back::open());
    tokio::spawn(front::actor(front.actor));
    tokio::spawn(front::worker(front.worker, back.client));
    tokio::spawn(front::log(front.log));
    tokio::spawn(back::actor(back.actor, front.client.clone()));
    front.client.start().unwrap();
    while front.client.get().await != Ok(2) {
        assert!(isosession::report().cycles.iter().all(|cycle| cycle.roles[0].name.session != "back"));
    }
}
