//! Sends that do not wait.

use super::site::Site;
use super::step::Step;
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::message::Protocol;
use crate::shape::Direction;

#[inline]
pub fn body_post<P: Protocol>(message: P, endpoint: &mut Endpoint<P>, site: Site) -> Result<()> {
    queue(message, endpoint, site, None).map(drop)
}

#[inline]
pub fn body_try_send<P: Protocol>(message: P, endpoint: &mut Endpoint<P>, site: Site) -> Result<bool> {
    queue(message, endpoint, site, Some(P::SHAPE.capacity.max(1) as u32))
}

/// Posts the message unless `most` are waiting, and tells whether it did. The endpoint stays in its state.
#[inline(always)]
fn queue<P: Protocol>(message: P, endpoint: &mut Endpoint<P>, site: Site, most: Option<u32>) -> Result<bool> {
    let (state, link, tag) = (endpoint.state(), site.link(), message.tag());
    if state != site.state(endpoint) {
        return Err(Step::Misfit.error(endpoint, site));
    }
    let posted = endpoint.port.carry(
        #[inline(always)]
        |carrier| carrier.post(link, message, most),
    );
    if posted == Ok(true) {
        endpoint.passed(Direction::Send, link, tag, state);
    }
    posted.map_err(|cut| Step::Cut(cut).error(endpoint, site))
}
