//! A generic pipeline of three stages in three files, as a session.

mod batch;
mod dedup;

#[isosession::protocol]
mod stages {
    roles! {
        generic T: Clone + PartialEq;
        role source;
        role dedup = rec X { source?Item(T) . (batch!Item(T) . X + event . X) + closed(source) . end };
        role batch = rec X { dedup?Item(T) . X + closed(dedup) . end };
    }

    async fn source(items: Vec<T>) -> anyhow::Result<()> {
        for item in items {
            dedup.send(Item(item)).await?;
        }
        Ok(())
    }
}

pub async fn batches<T>(items: Vec<T>, size: usize) -> anyhow::Result<Vec<Vec<T>>>
where
    T: Clone + PartialEq + Send + 'static,
{
    let ((), (), batches) =
        stages::spawn(|e| stages::source(e, items), dedup::dedup, move |e| batch::batch(e, size)).await?;
    Ok(batches)
}
