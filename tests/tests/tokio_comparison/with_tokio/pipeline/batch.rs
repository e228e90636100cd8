//! The pipeline's last stage, which groups the items into batches.

use tokio::sync::mpsc;

pub async fn batch<T>(mut input: mpsc::Receiver<T>, size: usize) -> Vec<Vec<T>> {
    let mut batches: Vec<Vec<T>> = Vec::new();
    while let Some(item) = input.recv().await {
        match batches.last_mut() {
            Some(batch) if batch.len() < size => batch.push(item),
            _ => batches.push(vec![item]),
        }
    }
    batches
}
