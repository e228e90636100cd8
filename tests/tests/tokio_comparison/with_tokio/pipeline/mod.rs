//! A generic pipeline of three stages in three files, on tokio's channels.

mod batch;
mod dedup;

use anyhow::Result;
use tokio::sync::mpsc;

async fn source<T: Send + Sync + 'static>(items: Vec<T>, output: mpsc::Sender<T>) -> Result<()> {
    for item in items {
        output.send(item).await?;
    }
    Ok(())
}

pub async fn batches<T>(items: Vec<T>, size: usize) -> Result<Vec<Vec<T>>>
where
    T: Clone + PartialEq + Send + Sync + 'static,
{
    let (to_dedup, from_source) = mpsc::channel(64);
    let (to_batch, from_dedup) = mpsc::channel(64);
    let source = tokio::spawn(source(items, to_dedup));
    let dedup = tokio::spawn(dedup::dedup(from_source, to_batch));
    let batch = tokio::spawn(batch::batch(from_dedup, size));
    source.await??;
    dedup.await??;
    Ok(batch.await?)
}
