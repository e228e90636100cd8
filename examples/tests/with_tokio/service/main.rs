//! The example `service` on tokio's `mpsc` and `oneshot`.

mod cache;
mod logins;
mod store;

use tokio::sync::mpsc;

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let ((store, to_store), (logins, to_logins)) = (mpsc::channel(64), mpsc::channel(64));
    let (store, logins) = (store::Handle(store), logins::Handle(logins));
    let cache = cache::start(store.clone());
    let storing = tokio::spawn(store::actor(to_store, cache.downgrade()));
    tokio::spawn(logins::actor(to_logins, cache.clone()));

    store.put("ada", "old").await?;
    println!("with the old password: {:?}", logins.log_in("ada", "old").await?);

    let (changed, ()) = tokio::try_join!(biased; store.watch("ada"), store.put("ada", "new"))?;
    println!("the long poll gives {changed:?}");
    println!("with the old password: {:?}", logins.log_in("ada", "old").await?);

    println!("with no name, which crashes the cache: {:?}", logins.log_in("", "").await?);
    while cache.get("ada").await.is_err() {
        tokio::task::yield_now().await;
    }
    println!("with the new password: {:?}", logins.log_in("ada", "new").await?);
    println!("the first session is still that of {:?}", logins.who_is(0).await?);

    // Each actor ends once nobody has its handle, so the store ends last.
    drop((store, cache, logins));
    Ok(storing.await?)
}
