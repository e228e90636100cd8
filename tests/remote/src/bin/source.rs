//! Plays `source` in a process of its own, and exits the moment that its body returns.
//!
//! Arguments: `tcp` or `nats`, an address, the number of items, and the bytes in each.

use isosession::remote::Streams;
use isosession_remote_tests::config;
use isosession_remote_tests::sessions::feed;

#[tokio::main]
async fn main() {
    let [_, kind, address, items, bytes] = std::env::args().collect::<Vec<_>>().try_into().unwrap();
    let start = match &*kind {
        #[cfg(feature = "nats")]
        "nats" => {
            let client = async_nats::connect(address).await.unwrap();
            feed::source::connect(isosession::remote::Nats::new(client), config()).await
        }
        "tcp" => {
            feed::source::connect(Streams::tcp([("sink", &*address), ("source", "127.0.0.1:0")]), config())
                .await
        }
        other => panic!("this build has no transport `{other}`"),
    };
    let sent = feed::source(start.unwrap(), items.parse().unwrap(), bytes.parse().unwrap()).await;
    std::process::exit(sent.is_err().into());
}
