//! Actors in separate sessions: `#[calls]`, supervisors, and reports.

mod calls;
mod listening;
mod report;
mod supervisor;

/// An actor that answers each call with the number of calls so far, and panics when it is told to.
#[isosession::protocol]
pub mod counter {
    use isosession::Result;

    roles! { role tally; role client[..]; message Count(u32); }

    async fn tally() -> Result<()> {
        let mut count = 0;
        while let Some(request) = client.next().await? {
            count += 1;
            match request {
                (from, Next) => from.send(Count(count)).await?,
                (_, Skip) => {}
                (_, Crash) => std::panic::resume_unwind(Box::new("told to crash")),
            }
        }
        Ok(())
    }

    async fn client() -> Result<u32> {
        tally.send(Next).await?;
        let Count(count) = tally.recv().await?;
        Ok(count)
    }

    impl client::Handle {
        pub async fn next(&self) -> Result<u32> {
            tally.send(Next).await?;
            let Count(count) = tally.recv().await?;
            Ok(count)
        }

        pub fn next_blocking(&self) -> Result<u32> {
            tally.send(Next)?;
            let Count(count) = tally.recv()?;
            Ok(count)
        }

        pub fn skip(&self) -> Result<()> {
            tally.post(Skip)
        }

        pub fn crash(&self) -> Result<()> {
            tally.post(Crash)
        }
    }
}

fn spawn_counter() -> counter::client::Handle {
    let counter::Endpoints { tally, client } = counter::open();
    tokio::spawn(counter::tally(tally));
    client
}
