// The broker posts only to the indices that subscribed, but the check does not know the values of indices.

#[isosession::protocol]
mod news {
    use isosession::Result;

    roles! { role broker; role conn[..]; message Publish(u32); message Story(u32); message Reached(usize); }

    async fn broker() -> Result<()> {
        let mut subscribed = Vec::new();
        while let Some(request) = conn.next().await? {
            match request {
                (from, Subscribe) => subscribed.push(from.index()),
                (from, Publish(story)) => {
                    for &index in &subscribed {
                        conn[index].post(Story(story))?;
                    }
                    from.send(Reached(subscribed.len())).await?;
                }
            }
        }
        Ok(())
    }

    impl conn::Handle {
        pub async fn publish(&self, story: u32) -> Result<usize> {
            broker.send(Publish(story)).await?;
            let Reached(readers) = broker.recv().await?;
            Ok(readers)
        }

        pub async fn next_story(&self, give_up: impl Future<Output = ()>) -> Result<Option<u32>> {
            broker.send(Subscribe).await?;
            tokio::select! {
                Story(story) = broker.recv()? => Ok(Some(story)),
                () = give_up => Ok(None),
            }
        }
    }
}

fn main() {}
