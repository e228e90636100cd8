//! What a body does when it returns `Ok`: it ends its role, and waits for remote peers to confirm.

use std::task::Poll;

use super::operation::{Drive, Operation};
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::operation::slow::confirm;
use crate::operation::wait::Wait;
use crate::protocol::message::Protocol;

/// Ends the role at once, unless it has failed. The operation then waits until remote peers have all of its messages.
#[inline]
pub fn body_finish<P: Protocol>(endpoint: &mut Endpoint<P>) -> Operation<Finish<'_, P>> {
    endpoint.end();
    Operation(Finish(endpoint))
}

pub struct Finish<'a, P: Protocol>(&'a mut Endpoint<P>);

impl<P: Protocol> Drive for Finish<'_, P> {
    type Output = Result<()>;

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<()>> {
        confirm(self.0, wait)
    }
}
