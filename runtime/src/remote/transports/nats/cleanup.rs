//! Purging a finished session's messages from the stream. Any that are missed expire with the stream's `max_age`.

use super::claim::claim_request;
use super::jetstream::broker::Broker;
use super::jetstream::subjects::SERVER_NAME;
use crate::remote::transport_api::context::Participant;

/// A process that has received fewer bytes than this may leave its messages in the stream to expire, if many purges are
/// already running.
const MAX_LEFTOVER_BYTES: usize = 64 << 10;

/// Deletes from the stream the messages that this process has read, and the message by which it claimed its role. A
/// client leaves the deleting to its server, unless it has received nothing: then there may be no server, and the
/// client deletes what it sent.
pub(super) async fn clean_up(broker: &Broker, received_bytes: usize) {
    let (subjects, name) = (&broker.subjects, &*broker.name);
    let claim = subjects.claim(name);
    match broker.context.participant {
        Participant::MeshRole => {
            let inbound = broker.context.peers.iter().map(|peer| subjects.between(peer, name));
            purge_unless_busy(broker, &Vec::from_iter(inbound.chain([claim])), received_bytes).await;
        }
        // A server never skips its purge. It is likely to be restarted with the same session id, and would then find
        // its role taken by its own old claim.
        Participant::Server => {
            let _permit = broker.shared.purge_permits.try_acquire();
            purge(broker, &[subjects.announcements(), claim]).await;
        }
        Participant::Client if received_bytes == 0 => {
            broker.purge_all(&subjects.between(name, SERVER_NAME)).await
        }
        Participant::Client => {}
    }
}

/// Purges `subjects`. The purge is skipped if many are already running, `received_bytes` is small, and the stream's
/// `max_age` will delete the messages anyway.
///
/// A purge costs the broker time in proportion to all that the stream holds, which adds up when many sessions end at
/// once.
pub(super) async fn purge_unless_busy(broker: &Broker, subjects: &[String], received_bytes: usize) {
    let permit = broker.shared.purge_permits.try_acquire();
    if permit.is_ok() || received_bytes >= MAX_LEFTOVER_BYTES || broker.shared.stream_info().max_age.is_zero()
    {
        purge(broker, subjects).await;
    }
}

async fn purge(broker: &Broker, subjects: &[String]) {
    // A subscriber can receive a chunk before the stream has stored it, and a purge would miss that chunk. This publish
    // is stored after the chunk, so waiting for it closes the gap.
    broker.best_effort(|| claim_request(broker)).await;
    // Purging all the subjects with one wildcard would be slower, since the broker would go through every subject that
    // it has.
    for subject in subjects {
        broker.purge_all(subject).await;
    }
}
