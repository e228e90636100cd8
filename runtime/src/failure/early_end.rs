//! Tells a role's peers that it has ended, or will fail, as soon as it has sent or received its last message.

use crate::endpoint::Endpoint;
use crate::protocol::message::Protocol;

/// What a role will do once the current body or helper has sent or received its last message.
#[derive(Clone, Copy)]
pub enum Afterwards {
    /// The role may send or receive more messages, or may end only when its body returns.
    Continues,
    Ends,
    /// The role is certain to fail, though it may run for a long time before that.
    Aborts,
}

/// Called after a body's or a helper's last message, so that the peers learn early that the role has ended or will
/// fail.
#[inline(always)]
pub fn after_last_message<P: Protocol>(endpoint: &mut Endpoint<P>, afterwards: Afterwards) {
    match afterwards {
        Afterwards::Continues => {}
        Afterwards::Ends => endpoint.end(),
        Afterwards::Aborts => endpoint.mark_failing(),
    }
}
