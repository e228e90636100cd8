//! Opens the pipe to one peer, and spawns the two tasks that publish and receive its chunks.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use tokio::task::JoinSet;

use super::reader::{ChunkReader, OnBadChunk};
use super::stream::ChunkStream;
use crate::remote::transport_api::context::Participant;
use crate::remote::transports::clock::SilenceClock;
use crate::remote::transports::framed::FramedPipe;
use crate::remote::transports::nats::jetstream::broker::Broker;

/// A newly opened pipe to one peer through the broker.
pub(crate) struct PeerPipe {
    pub pipe: FramedPipe<ChunkStream>,
    /// A running count of the bytes that have come from the peer.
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
        let (stream, outbox, sink) = ChunkStream::new();
        let reader = ChunkReader::new(broker.clone(), peer, on_bad_chunk, sink);
        let received_bytes = reader.received_bytes.clone();
        tasks.spawn(reader.run());
        tasks.spawn(outbox.publish(broker.clone(), broker.subjects.between(&broker.name, peer)));
        // Between a server and a client, `peer` is not a role's name: it is empty for the server, and random for a
        // client.
        let peer_role = (broker.context.participant == Participant::MeshRole).then(|| peer.into());
        let mut pipe = FramedPipe::new(stream, peer_role, clock.clone());
        pipe.is_self_flushing = true;
        Self { pipe, received_bytes }
    }
}
