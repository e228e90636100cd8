//! Payloads that are not serde types.

use isosession::Error;
use isosession::remote::{Codec, CodecError, Config, PayloadCodec};
use isosession_remote_tests::{Loopback, MeshSetup, config, run};

use crate::mesh::forming::Json;

#[derive(Debug, PartialEq)]
pub struct Pixels(Vec<u8>);

struct Raw;

impl PayloadCodec<Pixels> for Raw {
    fn encode(value: &Pixels, bytes: &mut Vec<u8>) -> Result<(), CodecError> {
        bytes.extend(&value.0);
        if bytes.is_empty() { Err("no pixels".into()) } else { Ok(()) }
    }

    fn decode(bytes: &[u8]) -> Result<Pixels, CodecError> {
        if bytes.len().is_multiple_of(3) { Ok(Pixels(bytes.to_vec())) } else { Err("cut short".into()) }
    }
}

type Renamed = Raw;

macro_rules! camera {
    ($name:ident, $codec:ident) => {
        isosession::session! {
            #[protocol(remote, codec = super::$codec)]
            mod $name {
                use super::Pixels;

                role source = sink!Frame(Pixels, String) . sink?Seen . end;
                role sink = source?Frame(Pixels, String) . source!Seen . end;
            }
        }
    };
}

camera!(camera, Raw);
camera!(other, Renamed);

async fn send_and_receive(
    pixels: &[u8],
    config: Config<impl Codec + Clone>,
) -> isosession::Result<(Pixels, String)> {
    let setup = Loopback::default();
    let (source, sink) = tokio::try_join!(
        camera::source::connect(setup.transport("source"), config.clone()),
        camera::sink::connect(setup.transport("sink"), config),
    )?;
    let source = source.send_frame(Pixels(pixels.to_vec()), "dawn".into()).await?;
    let (pixels, title, sink) = sink.recv_frame().await?;
    tokio::try_join!(sink.send_seen(), source.recv_seen())?;
    Ok((pixels, title))
}

#[test]
fn a_custom_payload_travels_beside_a_serde_payload_in_any_format() {
    run(async || {
        let shown = Ok((Pixels(vec![0, 128, 255]), "dawn".into()));
        assert_eq!(send_and_receive(&[0, 128, 255], config()).await, shown);
        assert_eq!(send_and_receive(&[0, 128, 255], config().codec(Json)).await, shown);
    });
}

#[test]
fn errors_of_a_payload_codec_are_bad_payloads() {
    run(async || {
        for (pixels, detail) in [(&[][..], "no pixels"), (&[1], "cut short")] {
            let error = send_and_receive(pixels, config()).await.unwrap_err();
            assert_eq!(error.to_string(), format!("the payload of `Frame` from `source` is bad: {detail}"));
        }
    });
}

#[test]
fn builds_with_different_codecs_disagree() {
    run(async || {
        let setup = Loopback::default();
        let (source, _) = tokio::join!(
            camera::source::connect(setup.transport("source"), config()),
            other::sink::connect(setup.transport("sink"), config()),
        );
        assert!(
            matches!(source, Err(Error::Disagreement { detail, .. }) if detail.contains("postcard with Renamed"))
        );
    });
}
