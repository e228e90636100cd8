//! Actors that call each other in a cycle, and subscribers among other callers. Each mend follows one help.

use futures::executor::block_on;
use futures::future::{join, join3, pending};
use isosession_mend::mend;

/// Puts 7 through the mended session, and gives what the cache then holds.
macro_rules! cached_after_a_put {
    () => {{
        let store::Endpoints { db, cache, client } = store::open();
        let put = async move { client.put(7).await };
        let (db, cached, put) = block_on(join3(store::db(db), store::cache(cache), put));
        assert_eq!((db, put), (Ok(()), Ok(())));
        cached
    }};
}

#[test]
fn cache_calls_back_during_a_refresh() {
    mend!("actors/cache_calls_back_during_a_refresh.rs", capacity = 0,
        "let Done = cache.recv().await?;" => "loop {
            tokio::select! { Done = cache.recv()? => break, Get = cache.recv()? => cache.send(Value(value)).await? }
        }",
    );
    assert_eq!(cached_after_a_put!(), Ok(7));
}

#[test]
fn cache_calls_back_during_a_refresh_until_that_carries_the_value() {
    mend!("actors/cache_calls_back_during_a_refresh.rs", capacity = 0,
        "message Value(u32);" => "message Refresh(u32);",
        "let mut value = 0;" => "",
        "value = new; cache.send(Refresh)" => "cache.send(Refresh(new))",
        "Get = cache.recv()? => cache.send(Value(value)).await?," => "",
        "Some(Refresh)" => "Some(Refresh(fresh))",
        "db.send(Get).await?; let Value(fresh) = db.recv().await?;" => "",
    );
    assert_eq!(cached_after_a_put!(), Ok(7));
}

#[test]
fn three_actors_call_in_a_ring() {
    mend!("actors/three_actors_call_in_a_ring.rs", capacity = 0,
        "orders.send(Mailed).await?; let Noted = orders.recv().await?;" => "orders.post(Mailed)?;",
        "mail.send(Noted).await?," => "{}",
    );
    let results = block_on(shop::run(shop::orders, shop::billing, shop::mail, (2, shop::buyer)));
    assert_eq!(results, Ok(((), (), (), vec![(); 2])));
}

#[test]
fn subscribers_share_a_family_with_publishers() {
    mend!("actors/subscribers_share_a_family_with_publishers.rs", capacity = 0,
        "role conn[..];" => "role conn[..]; role subscriber[..];",
        "while let Some(request) = conn.next().await? { match request {" => "loop { tokio::select! {",
        "(from, Subscribe) =>" => "Some((from, Subscribe)) = subscriber.next()? =>",
        "(from, Publish(story)) =>" => "Some((from, Publish(story))) = conn.next()? =>",
        "conn[index]" => "subscriber[index]",
        "from.send(Reached(subscribed.len())).await?; }"
            => "from.send(Reached(subscribed.len())).await?; } else => break,",
        "pub async fn next_story" => "} impl subscriber::Handle { pub async fn next_story",
    );
    let news::Endpoints { broker, conn, subscriber } = news::open();
    let publish = async move { while conn.publish(7).await.unwrap() == 0 {} };
    let read = async move { subscriber.next_story(pending()).await };
    let (broker, (story, ())) = block_on(join(news::broker(broker), join(read, publish)));
    assert_eq!((broker, story), (Ok(()), Ok(Some(7))));
}
