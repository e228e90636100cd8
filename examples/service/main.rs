//! A service of three actors, each a session in a file of its own: `logins` calls `cache`, which calls `store`, which
//! invalidates the cache. The store answers long polls, and the cache is restarted after a panic.
//!
//! `tests/with_tokio/service` is the same program on tokio's `mpsc` and `oneshot`.

mod cache;
mod logins;
mod store;

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let store::Endpoints { actor, client: store } = store::open();
    let cache = cache::start(store.clone());
    let storing = tokio::spawn(store::actor(actor, cache.downgrade()));
    let logins::Endpoints { actor, client: logins } = logins::open();
    tokio::spawn(logins::actor(actor, cache.clone()));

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
    Ok(storing.await??)
}
