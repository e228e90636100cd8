//! The steps of a shutdown that a typed endpoint takes without waiting.

use super::state::{State, event};
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, TokenId};

/// Sets a token, which takes a typed endpoint to the state `Next`.
#[inline]
pub fn cancel<Next: State>(mut endpoint: Endpoint<Next::Protocol>, token: TokenId) -> Next {
    endpoint.cancel(token);
    event(endpoint)
}

/// Closes an open family, which takes a typed endpoint to the state `Next`.
#[inline]
pub fn close<Next: State>(mut endpoint: Endpoint<Next::Protocol>, family: RoleId) -> Next {
    endpoint.close(family);
    event(endpoint)
}

/// Whether a token is set. Once the role has failed this gives the error, since the answer would then be `true`
/// whatever the token is.
#[inline]
pub fn is_cancelled<P: Protocol>(endpoint: &mut Endpoint<P>, token: TokenId) -> Result<bool> {
    let is_set = endpoint.is_cancelled(token);
    if endpoint.port.is_open() { Ok(is_set) } else { Err(endpoint.error()) }
}
