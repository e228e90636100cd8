//! The two streams of chunks between this process and one peer, as a pipe.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use tokio::task::JoinSet;

use super::chunks::ChunkStream;
use super::reader::{OnBadChunk, Reader};
use crate::remote::transport_api::traits::Participant;
use crate::remote::transports::framed::{FramedPipe, SilenceClock};
use crate::remote::transports::nats::jetstream::broker::Broker;

pub(crate) struct PeerPipe {
    pub pipe: FramedPipe<ChunkStream>,
    /// The bytes that have come from the peer.
    pub received_bytes: Arc<AtomicUsize>,
}

impl PeerPipe {
    pub fn open(
        broker: &Arc<Broker>,
        peer: &str,
        on_bad_chunk: OnBadChunk,
        clock: &SilenceClock,
        tasks: &mut JoinSet<io::Result<()>>,
    ) -> Self {
        let (stream, outbox, inbox) = ChunkStream::new();
        let reader = Reader::new(broker.clone(), peer, on_bad_chunk, inbox);
        let received_bytes = reader.received_bytes.clone();
        tasks.spawn(reader.run());
        tasks.spawn(outbox.publish(broker.clone(), broker.subjects.between(&broker.name, peer)));
        // Only between roles does a subject name one.
        let mut pipe = FramedPipe::new(
            stream,
            (broker.context.participant == Participant::MeshRole).then(|| peer.into()),
            clock.clone(),
        );
        pipe.is_self_flushing = true;
        Self { pipe, received_bytes }
    }
}
