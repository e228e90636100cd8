//! The limits on decoding a payload, and payloads that need a self-describing format.

use std::collections::BTreeMap;

use isosession::Error;
use isosession::remote::{Codec, Config, Json, Limit};
use isosession_remote_tests::{Loopback, MeshSetup, config, run};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

#[isosession::protocol(remote)]
mod parcel {
    roles! {
        generic T;
        role source = sink!Parcel(T) . end;
        role sink = source?Parcel(T) . end;
    }
}

/// Sends a value of type `A` and receives it as a `B`. Different types imitate a hostile sender.
async fn send_and_receive<A, B>(value: A, config: Config<impl Codec + Clone>) -> isosession::Result<B>
where
    A: Serialize + DeserializeOwned + Send + 'static,
    B: Serialize + DeserializeOwned + Send + 'static,
{
    let setup = Loopback::default();
    let (source, sink) = tokio::try_join!(
        parcel::source::connect::<A>(setup.transport("source"), config.clone()),
        parcel::sink::connect::<B>(setup.transport("sink"), config),
    )?;
    let (_, received) = tokio::join!(source.send_parcel(value), sink.recv_parcel());
    Ok(received?.0)
}

fn limit<T>(outcome: isosession::Result<T>) -> Option<Limit> {
    match outcome {
        Ok(_) => None,
        Err(Error::OverLimit { from: "source", label: "Parcel", limit, .. }) => Some(limit),
        Err(other) => panic!("{other}"),
    }
}

#[derive(Serialize, Deserialize)]
struct Chain(Option<Box<Chain>>);

#[test]
fn a_deep_payload_is_an_error_and_no_overflow() {
    run(async || {
        let ones: [[[u8; 32]; 32]; 32] = [[[1; 32]; 32]; 32];
        assert_eq!(limit(send_and_receive::<_, Chain>(ones, config()).await), Some(Limit::Depth));

        let chain = |links| (0..links).fold(Chain(None), |rest, _| Chain(Some(Box::new(rest))));
        assert_eq!(limit(send_and_receive::<_, Chain>(chain(100), config()).await), None);
        assert_eq!(limit(send_and_receive::<_, Chain>(chain(150), config()).await), Some(Limit::Depth));
        assert_eq!(limit(send_and_receive::<_, Chain>(chain(150), config().max_depth(400)).await), None);
    });
}

#[test]
fn elements_that_take_no_bytes_are_counted() {
    run(async || {
        assert_eq!(
            limit(send_and_receive::<_, Vec<()>>(u64::MAX >> 1, config()).await),
            Some(Limit::Elements)
        );
        assert_eq!(
            limit(send_and_receive::<_, Vec<()>>(99u64, config().max_elements(10)).await),
            Some(Limit::Elements)
        );
        assert_eq!(
            send_and_receive(vec![7u8; 5000], config().max_elements(10).max_decoded(10)).await,
            Ok(vec![7u8; 5000])
        );
    });
}

#[test]
fn a_payload_that_decodes_too_large_is_refused_whether_boxed_or_not() {
    run(async || {
        type Large = Option<[[u64; 32]; 4]>;
        let (nothings, small) = (|| vec![None::<u8>; 2000], || config().max_decoded(1 << 20));
        assert_eq!(limit(send_and_receive::<_, Vec<Large>>(nothings(), small()).await), Some(Limit::Decoded));
        assert_eq!(
            limit(send_and_receive::<_, Vec<Box<Large>>>(nothings(), small()).await),
            Some(Limit::Decoded)
        );
        assert_eq!(limit(send_and_receive::<_, Vec<Large>>(nothings(), config()).await), None);
    });
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Entry {
    Note {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        title: Option<String>,
        fields: BTreeMap<String, serde_json::Value>,
    },
}

#[test]
fn a_payload_that_describes_itself_is_pointed_to_json_and_crosses_in_it() {
    run(async || {
        let entry =
            Entry::Note { title: None, fields: [("size".into(), serde_json::json!([1, 2.5, null]))].into() };
        let refusal = send_and_receive::<_, Entry>(entry.clone(), config()).await.unwrap_err().to_string();
        assert!(refusal.contains("`#[serde(tag)]`") && refusal.contains("`Json`"), "{refusal}");
        assert_eq!(send_and_receive(entry.clone(), config().codec(Json)).await, Ok(entry));
    });
}
