//! Plays the role `source` in a process of its own, and exits as soon as the role has ended.
//!
//! Arguments: the session (`feed`, `closing_feed` or `leaving_feed`), the transport (`tcp` or `nats`), an address, the
//! number of items, and the bytes in each item.

use isosession::Result;
use isosession::remote::{Streams, Transport};
use isosession_remote_tests::config;
use isosession_remote_tests::conformance::closing::send_items;
use isosession_remote_tests::conformance::may_leave::leaving_feed;
use isosession_remote_tests::protocols::single_roles::{closing_feed, feed};

async fn play(session: &str, transport: impl Transport, items: u32, bytes: usize) -> Result<()> {
    match session {
        "feed" => feed::source(feed::source::connect(transport, config()).await?, items, bytes).await,
        "leaving_feed" => {
            leaving_feed::source(leaving_feed::source::connect(transport, config()).await?, items, bytes)
                .await
        }
        _ => send_items(closing_feed::source::connect(transport, config()).await?, items, bytes)
            .await?
            .finish()
            .await
            .map(drop),
    }
}

#[tokio::main]
async fn main() {
    let [_, session, kind, address, items, bytes] = std::env::args().collect::<Vec<_>>().try_into().unwrap();
    let (items, bytes) = (items.parse().unwrap(), bytes.parse().unwrap());
    let sent = match &*kind {
        #[cfg(feature = "nats")]
        "nats" => {
            let client = async_nats::connect(address).await.unwrap();
            play(&session, isosession::remote::Nats::new(client), items, bytes).await
        }
        "tcp" => {
            play(&session, Streams::tcp([("sink", &*address), ("source", "127.0.0.1:0")]), items, bytes).await
        }
        other => panic!("this build has no transport `{other}`"),
    };
    std::process::exit(sent.is_err().into());
}
