//! The two streams of chunks between this process and one peer, as a pipe.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use tokio::task::JoinSet;

use super::broker::Broker;
use super::chunks::Conduit;
use super::reader::{Faults, Reader};
use crate::remote::framed::{Clock, Framed};
use crate::remote::transport::Part;

pub(super) struct Channel {
    pub pipe: Framed<Conduit>,
    /// The bytes that have come from the peer.
    pub heard: Arc<AtomicUsize>,
}

impl Channel {
    pub fn open(
        broker: &Arc<Broker>,
        peer: &str,
        faults: Faults,
        clock: &Clock,
        tasks: &mut JoinSet<io::Result<()>>,
    ) -> Self {
        let (conduit, outbox, inbox) = Conduit::new();
        let reader = Reader::new(broker.clone(), peer, faults, inbox);
        let heard = reader.heard.clone();
        tasks.spawn(reader.run());
        tasks.spawn(outbox.publish(broker.clone(), broker.subjects.between(&broker.name, peer)));
        // Only between roles does a subject name one.
        let mut pipe =
            Framed::new(conduit, (broker.seat.part == Part::Role).then(|| peer.into()), clock.clone());
        pipe.is_self_flushing = true;
        Self { pipe, heard }
    }
}
