//! The pipeline's last stage, which groups the items into batches.

#[isosession::role(super::stages::batch)]
pub async fn batch(size: usize) -> anyhow::Result<Vec<Vec<T>>> {
    let mut batches: Vec<Vec<T>> = Vec::new();
    while let Some(Item(item)) = dedup.next().await? {
        match batches.last_mut() {
            Some(batch) if batch.len() < size => batch.push(item),
            _ => batches.push(vec![item]),
        }
    }
    Ok(batches)
}
