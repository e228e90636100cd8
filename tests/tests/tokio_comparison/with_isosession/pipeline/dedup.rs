//! The pipeline's second stage, which drops an item that equals the previous one.

#[isosession::role(super::stages::dedup)]
pub async fn dedup() -> anyhow::Result<()> {
    let mut last = None;
    while let Some(Item(item)) = source.next().await? {
        if last.as_ref() != Some(&item) {
            last = Some(item.clone());
            batch.send(Item(item)).await?;
        }
    }
    Ok(())
}
