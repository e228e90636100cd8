//! Making sure that only one process plays each role of a session.
//!
//! A process publishes a random token on its role's claim subject, and the first claim in the stream wins. A cluster
//! agrees on that order. Conditional publishes would not do: a cluster may let two of them succeed, and may refuse the
//! retry of one that has succeeded.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use super::jetstream::api::{ApiRequest, Sequence};
use super::jetstream::broker::Broker;
use crate::remote::transport_api::context::Participant;
use crate::remote::transport_api::transport::Setback;
use crate::remote::transports::task::fatal;

/// Opens the stream, creating it with `max_age` if need be, and claims this process's role. A client has no role to
/// claim. Returns how long the stream really keeps a message, where zero means for ever.
pub(super) async fn claim_role(broker: &Broker, max_age: Duration) -> Result<Duration, Setback> {
    let stream_info = broker.open_stream(max_age).await.map_err(Setback::Fatal)?;
    if !stream_info.retains_messages {
        let stream = &broker.shared.location.stream;
        return Err(fatal(format!(
            "the stream `{stream}` would keep nothing: its retention must be `limits`"
        )));
    }
    if broker.context.participant == Participant::Client {
        return Ok(stream_info.max_age);
    }
    let subject = broker.subjects.claim(&broker.name);
    loop {
        match broker.read(&subject, Sequence::FIRST).await.map_err(Setback::Fatal)? {
            Some(first) if first.payload == broker.token => return Ok(stream_info.max_age),
            Some(_) => return Err(Setback::RoleTaken),
            None => broker.store(|| claim_request(broker)).await.map_err(Setback::Fatal)?,
        };
    }
}

/// Republishes this process's claim to its role at intervals, so that the stream's `max_age` never lets the claim
/// expire.
pub(super) async fn renew_claim(broker: Arc<Broker>, max_age: Duration) -> io::Result<()> {
    while !max_age.is_zero() {
        sleep(max_age / 3).await;
        broker.store(|| claim_request(&broker)).await?;
    }
    Ok(())
}

pub(super) fn claim_request(broker: &Broker) -> ApiRequest {
    ApiRequest::publish(&broker.subjects.claim(&broker.name), broker.token.clone())
}
