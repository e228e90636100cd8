//! A member's common case, inlined where it is used. For any other role it folds away.

use std::task::{Poll, ready};

use super::cold_path;
use super::site::Site;
use super::step::Step;
use super::wait::Wait;
use crate::base::coop;
use crate::endpoint::Endpoint;
use crate::port::Quick;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, StateId};
use crate::session::Session;

/// Takes the message if it could be sent at once.
#[inline(always)]
pub(super) fn send<P: Protocol>(
    endpoint: &Endpoint<P>,
    link: LinkId,
    state: StateId,
    message: &mut Option<P>,
) -> bool {
    (const { P::SHAPE.has_families() })
        && Session::<P>::is_family(P::SHAPE.link(link).from)
        && endpoint.port.member_send_quickly(link, state, message)
}

impl Step {
    /// As [`Self::try_receive`].
    #[inline(always)]
    pub(super) fn receive<P: Protocol>(
        &mut self,
        endpoint: &mut Endpoint<P>,
        site: Site,
        wait: Wait<'_>,
    ) -> Poll<Option<P>> {
        if const { P::SHAPE.has_families() } {
            let state = site.state(endpoint);
            if Session::<P>::is_family(P::SHAPE.link(site.link()).to) && site.receives::<P>(state) {
                ready!(wait.proceed(&endpoint.port));
                match endpoint.port.member_receive_quickly(site.link(), state, wait.waker()) {
                    Quick::Taken(message) => return Poll::Ready(Some(message)),
                    Quick::Parked => return coop::pending(),
                    Quick::Slow => {}
                }
            }
        }
        cold_path();
        self.try_receive(endpoint, site, wait)
    }
}
