//! Compatibility with the first release. The constants are the bytes that it published for `feed::source(3, 2)` and its
//! sink: wire version 1, in chunks of format 1.

use futures::StreamExt;
use isosession::Error;
use isosession_remote_tests::protocols::single_roles::feed;
use isosession_remote_tests::{MeshSetup, config, run};
use tokio::join;

use crate::broker::{Broker, plain_stream};

const TO_SINK: &str = "isosession._test._sink._source";
const TO_SOURCE: &str = "isosession._test._source._sink";

const SOURCE_HELLO: &[u8] = b"\0\0\x01\x13isosession\0\x01\0\x04test\0\x06source";
const SINK_HELLO: &[u8] = b"\0\0\x01\x11isosession\0\x01\0\x04test\0\x04sink";
const REST_OF_HELLO: &[u8] = b"\0\x08postcard\x12\xb2'\xe0\xd6\xb2?\x1e\x85\x9c9Ell\x99:\x01\0\0\0\0\0'\x10\
    the roles are sink, source\n\
    the capacity is 4\n\
    `sink` has S0 = source?Done . S1 + source?Item(u32, String) . S0\n\
    `sink` has S1 = end\n\
    `source` has S0 = sink!Done . S1 + sink!Item(u32, String) . S0\n\
    `source` has S1 = end\n";
const WELCOME: &[u8] = b"\0\0\0\x01\x07";
const FIRST_ITEM: &[u8] = b"\0\0\0\t\0\0\0\0\x01\0\x02xx";
const MORE_ITEMS: &[u8] = b"\0\0\0\t\0\0\0\0\x01\x01\x02xx\0\0\0\t\0\0\0\0\x01\x02\x02xx";
const DONE_AND_FINISHED: &[u8] = b"\0\0\0\x05\0\0\0\0\0\0\0\0\x01\x04";
const BYE: &[u8] = b"\0\0\0\x01\x05";
const BEAT: &[u8] = b"\0\0\0\x01\x03";

fn header(number: u64) -> Vec<u8> {
    [&[1], &number.to_be_bytes()[..]].concat()
}

async fn publish(broker: &Broker, subject: &'static str, parts: &[&[u8]]) {
    broker.context().publish(subject, parts.concat().into()).await.unwrap().await.unwrap();
}

#[test]
fn a_session_stored_by_the_first_release_is_read_and_its_claim_holds() {
    run(async || {
        let broker = Broker::with_stream(plain_stream()).await;
        publish(&broker, "isosession._test._source.claim", &[]).await;
        publish(&broker, TO_SINK, &[&header(0), SOURCE_HELLO, REST_OF_HELLO]).await;
        publish(&broker, TO_SINK, &[&header(1), WELCOME]).await;
        publish(&broker, TO_SINK, &[&header(2), FIRST_ITEM]).await;
        publish(&broker, TO_SINK, &[&header(3), MORE_ITEMS, DONE_AND_FINISHED]).await;
        let second = feed::source::connect(broker.transport("source"), config()).await;
        assert!(matches!(second, Err(Error::RoleTaken { .. })), "{second:?}");
        let sink = feed::sink::connect(broker.transport("sink"), config()).await.unwrap();
        assert_eq!(feed::sink(sink, drop).await, Ok(3));
    });
}

#[test]
fn a_source_sends_the_same_bytes_as_the_first_release() {
    run(async || {
        let broker = Broker::with_stream(plain_stream()).await;
        let mut chunks = broker.client.subscribe(TO_SINK).await.unwrap();
        let source = async {
            feed::source(feed::source::connect(broker.transport("source"), config()).await?, 3, 2).await
        };
        let sink = async {
            publish(&broker, TO_SOURCE, &[&header(0), SINK_HELLO, REST_OF_HELLO]).await;
            publish(&broker, TO_SOURCE, &[&header(1), WELCOME]).await;
            let (mut bytes, mut number) = (Vec::new(), 0);
            while !bytes.ends_with(DONE_AND_FINISHED) {
                let chunk = chunks.next().await.unwrap().payload;
                if let Some(data) = chunk.strip_prefix(&*header(number)) {
                    bytes.extend(data);
                    number += 1;
                }
            }
            // The first release claims a role by publishing on condition that this subject is empty, so this build's
            // claim must be stored there.
            broker
                .stream()
                .await
                .get_last_raw_message_by_subject("isosession._test._source.claim")
                .await
                .unwrap();
            publish(&broker, TO_SOURCE, &[&header(2), BYE]).await;
            bytes
        };
        let (sent, mut bytes) = join!(source, sink);
        while let Some(beat) = bytes.windows(BEAT.len()).position(|frame| frame == BEAT) {
            bytes.drain(beat..beat + BEAT.len());
        }
        let expected = [SOURCE_HELLO, REST_OF_HELLO, WELCOME, FIRST_ITEM, MORE_ITEMS, DONE_AND_FINISHED];
        assert_eq!((sent, bytes), (Ok(()), expected.concat()));
    });
}

#[test]
fn chunks_from_the_first_release_are_purged() {
    run(async || {
        let broker = Broker::with_stream(plain_stream()).await;
        publish(&broker, TO_SINK, &[&header(0), SOURCE_HELLO, REST_OF_HELLO, WELCOME]).await;
        let sink = feed::sink::connect(broker.transport("sink"), config()).await.unwrap();
        let source = async {
            for number in 1..5000 {
                publish(&broker, TO_SINK, &[&header(number), BEAT]).await;
            }
            publish(&broker, TO_SINK, &[&header(5000), FIRST_ITEM]).await;
        };
        let ((), received) = join!(source, sink.recv());
        assert!(received.is_ok());
        assert!(broker.stored_counts().await.0 < 2000);
    });
}
