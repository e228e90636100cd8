//! Checks the `service` example: as a whole, beside its version on tokio's channels, and its cache against a mock of
//! the store.

mod built;
#[path = "../service/cache.rs"]
mod cache;

use std::process::Command;
use std::sync::{Arc, Mutex};

/// Stands where the cache expects the store. It finds every key but `down`, and notes what it is asked for.
#[isosession::protocol]
mod store {
    use super::*;

    roles! { role mock; role client[..]; message Get(String); message Found(Option<String>); }

    async fn mock(asked: Arc<Mutex<Vec<String>>>) -> isosession::Result<()> {
        while let Some((from, Get(key))) = client.next().await? {
            asked.lock().unwrap().push(key.clone());
            let reply = from.defer(Found);
            if key != "down" {
                reply.send(Some(key.to_uppercase()));
            }
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn get(&self, key: &str) -> isosession::Result<Option<String>> {
            mock.send(Get(key.into())).await?;
            let Found(value) = mock.recv().await?;
            Ok(value)
        }
    }
}

/// The real cache in front of a mock store, and the keys that the store has been asked for.
fn cache_with_a_mock() -> (cache::client::Handle, Arc<Mutex<Vec<String>>>) {
    let (store::Endpoints { mock, client }, asked) = (store::open(), Arc::default());
    tokio::spawn(store::mock(mock, Arc::clone(&asked)));
    (cache::start(client), asked)
}

#[tokio::test]
async fn the_cache_asks_the_store_once_for_a_key_until_it_is_invalidated() {
    let (cache, asked) = cache_with_a_mock();
    for key in ["a", "b", "a"] {
        assert_eq!(cache.get(key).await, Ok(Some(key.to_uppercase())));
    }
    cache.invalidate("b").unwrap();
    assert_eq!((cache.get("a").await, cache.get("b").await), (Ok(Some("A".into())), Ok(Some("B".into()))));
    assert_eq!(*asked.lock().unwrap(), ["a", "b", "b"]);
}

#[tokio::test]
async fn the_cache_starts_again_empty_after_a_panic_or_a_failed_call() {
    let (cache, asked) = cache_with_a_mock();
    for fatal in ["", "down"] {
        assert!(cache.get(fatal).await.is_err());
        while cache.get("a").await.is_err() {
            tokio::task::yield_now().await;
        }
    }
    assert_eq!(*asked.lock().unwrap(), ["a", "down", "a"]);
}

#[test]
fn the_service_behaves_as_with_tokio() {
    let expected = r#"with the old password: Some(0)
the long poll gives "new"
with the old password: None
with no name, which crashes the cache: None
with the new password: Some(1)
the first session is still that of Some("ada")
"#;
    for name in ["service", "service_on_tokio"] {
        let output = Command::new(built::example(name)).output().unwrap();
        assert!(output.status.success(), "{name}: {output:?}");
        assert_eq!(String::from_utf8(output.stdout).unwrap(), expected, "{name}");
    }
}

#[test]
fn the_service_is_no_longer_than_its_tokio_version() {
    let lines = |folder: &str| {
        let files = std::fs::read_dir(folder).unwrap();
        let text: String = files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
        text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("//")).count()
    };
    assert!(lines("service") <= lines("tests/with_tokio/service"));
}
