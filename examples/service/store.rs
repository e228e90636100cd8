//! The store, which owns the data. It tells the cache of each change, and answers long polls.

pub use store::*;

#[isosession::protocol]
mod store {
    use isosession::{Reply, Result};
    use std::collections::HashMap;

    roles! {
        // The store waits for no other actor. If `invalidate` did wait, listing it here would be a compile error.
        #[calls()] role actor; role client[..];
        message Get(String); message Found(Option<String>);
        message Put(String, String);
        message Watch(String); message Changed(String);
    }

    // The cache holds a handle of the store. With a strong handle here, each would keep the other running.
    async fn actor(cache: crate::cache::client::WeakHandle) -> Result<()> {
        let (mut values, mut watchers) = (HashMap::new(), HashMap::<_, Vec<Reply<String>>>::new());
        while let Some(request) = client.next().await? {
            match request {
                (from, Get(key)) => from.send(Found(values.get(&key).cloned())).await?,
                (from, Watch(key)) => watchers.entry(key).or_default().push(from.defer(Changed)),
                (from, Put(key, value)) => {
                    // This fails only while the cache is being restarted, and a new cache is empty.
                    let _ = cache.upgrade().map(|cache| cache.invalidate(&key));
                    for watcher in watchers.remove(&key).unwrap_or_default() {
                        watcher.send(value.clone());
                    }
                    values.insert(key, value);
                    from.send(Stored).await?;
                }
            }
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn get(&self, key: &str) -> Result<Option<String>> {
            actor.send(Get(key.into())).await?;
            let Found(value) = actor.recv().await?;
            Ok(value)
        }

        pub async fn put(&self, key: &str, value: &str) -> Result<()> {
            actor.send(Put(key.into(), value.into())).await?;
            let Stored = actor.recv().await?;
            Ok(())
        }

        /// Waits for the key's next value.
        pub async fn watch(&self, key: &str) -> Result<String> {
            actor.send(Watch(key.into())).await?;
            let Changed(value) = actor.recv().await?;
            Ok(value)
        }
    }
}
