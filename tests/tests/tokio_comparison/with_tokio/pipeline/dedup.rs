//! The pipeline's second stage, which drops an item that equals the previous one.

use tokio::sync::mpsc;

pub async fn dedup<T>(mut input: mpsc::Receiver<T>, output: mpsc::Sender<T>) -> anyhow::Result<()>
where
    T: Clone + PartialEq + Send + Sync + 'static,
{
    let mut last = None;
    while let Some(item) = input.recv().await {
        if last.as_ref() != Some(&item) {
            last = Some(item.clone());
            output.send(item).await?;
        }
    }
    Ok(())
}
